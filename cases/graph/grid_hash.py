"""Recognise one grid behind its variants."""

import hashlib

import numpy as np

from cases.network import Network
from cases.records.case_tables import Branch


def topology(network: Network) -> str:
    """A hash of how many neighbours the two ends of each connection have.

    Loads, limits, costs, bus numbers, parallel lines and branches that the file has out of service do not change it.
    """
    if network.source is None:
        ends = np.column_stack([network.branches.from_bus, network.branches.to_bus])
    else:
        ends = network.source.branch[:, [Branch.F_BUS, Branch.T_BUS]]
    connections = np.unique(np.sort(ends, axis=1), axis=0)
    _, bus, neighbours = np.unique(connections.ravel(), return_inverse=True, return_counts=True)
    pairs = sorted(np.sort(neighbours[bus].reshape(-1, 2), axis=1).tolist())
    return hashlib.sha256(repr(pairs).encode()).hexdigest()[:16]
