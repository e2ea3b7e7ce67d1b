"""What networks are made of: immutable records, and the tables that every reader produces."""
