"""What is left of a network after an outage.

Of an island that splits, the part with most load goes on, among those that can generate. So does any other such part
that has both load and a slack of the file's own. The rest is lost, with its generators and its load.
"""

from dataclasses import dataclass, replace

import numpy as np

from cases.edit import fixed_generation
from cases.errors import CaseError
from cases.graph.islands import keep_buses, parts_of
from cases.graph.loops import may_split
from cases.graph.outage import Outage
from cases.network import Network
from cases.records.case_tables import REFERENCE, Bus, positions
from cases.records.frozen import Array, with_fields


@dataclass(frozen=True, eq=False)
class Remainder:
    #: With the intact network's bus numbers and rows, in the same order. None if nothing can stand.
    network: Network | None
    #: The places that its elements have in the intact network.
    buses: Array
    generators: Array
    branches: Array
    splits: bool = False
    lost_buses: tuple[int, ...] = ()  #: their numbers
    lost_generators: tuple[int, ...] = ()  #: the rows of those that are cut off, beside the outage's own
    lost_mw: float = 0.0  #: the fixed demand of the lost buses


def after(network: Network, outage: Outage) -> Remainder:
    """An island that has lost its reference bus, or the generators there, takes the bus of its largest generator."""
    branches, generators = network.branches, network.generators
    opened = _places("branch", outage.branches, branches.row)
    stopped = _places("generator", outage.generators, generators.row)
    closed, running = _all_but(len(branches), opened), _all_but(len(generators), stopped)
    left = with_fields(network, branches=branches[closed]) if opened else network
    if stopped:
        left = replace(left, generators=generators[running])  # the constructor drops their couplings
    keeps_slacks = not stopped or not network.buses.is_reference[generators.bus[stopped]].any()
    if keeps_slacks and not may_split(network, opened) and (not stopped or _can_generate(left).all()):
        return Remainder(left, np.arange(len(network.buses)), running, closed)
    is_hit = np.zeros(network.buses.island.max() + 1, dtype=bool)
    is_hit[network.buses.island[np.append(branches.from_bus[opened], generators.bus[stopped])]] = True
    return _standing(network, left, is_hit)


def _places(what: str, rows: tuple[int, ...], in_service: Array) -> list[int]:
    places = []
    for row in sorted(set(rows)):
        found = np.flatnonzero(in_service == row)
        if row <= 0 or not found.size:
            raise CaseError(f"no {what} is in service in row {row}")
        places.append(int(found[0]))
    return places


def _all_but(count: int, places: list[int]) -> Array:
    is_kept = np.ones(count, dtype=bool)
    is_kept[places] = False
    return np.flatnonzero(is_kept)


def _can_generate(network: Network, part: Array | None = None) -> Array:
    """For each part, or else for each island."""
    part, generators = network.buses.island if part is None else part, network.generators
    return np.bincount(part[generators.bus[generators.p_max > 0]], minlength=part.max() + 1) > 0


def _standing(intact: Network, left: Network, is_hit: Array) -> Remainder:
    part = parts_of(left)
    load = (intact.buses.load + fixed_generation(intact)).real * intact.base_mva
    is_kept = _parts_that_stand(left, part, load, is_hit)[part]
    while not is_kept.all():
        remaining = keep_buses(left, is_kept)
        # A DC line that has lost its far end may leave another island with no generator.
        is_supplied = np.bincount(part[is_kept][remaining.generators.bus], minlength=part.max() + 1)[part] > 0
        if is_supplied[is_kept].all():
            break
        is_kept &= is_supplied
    else:
        remaining = left
    lost_generators = np.setdiff1d(left.generators.row, remaining.generators.row)
    return Remainder(
        network=_labelled(remaining, part[is_kept], intact) if is_kept.any() else None,
        buses=np.flatnonzero(is_kept),
        generators=np.flatnonzero(np.isin(intact.generators.row, remaining.generators.row)),
        branches=np.flatnonzero(np.isin(intact.branches.row, remaining.branches.row)),
        splits=bool(part.max() > intact.buses.island.max()),
        lost_buses=tuple(intact.buses.id[~is_kept].tolist()),
        lost_generators=tuple(lost_generators.tolist()),
        lost_mw=float(load[~is_kept].sum()),
    )


def _parts_that_stand(left: Network, part: Array, load: Array, is_hit: Array) -> Array:
    island = np.zeros(part.max() + 1, dtype=int)
    island[part] = left.buses.island
    can_generate, part_load = _can_generate(left, part), np.bincount(part, load)
    has_slack = np.bincount(part, _own_slacks(left)) > 0
    ranked = np.lexsort((-np.bincount(part), ~has_slack, -part_load, ~can_generate, island))
    is_main = np.zeros(len(island), dtype=bool)
    is_main[ranked[np.unique(island[ranked], return_index=True)[1]]] = True
    return np.asarray(~is_hit[island] | (can_generate & (is_main | (has_slack & (part_load > 0)))))


def _own_slacks(network: Network) -> Array:
    """The buses that the file makes slacks, and that still have a generator. An island may have several."""
    generates = np.bincount(network.generators.bus, minlength=len(network.buses)) > 0
    if network.source is None:
        return np.asarray(network.buses.is_reference & generates)
    table = network.source.bus
    ids = table[table[:, Bus.BUS_TYPE] == REFERENCE, Bus.BUS_I]
    merged = positions(network.joined[:, 0], ids)
    ids[merged >= 0] = network.joined[merged[merged >= 0], 1]
    return np.isin(network.buses.id, ids) & generates


def _labelled(network: Network, part: Array, intact: Network) -> Network:
    """With its islands numbered, and one reference bus in each."""
    buses, generators = network.buses, network.generators
    island = (np.cumsum(np.bincount(part) > 0, dtype=np.int32) - 1)[part]
    largest = np.full(len(buses), -np.inf)
    np.maximum.at(largest, generators.bus, generators.p_max)
    never_generated = ~np.isin(buses.id, intact.buses.id[intact.generators.bus])
    stays = buses.is_reference & (never_generated | (largest > -np.inf))
    is_own = _own_slacks(network)
    candidates = np.flatnonzero(stays | (largest > -np.inf))
    ranked = candidates[np.lexsort([key[candidates] for key in (-largest, ~is_own, ~stays, island)])]
    is_reference = np.zeros(len(buses), dtype=bool)
    is_reference[ranked[np.unique(island[ranked], return_index=True)[1]]] = True
    return with_fields(network, buses=replace(buses, island=island, is_reference=is_reference))
