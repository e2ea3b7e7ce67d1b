"""The linear network equations (2)-(5), with taps, charging and shunts, as the solvers' models use them."""

from dataclasses import dataclass
from typing import TYPE_CHECKING

import numpy as np

from cases import Network
from cases.records.frozen import Array
from solvers.modelling.late_imports import scipy_sparse

if TYPE_CHECKING:
    from scipy import sparse


@dataclass(frozen=True, eq=False)
class BranchCurrents:
    """One current per branch, as `by_from * V_from + by_to * V_to`."""

    by_from: Array
    by_to: Array

    def polar(self) -> tuple[Array, Array, Array]:
        """a, b and a shift, such that the current's magnitude is |a V_from - b exp(j shift) V_to|."""
        return np.abs(self.by_from), np.abs(self.by_to), np.angle(-self.by_to * np.conj(self.by_from))

    def matrix(self, network: Network) -> "sparse.csr_array":
        branches = network.branches
        columns = np.column_stack([branches.from_bus, branches.to_bus]).ravel()
        entries = np.column_stack([self.by_from, self.by_to]).ravel()
        starts = np.arange(0, len(entries) + 1, 2)
        return scipy_sparse().csr_array((entries, columns, starts), shape=(len(branches), len(network.buses)))


def series_currents(network: Network) -> BranchCurrents:
    branches = network.branches
    return BranchCurrents(branches.admittance / branches.tap, -branches.admittance)


def terminal_currents(network: Network) -> tuple[BranchCurrents, BranchCurrents]:
    """The currents into each branch at its from end and at its to end."""
    branches = network.branches
    y, tap = branches.admittance, branches.tap
    return (
        BranchCurrents((y + branches.shunt_from) / np.abs(tap) ** 2, -y / np.conj(tap)),
        BranchCurrents(-y / tap, y + branches.shunt_to),
    )


def branch_admittance(network: Network) -> tuple["sparse.csr_array", "sparse.csr_array"]:
    """MATPOWER's Yf and Yt: times V, they give the currents into each branch at its from end and at its to end."""
    at_from, at_to = terminal_currents(network)
    return at_from.matrix(network), at_to.matrix(network)


def branch_flows(network: Network, voltage: Array) -> tuple[Array, Array]:
    """The complex power into each branch at its from end and at its to end, per unit."""
    sending, receiving = voltage[network.branches.from_bus], voltage[network.branches.to_bus]
    into_from, into_to = (end.by_from * sending + end.by_to * receiving for end in terminal_currents(network))
    return sending * np.conj(into_from), receiving * np.conj(into_to)


def limited_currents(network: Network) -> list[tuple[str, BranchCurrents, Array]]:
    """The three currents of a branch that can have a limit, each with a name and that limit."""
    branches, (at_from, at_to) = network.branches, terminal_currents(network)
    return [
        ("current_limit", series_currents(network), branches.current_limit),
        ("current_from", at_from, branches.terminal_limit),
        ("current_to", at_to, branches.to_terminal_limit),
    ]


def bus_admittance(network: Network) -> "sparse.csr_array":
    """Y, with I = Y V. Every diagonal entry is stored."""
    start, end, buses = network.branches.from_bus, network.branches.to_bus, np.arange(len(network.buses))
    at_from, at_to = terminal_currents(network)
    entries = np.concatenate([at_from.by_from, at_from.by_to, at_to.by_from, at_to.by_to, network.buses.shunt])
    at = np.concatenate([start, start, end, end, buses]), np.concatenate([start, end, start, end, buses])
    return scipy_sparse().csr_array((entries, at), shape=(len(buses), len(buses)))
