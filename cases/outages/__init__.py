"""Outages: which there are, what is left after one, and the limits that hold then."""
