"""Which limits a dataset's labels reach. All of a network's limits stand in one row, kind after kind."""

from collections.abc import Iterator
from typing import NamedTuple

import numpy as np

from bench.learning.datasets.samples import Arrays
from cases import FEASIBILITY_TOLERANCE, Check, Network
from cases.records.frozen import Array

_KINDS = {
    **dict.fromkeys(("MVA rating", "current limit", "terminal current limit", "angle difference"), "branches"),
    **dict.fromkeys(("maximum voltage", "minimum voltage"), "buses"),
    **{f"{side} {power} output": "generators" for power in ("real", "reactive") for side in ("maximum", "minimum")},
}
_STATUS = {"branches": "branch_status", "generators": "gen_status"}


class Reached(NamedTuple):
    kind: str
    element: str
    name: str
    samples: int


def reached_limits(inputs: Arrays, result: Check) -> Array:
    parts = []
    for kind, table in _KINDS.items():
        reached = result.excess(kind) > -FEASIBILITY_TOLERANCE
        if table in _STATUS and len(reached) < len(status := inputs[_STATUS[table]]):
            reached, own = np.zeros(len(status), dtype=bool), reached
            reached[np.flatnonzero(status)[: len(own)]] = own
        parts.append(reached)
    return np.concatenate(parts)


def described(network: Network, counts: Array) -> Iterator[Reached]:
    """Those that were ever reached, the most often first within each kind. What is fixed is left out."""
    buses, generators, names = network.buses, network.generators, network.names
    is_fixed = {
        "voltage": buses.v_min == buses.v_max,
        "real": generators.p_min == generators.p_max,
        "reactive": generators.q_min == generators.q_max,
    }
    for kind, table in _KINDS.items():
        own, counts = np.split(counts, [len(getattr(network, table))])
        own = np.where(is_fixed.get(kind.split()[1], False), 0, own)
        for index in np.argsort(-own, kind="stable")[: np.count_nonzero(own)].tolist():
            yield Reached(kind, network.describe(table, index), getattr(names, table)[index], int(own[index]))
