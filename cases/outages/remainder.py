"""What is left of a network after an outage.

Of an island that splits, the part with most load goes on, among those that can generate. So does any other part that
has both load and a slack of the file's own. The rest is lost, with its generators and its load.
"""

from dataclasses import dataclass, replace
from typing import NamedTuple
from weakref import WeakKeyDictionary

import numpy as np

from cases.couplings import line_of
from cases.edit import demands
from cases.errors import CaseError
from cases.graph.islands import first_of_each
from cases.graph.loops import may_split, parts_without
from cases.graph.outage import Outage
from cases.graph.removal import without_places
from cases.graph.ties import places_of_buses
from cases.network import Network
from cases.records.case_tables import REFERENCE, Bus
from cases.records.frozen import Array, read_only, with_fields
from cases.source.equipment import is_auxiliary


@dataclass(frozen=True, eq=False)
class Remainder:
    #: With the intact network's bus numbers and rows, in the same order. None if nothing can stand.
    network: Network | None
    #: The places that its elements have in the intact network.
    buses: Array
    generators: Array
    branches: Array
    #: For each bus of the intact network, if that splits. A bus inside equipment, such as a star point, makes no split.
    part: Array | None = None
    lost_buses: tuple[int, ...] = ()  #: their numbers
    lost_generators: tuple[int, ...] = ()  #: the rows of those that are cut off, beside the outage's own
    lost_mw: float = 0.0  #: the fixed demand of the lost buses

    @property
    def splits(self) -> bool:
        return self.part is not None


class _Facts(NamedTuple):
    """Of an intact network, which are worked out once for its thousands of outages."""

    load_mw: Array  #: by bus
    is_real: Array  #: by bus: it is no inner part of some equipment
    is_slack: Array  #: by generator: its bus is a slack of the file's own


_known: WeakKeyDictionary[Network, _Facts] = WeakKeyDictionary()


def after(network: Network, outage: Outage) -> Remainder:
    """An island that has lost its reference bus, or the generators there, takes the bus of its largest generator."""
    buses, branches, generators = network.buses, network.branches, network.generators
    opened = _places("branch", outage.branches, branches.row)
    stopped = _places("generator", outage.generators, generators.row)
    if not stopped and not may_split(network, opened):
        left, closed = without_places(branches, opened)
        return Remainder(with_fields(network, branches=left), np.arange(len(buses)), np.arange(len(generators)), closed)
    part = parts_without(network, opened)
    hit = buses.island[np.append(branches.from_bus[opened], generators.bus[stopped])]
    return _standing(network, part, hit, _all_but(len(generators), stopped), _all_but(len(branches), opened))


def _places(what: str, rows: tuple[int, ...], in_service: Array) -> list[int]:
    places = []
    for row in sorted(set(rows)):
        found = (in_service == row).nonzero()[0]
        if row <= 0 or not found.size:
            raise CaseError(f"no {what} is in service in row {row}")
        places.append(int(found[0]))
    return places


def _all_but(count: int, places: list[int]) -> Array:
    is_kept = np.ones(count, dtype=bool)
    is_kept[places] = False
    return is_kept


def _standing(network: Network, part: Array, hit: Array, is_running: Array, is_closed: Array) -> Remainder:
    buses, generators, (load_mw, is_real, is_slack) = network.buses, network.generators, _facts_of(network)
    stands = _parts_that_stand(network, part, hit, load_mw, is_running, is_slack)
    stands, remains = _with_whole_dc_lines(generators.row, part[generators.bus], stands, is_running)
    is_kept = stands[part]
    places = (
        np.flatnonzero(is_kept),
        np.flatnonzero(remains),
        np.flatnonzero(is_closed & is_kept[network.branches.from_bus]),
    )
    left = None
    if stands.any():
        island = (np.cumsum(stands, dtype=np.int32) - 1)[part]
        left = _of_places(network, *places, island, _references(network, island, is_kept, remains, is_slack))
    return Remainder(
        left,
        *places,
        part=part if np.count_nonzero(np.bincount(part[is_real])) > buses.island.max() + 1 else None,
        lost_buses=tuple(buses.id[is_real & ~is_kept].tolist()),
        lost_generators=tuple(generators.row[is_running & ~remains & is_real[generators.bus]].tolist()),
        lost_mw=float(load_mw[~is_kept].sum()),
    )


def _facts_of(network: Network) -> _Facts:
    if network not in _known:
        demand = demands(network)
        load_mw = np.bincount(demand.bus, demand.power.real) * network.base_mva
        _known[network] = _Facts(load_mw, ~is_auxiliary(network), own_slacks(network)[network.generators.bus])
    return _known[network]


def own_slacks(network: Network) -> Array:
    """The buses that the file makes slacks. An island may have several."""
    if network.source is None:
        return network.buses.is_reference
    table, is_slack = network.source.bus, np.zeros(len(network.buses), dtype=bool)
    places = places_of_buses(network, table[table[:, Bus.BUS_TYPE] == REFERENCE, Bus.BUS_I])
    is_slack[places[places >= 0]] = True
    return is_slack


def _parts_that_stand(
    network: Network, part: Array, hit: Array, load_mw: Array, is_running: Array, is_slack: Array
) -> Array:
    """`hit` are the islands that the outage is in. The others stand as they are."""
    generators, size, load_mw = network.generators, np.bincount(part), np.bincount(part, load_mw)
    island = np.zeros(len(size), dtype=int)
    island[part] = network.buses.island
    has_slack = np.bincount(part[generators.bus], is_running & is_slack, len(size)) > 0
    generates = has_slack | (np.bincount(part[generators.bus], is_running & (generators.p_max > 0), len(size)) > 0)
    stands = (has_slack & (load_mw > 0)) | (island[:, None] != hit).all(axis=1)
    main = first_of_each(island, ~generates, -load_mw, ~has_slack, -size)
    stands[main] |= generates[main]
    return np.asarray(stands)


def _with_whole_dc_lines(rows: Array, part: Array, stands: Array, is_running: Array) -> tuple[Array, Array]:
    """The parts and the generators that remain. A DC line needs both ends, and may be all that fed another part."""
    remains = is_running & stands[part]
    while (rows < 0).any():
        is_stranded = remains & (rows < 0) & np.isin(line_of(rows), line_of(rows[~remains & (rows < 0)]))
        if not is_stranded.any():
            break
        remains = remains & ~is_stranded
        stands = stands & (np.bincount(part, remains, len(stands)) > 0)
    return stands, remains


def _references(network: Network, island: Array, is_kept: Array, remains: Array, is_slack: Array) -> Array:
    """By bus. A reference stays unless it has lost all its generators. Next comes another slack of the file's own."""
    generators, count = network.generators, len(network.buses)
    bus = generators.bus[remains]
    is_idle = (np.bincount(generators.bus, minlength=count) > 0) & (np.bincount(bus, minlength=count) == 0)
    is_reference = network.buses.is_reference & is_kept & ~is_idle
    if np.count_nonzero(is_reference) <= island.max():
        chosen = bus[first_of_each(island[bus], ~is_slack[remains], -generators.p_max[remains])]
        is_reference[chosen[~np.isin(island[chosen], island[is_reference])]] = True
    return np.asarray(is_reference)


def _of_places(
    network: Network, buses: Array, generators: Array, branches: Array, island: Array, is_reference: Array
) -> Network:
    index = np.zeros(len(network.buses), dtype=int)
    index[buses] = np.arange(len(buses))
    units, lines = network.generators[generators], network.branches[branches]
    return replace(  # the constructor drops the couplings of generators that are gone
        network,
        buses=with_fields(network.buses, island=island, is_reference=is_reference)[buses],
        generators=with_fields(units, bus=read_only(index[units.bus])),
        branches=with_fields(lines, from_bus=read_only(index[lines.from_bus]), to_bus=read_only(index[lines.to_bus])),
    )
