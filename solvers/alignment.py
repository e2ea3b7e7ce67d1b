"""A public import path of `align`."""

from solvers.modelling.alignment import align

__all__ = ["align"]
