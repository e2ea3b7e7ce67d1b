"""Lower bounds on the cost, proved from the network and a certificate alone. No relaxation shares this code."""
