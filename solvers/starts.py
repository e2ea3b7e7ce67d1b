"""A public import path of `Start`."""

from solvers.modelling.starts import Start

__all__ = ["Start"]
