"""Merge the buses that connections of no impedance join."""

from dataclasses import replace

import numpy as np

from cases.errors import CaseError
from cases.graph.islands import connected_parts
from cases.network import Network
from cases.records.case_tables import ISOLATED, Branch, Bus, CaseTables, DcLine, Gen, positions
from cases.records.frozen import Array

_SUMMED = [Bus.PD, Bus.QD, Bus.GS, Bus.BS]


def joined_buses(tables: CaseTables) -> Array:
    """A row for each bus that is merged into another: its number, and the lowest number of its group."""
    if tables.ties is None:
        return np.zeros((0, 2), dtype=np.int64)
    ids = np.sort(tables.bus[tables.bus[:, Bus.BUS_TYPE] != ISOLATED, Bus.BUS_I]).astype(np.int64)
    start, end = (positions(ids, column) for column in tables.ties.T)
    live = (start >= 0) & (end >= 0)
    group = connected_parts(len(ids), start[live], end[live])
    lowest = ids[np.unique(group, return_index=True)[1]][group]
    return np.column_stack([ids, lowest])[ids != lowest]


def places_of_buses(network: Network, numbers: Array) -> Array:
    """The index of each bus, or of the one that it is joined to. -1 for a bus that is not in service."""
    joined = positions(network.joined[:, 0], numbers)
    numbers = numbers.copy()
    numbers[joined >= 0] = network.joined[joined[joined >= 0], 1]
    return positions(network.buses.id, numbers)


def merged(tables: CaseTables, joined: Array) -> CaseTables:
    """Each group's lowest bus gets all its equipment, and the narrowest of its limits. Every row keeps its place."""
    if not len(joined):
        return tables
    dcline = None if tables.dcline is None else _moved(tables.dcline, [DcLine.F_BUS, DcLine.T_BUS], joined)
    tables = replace(
        tables,
        bus=_merged_buses(tables.bus, joined),
        gen=_moved(tables.gen, [Gen.GEN_BUS], joined),
        branch=_moved(tables.branch, [Branch.F_BUS, Branch.T_BUS], joined),
        dcline=dcline,
    )
    return _without_loops(tables)


def _moved(table: Array, columns: list[int], joined: Array) -> Array:
    table = table.copy()
    for column in columns:
        at = positions(joined[:, 0], table[:, column])
        table[at >= 0, column] = joined[at[at >= 0], 1]
    return table


def _merged_buses(bus: Array, joined: Array) -> Array:
    own, into = (positions(bus[:, Bus.BUS_I], column) for column in joined.T)
    bus = bus.copy()
    for column in _SUMMED:
        np.add.at(bus[:, column], into, bus[own, column])
    np.maximum.at(bus[:, Bus.BUS_TYPE], into, bus[own, Bus.BUS_TYPE])
    np.maximum.at(bus[:, Bus.VMIN], into, bus[own, Bus.VMIN])
    np.minimum.at(bus[:, Bus.VMAX], into, bus[own, Bus.VMAX])
    if (crossed := bus[into, Bus.VMIN] > bus[into, Bus.VMAX]).any():
        lowest = joined[crossed.argmax(), 1]
        group = ", ".join(map(str, [lowest, *joined[joined[:, 1] == lowest, 0]]))
        raise CaseError(f"buses {group} are joined by no impedance, but no voltage is within the limits of them all")
    bus[own, Bus.BUS_TYPE] = ISOLATED
    return bus


def _without_loops(tables: CaseTables) -> CaseTables:
    """A branch that now has both ends at one bus is a shunt there: its charging, and what its tap drives round."""
    branch, bus = tables.branch.copy(), tables.bus.copy()
    rows = np.flatnonzero((branch[:, Branch.F_BUS] == branch[:, Branch.T_BUS]) & (branch[:, Branch.BR_STATUS] == 1))
    loops = branch[rows]
    own = np.zeros((len(rows), 4)) if tables.branch_shunt is None else tables.branch_shunt[rows]
    at_from, at_to = np.ascontiguousarray(own, dtype=float).view(complex).T + 0.5j * loops[:, Branch.BR_B]
    tap = np.where(loops[:, Branch.TAP] == 0, 1, loops[:, Branch.TAP]) * np.exp(1j * np.radians(loops[:, Branch.SHIFT]))
    series = 1 / (loops[:, Branch.BR_R] + 1j * loops[:, Branch.BR_X])
    shunt = tables.base_mva * (series * np.abs(1 / tap - 1) ** 2 + at_from / np.abs(tap) ** 2 + at_to)
    at = positions(bus[:, Bus.BUS_I], loops[:, Branch.F_BUS])
    np.add.at(bus[:, Bus.GS], at, shunt.real)
    np.add.at(bus[:, Bus.BS], at, shunt.imag)
    branch[rows, Branch.BR_STATUS] = 0
    warnings = [
        f"a transformer has both ends on the buses that are joined to bus {number:.0f}, and its rating is not used"
        for number in np.unique(loops[tap != 1, Branch.F_BUS])
    ]
    return replace(tables, bus=bus, branch=branch, warnings=(*tables.warnings, *warnings))
