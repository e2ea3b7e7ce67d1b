"""Tell at once whether the loss of a few branches splits a network, and how.

Each branch outside a spanning tree closes one loop, and gives that loop a random word. A branch's mark is the
exclusive or of the words of the loops that it is in. Every loop crosses a cut an even number of times, so the marks of
a cut cancel. Branches among which no marks cancel therefore hold no cut, for certain.
"""

from dataclasses import dataclass
from random import Random
from weakref import WeakKeyDictionary

import numpy as np

from cases.graph.islands import connected_parts
from cases.network import Branches, Network
from cases.records.frozen import Array

_WORD_BITS = 64


@dataclass(frozen=True, eq=False)
class _Loops:
    marks: list[int]  #: by branch
    #: The places of the buses, in an order in which those beyond any branch of the tree stand together.
    order: Array
    beyond: dict[int, slice]  #: of that order, for each branch that is in no loop


_known: WeakKeyDictionary[Branches, _Loops] = WeakKeyDictionary()


def may_split(network: Network, places: list[int]) -> bool:
    """Whether the network may fall apart without the branches at these places. It is almost never true wrongly."""
    marks, independent = _loops_of(network).marks, list[int]()
    for mark in (marks[place] for place in places):
        for earlier in independent:  # Gaussian elimination, on bits
            mark = min(mark, mark ^ earlier)
        if not mark:
            return True
        independent.append(mark)
    return False


def parts_without(network: Network, places: list[int]) -> Array:
    """The connected part of each bus without these branches, numbered from 0."""
    loops, island, branches = _loops_of(network), network.buses.island, network.branches
    if not may_split(network, places):
        return island
    if len(places) == 1 and places[0] in loops.beyond:
        part = island.copy()
        part[loops.order[loops.beyond[places[0]]]] = island.max() + 1
        return part
    return connected_parts(len(island), np.delete(branches.from_bus, places), np.delete(branches.to_bus, places))


def _loops_of(network: Network) -> _Loops:
    if network.branches not in _known:
        ends = zip(network.branches.from_bus.tolist(), network.branches.to_bus.tolist(), strict=True)
        _known[network.branches] = _find_loops(len(network.buses), list(ends))
    return _known[network.branches]


def _find_loops(count: int, ends: list[tuple[int, int]]) -> _Loops:
    tree, random = _spanning_forest(count, ends), Random(0)
    marks, leaving = [0] * len(ends), [0] * count  # the words of the loops that leave the tree at or beyond each bus
    for branch in sorted(set(range(len(ends))) - {branch for _, _, branch in tree}):
        marks[branch] = random.getrandbits(_WORD_BITS)
        for bus in ends[branch]:
            leaving[bus] ^= marks[branch]
    size, beyond = [1] * count, {}
    for step, (parent, bus, branch) in reversed(list(enumerate(tree))):
        marks[branch] = leaving[bus]
        leaving[parent] ^= leaving[bus]
        size[parent] += size[bus]
        if not marks[branch]:
            beyond[branch] = slice(step, step + size[bus])
    return _Loops(marks, np.array([bus for _, bus, _ in tree], dtype=int), beyond)


def _spanning_forest(count: int, ends: list[tuple[int, int]]) -> list[tuple[int, int, int]]:
    """Each bus but the roots, depth first: its parent, itself and the branch between them."""
    neighbours: list[list[tuple[int, int, int]]] = [[] for _ in range(count)]
    for branch, (start, end) in enumerate(ends):
        neighbours[start].append((start, end, branch))
        neighbours[end].append((end, start, branch))
    tree, is_reached = [], [False] * count
    for root in range(count):
        waiting = [] if is_reached[root] else neighbours[root]
        is_reached[root] = True
        while waiting:
            _, bus, _ = link = waiting.pop()
            if not is_reached[bus]:
                is_reached[bus] = True
                tree.append(link)
                waiting += neighbours[bus]
    return tree
