"""A public import path of `outages`."""

from solvers.variants.outages import outages

__all__ = ["outages"]
