"""Find the connected parts of a network, and give each one reference bus."""

from dataclasses import replace

import numpy as np

from cases.couplings import line_of
from cases.errors import CaseError
from cases.network import Network
from cases.records.frozen import Array


def with_islands(network: Network, cure: str = "connect it, or mark it as isolated (type 4)") -> Network:
    """Label the islands. One without generators is refused if it has load, and left out with a warning if not."""
    buses, generators = network.buses, network.generators
    if not len(generators):
        raise CaseError("no generator is in service")
    island = parts_of(network)
    if _is_labelled(network, island):
        return network
    supplied = np.isin(island, island[generators.bus])
    if (stranded := ~supplied & (buses.load != 0)).any():
        raise CaseError(
            f"bus {_listed(buses.id[stranded])} has load on an island with no generator in service; {cure}"
            + "".join(f". The cause may be that {warning}" for warning in network.warnings if "left out" in warning)
        )
    if not supplied.all():
        warning = f"bus {_listed(buses.id[~supplied])} is left out: its island has neither load nor generation"
        return with_islands(replace(keep_buses(network, supplied), warnings=(*network.warnings, warning)))

    capacity = np.full(len(buses), -np.inf)
    np.maximum.at(capacity, generators.bus, generators.p_max)
    is_reference = np.zeros(len(buses), dtype=bool)
    is_reference[first_of_each(island, ~buses.is_reference, -np.where(buses.is_reference, 0, capacity))] = True
    warnings = network.warnings
    if (demoted := buses.is_reference & ~is_reference).any():
        warnings += (f"the angle of reference bus {_listed(buses.id[demoted])} is left free: its island has another",)
    return replace(network, buses=replace(buses, island=island, is_reference=is_reference), warnings=warnings)


def first_of_each(group: Array, *keys: Array) -> Array:
    """The place of each group's first member, when they are sorted by the keys in turn."""
    ranked = np.lexsort((*keys[::-1], group))
    return np.asarray(ranked[np.diff(group[ranked], prepend=-1) != 0])


def _is_labelled(network: Network, island: Array) -> bool:
    """Whether the buses have these islands already, each with a generator and one reference. So after most outages."""
    buses, count = network.buses, island.max() + 1
    return bool(
        buses.island.dtype == island.dtype
        and (buses.island == island).all()
        and np.bincount(island[network.generators.bus], minlength=count).all()
        and (np.bincount(island[buses.is_reference], minlength=count) == 1).all()
    )


def parts_of(network: Network) -> Array:
    """The connected part of each bus, whatever its label says."""
    return connected_parts(len(network.buses), network.branches.from_bus, network.branches.to_bus)


def connected_parts(count: int, start: Array, end: Array) -> Array:
    """The part of each of `count` nodes that links join. Parts are numbered from 0, in the order of their first nodes.

    Each node points to the lowest node that it is known to reach, its root. Every round joins the roots that a link
    spans. SciPy has this too, but takes longer to load than most cases take to solve.
    """
    root = np.arange(count)
    while start.size:
        np.minimum.at(root, np.maximum(start, end), np.minimum(start, end))
        while ((further := root[root]) != root).any():
            root = further
        start, end = root[start], root[end]
        spans = start != end
        start, end = start[spans], end[spans]
    roots_so_far = np.cumsum(root == np.arange(count), dtype=np.int32)
    return np.asarray(roots_so_far[root] - 1)


def keep_buses(network: Network, keep: Array) -> Network:
    """The network of the masked buses, with the equipment that stands wholly on them."""
    index = np.cumsum(keep) - 1
    generators = network.generators[keep[network.generators.bus]]
    cut_lines = line_of(np.setdiff1d(network.generators.row, generators.row))  # a DC line needs both of its ends
    generators = generators[(generators.row > 0) | ~np.isin(line_of(generators.row), cut_lines)]
    branches = network.branches[keep[network.branches.from_bus] & keep[network.branches.to_bus]]
    return replace(
        network,
        buses=network.buses[keep],
        generators=replace(generators, bus=index[generators.bus]),
        branches=replace(branches, from_bus=index[branches.from_bus], to_bus=index[branches.to_bus]),
    )


def _listed(ids: Array) -> str:
    return f"{ids[0]}" + (f" (and {len(ids) - 1} more)" if len(ids) > 1 else "")
