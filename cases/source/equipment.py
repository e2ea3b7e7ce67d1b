"""Which branches make up one piece of equipment, and which buses are only a part of one."""

from collections import defaultdict
from collections.abc import Iterable
from typing import NamedTuple

import numpy as np

from cases.network import Network
from cases.records.frozen import Array


class Equipment(NamedTuple):
    name: str  #: empty if the file gives none
    rows: tuple[int, ...]  #: of its branches that are in service


def equipment(network: Network) -> list[Equipment]:
    """All that can go out, in the order of the branches. The impedance inside an xward cannot."""
    places = defaultdict(list)
    for place, first in enumerate(first_rows(network).tolist()):
        if first:
            places[first].append(place)
    names, rows = network.names.branches, network.branches.row.tolist()
    return [Equipment(_name([names[at] for at in its]), tuple(rows[at] for at in its)) for its in places.values()]


def whole(network: Network, rows: Iterable[int]) -> tuple[int, ...]:
    """These branch rows, with the other windings of any three-winding transformer among them."""
    given, first = list(rows), first_rows(network)
    is_touched = (first > 0) & np.isin(first, first[np.isin(network.branches.row, given)])
    return tuple(sorted({*given, *network.branches.row[is_touched].tolist()}))


def first_rows(network: Network) -> Array:
    """For each branch, the first row of its equipment, or 0 if it is none."""
    first, source = network.branches.row.copy(), network.source
    if source is not None and source.equipment is not None:
        is_filed = first <= len(source.equipment)
        first[is_filed] = source.equipment[first[is_filed] - 1]
    return first


def is_auxiliary(network: Network) -> Array:
    """By bus: a star point, the open end of a branch, or the inside of an equivalent. Losing one splits nothing."""
    numbers = () if network.source is None or network.source.auxiliary is None else network.source.auxiliary
    return np.isin(network.buses.id, numbers)


def _name(names: list[str]) -> str:
    """A winding's name is its transformer's, then a comma and its own."""
    return names[0] if len(set(names)) == 1 else names[0].rpartition(",")[0] or names[0]
