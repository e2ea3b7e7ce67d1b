"""What is joined to what: islands, ties, and the shape of a grid."""
