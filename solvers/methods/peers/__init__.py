"""Solvers that others wrote, each behind a translation of the case."""
