"""The power flow: the voltages that follow from given outputs and generator voltages, with no optimising."""

from solvers.methods.power_flow.roles import held_voltages as held_voltages
from solvers.methods.power_flow.solver import PowerFlow as PowerFlow
