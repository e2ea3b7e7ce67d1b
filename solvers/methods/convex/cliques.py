"""The cliques of a chordal extension of the network, as large as the time allows."""

import heapq

import numpy as np

from cases import Network
from cases.records.frozen import Array

#: A whole solve by Clarabel, for the cube and the square of a cone's entries: about 1.5 times what was measured.
_SECONDS_PER_CUBE, _SECONDS_PER_SQUARE = 1e-8, 1e-5
_LARGEST = 40  # buses: the cone of a larger clique takes gigabytes


def elimination_cliques(network: Network) -> list[frozenset[int]]:
    """Each bus with the neighbours that it has when a minimum-degree ordering eliminates it, up to _LARGEST."""
    neighbours: list[set[int]] = [set() for _ in range(len(network.buses))]
    for start, end in zip(network.branches.from_bus.tolist(), network.branches.to_bus.tolist(), strict=True):
        neighbours[start].add(end)
        neighbours[end].add(start)
    queue, gone, cliques = sorted((len(own), bus) for bus, own in enumerate(neighbours)), set(), []
    while queue and queue[0][0] < _LARGEST:
        degree, bus = heapq.heappop(queue)
        if bus in gone or degree != len(neighbours[bus]):
            continue
        gone.add(bus)
        cliques.append(frozenset({bus, *neighbours[bus]}))
        for other in neighbours[bus]:
            neighbours[other] |= neighbours[bus]
            neighbours[other] -= {bus, other}
            heapq.heappush(queue, (len(neighbours[other]), other))
    return cliques


def affordable_cliques(network: Network, seconds: float) -> tuple[list[Array], bool]:
    """Cliques of three buses or more, grouped by size, and whether they are all. The largest are left out first.

    The choice rests on an estimate and not on a clock, so it is the same on every machine.
    """
    every = elimination_cliques(network)
    chosen: list[frozenset[int]] = []
    for largest in sorted({len(clique) for clique in every}):
        cliques = _maximal([clique for clique in every if 2 < len(clique) <= largest])
        entries = np.array([len(clique) * (2 * len(clique) + 1) for clique in cliques], dtype=float)
        if np.sum(_SECONDS_PER_CUBE * entries**3 + _SECONDS_PER_SQUARE * entries**2) > seconds:
            return _grouped(chosen), False
        chosen = cliques
    return _grouped(chosen), len(every) == len(network.buses)


def _maximal(cliques: list[frozenset[int]]) -> list[frozenset[int]]:
    """In the order of elimination, a clique can lie only in an earlier one."""
    kept: list[frozenset[int]] = []
    holding: dict[int, list[frozenset[int]]] = {}
    for clique in cliques:
        if not any(clique <= other for other in holding.get(min(clique), ())):
            kept.append(clique)
            for bus in clique:
                holding.setdefault(bus, []).append(clique)
    return kept


def _grouped(cliques: list[frozenset[int]]) -> list[Array]:
    return [np.array([sorted(c) for c in cliques if len(c) == size]) for size in sorted(set(map(len, cliques)))]
