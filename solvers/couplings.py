"""A public import path of `coupling_matrix`."""

from solvers.modelling.couplings import coupling_matrix

__all__ = ["coupling_matrix"]
