"""Solve many variants of one network, and check each answer."""
