"""Take branches out of a network, by their rows in the case file. Callers check the rows, and label any new islands."""

from collections.abc import Collection
from itertools import pairwise

import numpy as np

from cases.graph.islands import parts_of
from cases.network import Branches, Network
from cases.records.frozen import Array, field_names, read_only, with_fields

#: A branch with these values is as good as gone.
OPEN_BRANCH = {
    **dict.fromkeys(("admittance", "shunt_from", "shunt_to"), 0.0),
    **dict.fromkeys(("rating", "current_limit", "terminal_limit", "angle_max"), np.inf),
    "angle_min": -np.inf,
}


def without_branches(network: Network, rows: Collection[int]) -> Network:
    if not rows:
        return network
    return with_fields(network, branches=network.branches[np.flatnonzero(~_is_in(network, rows))])


def without_places(branches: Branches, places: list[int]) -> tuple[Branches, Array]:
    """With the places of those that are left. The few that go are in rising order. Slices copy quicker than indices."""
    kept = [slice(first + 1, last) for first, last in pairwise([-1, *places, len(branches)])]

    def without(column: Array) -> Array:
        return read_only(np.concatenate([column[each] for each in kept]))

    columns = {name: without(getattr(branches, name)) for name in field_names(Branches)}
    return with_fields(branches, **columns), without(np.arange(len(branches)))


def with_branches_open(network: Network, rows: Collection[int]) -> Network:
    """The same problem as `without_branches` gives, but every branch keeps its place."""
    if not rows:
        return network
    branches, is_open = network.branches, _is_in(network, rows)
    columns = {
        name: read_only(np.where(is_open, value, getattr(branches, name))) for name, value in OPEN_BRANCH.items()
    }
    return with_fields(network, branches=with_fields(branches, **columns))


def splitting_branches(network: Network, rows: Collection[int]) -> Array:
    """The places of those among these branches whose ends nothing joins, once all of them are out."""
    part = parts_of(without_branches(network, rows))
    return np.flatnonzero(part[network.branches.from_bus] != part[network.branches.to_bus])


def without_random_branch(network: Network, random: np.random.Generator) -> Network | None:
    """Any branch whose loss cuts no bus off. None if there is no such branch."""
    for row in network.branches.row[random.permutation(len(network.branches))].tolist():
        if not splitting_branches(network, [row]).size:
            return without_branches(network, [row])
    return None


def _is_in(network: Network, rows: Collection[int]) -> Array:
    """Quicker than `np.isin` for the few rows of an outage."""
    is_in = np.zeros(len(network.branches), dtype=bool)
    for row in rows:
        is_in |= network.branches.row == row
    return is_in
