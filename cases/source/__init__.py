"""What a file holds beyond the OPF: plain data in `network.source`, given here in the order of the network."""
