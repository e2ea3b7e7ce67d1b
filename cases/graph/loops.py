"""Tell at once that the loss of a few branches splits nothing.

Each branch outside a spanning tree closes one loop, and gives that loop a random word. A branch's mark is the
exclusive or of the words of the loops that it is in. Every loop crosses a cut an even number of times, so the marks of
a cut cancel. Branches among which no marks cancel therefore hold no cut, for certain.
"""

from collections.abc import Iterable
from random import Random
from weakref import WeakKeyDictionary

from cases.network import Branches, Network

_WORD_BITS = 64
_known: WeakKeyDictionary[Branches, list[int]] = WeakKeyDictionary()


def may_split(network: Network, places: Iterable[int]) -> bool:
    """Whether the network may fall apart without the branches at these places. It is almost never true wrongly."""
    if (marks := _known.get(network.branches)) is None:
        marks = _known[network.branches] = _marks(network)
    independent: list[int] = []
    for mark in (marks[place] for place in places):
        for earlier in independent:  # Gaussian elimination, on bits
            mark = min(mark, mark ^ earlier)
        if not mark:
            return True
        independent.append(mark)
    return False


def _marks(network: Network) -> list[int]:
    ends = list(zip(network.branches.from_bus.tolist(), network.branches.to_bus.tolist(), strict=True))
    tree, random = _spanning_forest(len(network.buses), ends), Random(0)
    marks, leaving = [0] * len(ends), [0] * len(network.buses)  # the words of the loops that leave the tree at a bus
    for branch in sorted(set(range(len(ends))) - {branch for _, _, branch in tree}):
        marks[branch] = random.getrandbits(_WORD_BITS)
        for bus in ends[branch]:
            leaving[bus] ^= marks[branch]
    for parent, bus, branch in reversed(tree):
        marks[branch] = leaving[bus]
        leaving[parent] ^= leaving[bus]
    return marks


def _spanning_forest(count: int, ends: list[tuple[int, int]]) -> list[tuple[int, int, int]]:
    """Each bus but the roots: its parent, itself and the branch between them. A parent comes before its children."""
    neighbours: list[list[tuple[int, int]]] = [[] for _ in range(count)]
    for branch, (start, end) in enumerate(ends):
        neighbours[start].append((end, branch))
        neighbours[end].append((start, branch))
    tree, is_reached = [], [False] * count
    for root in range(count):
        waiting = [] if is_reached[root] else [root]
        is_reached[root] = True
        for parent in waiting:
            for bus, branch in neighbours[parent]:
                if not is_reached[bus]:
                    is_reached[bus] = True
                    tree.append((parent, bus, branch))
                    waiting.append(bus)
    return tree
