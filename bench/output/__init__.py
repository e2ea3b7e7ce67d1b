"""How commands write files."""
