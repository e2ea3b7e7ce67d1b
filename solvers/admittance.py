"""A public import path of `bus_admittance`."""

from solvers.modelling.admittance import bus_admittance

__all__ = ["bus_admittance"]
