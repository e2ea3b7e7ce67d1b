"""What `runpp` solves, in MATPOWER's columns."""

from collections import defaultdict, deque
from dataclasses import replace

import numpy as np

from cases.building.for_flow import GIVEN_THE_BAND, UNSOUND, USUAL_BAND
from cases.files.pandapower.columns import Net, bus_numbers, flags, labels, listed, numbers
from cases.files.pandapower.dc_lines import working_lines
from cases.files.pandapower.grid import Grid
from cases.files.pandapower.ratings import NORMAL
from cases.files.pandapower.units import Unit, is_controllable, is_working, set_points
from cases.files.pandapower.voltages import NO_LIMITS, groups, held_voltages
from cases.records.case_tables import HELD_BUS, LOAD_BUS, Branch, Bus, CaseTables, DcLine, Gen, positions
from cases.records.frozen import Array

_HOLDING = ("ext_grid", "gen", "xward")
_OF_POWER = ("p_mw", "q_mvar")
_LIMITED = {
    "bus": ("vm_pu",),
    "gen": (*_OF_POWER, "vm_pu"),
    **dict.fromkeys(("ext_grid", "sgen", "load", "storage"), _OF_POWER),
    "dcline": ("p_mw", "q_from_mvar", "q_to_mvar"),
}


def add_usual_limits(net: Net) -> list[str]:
    """A file that was made for `runpp` has no limits, and would never break one. Returns a note on each kind."""
    unrated = []
    for table in ("line", "trafo", "trafo3w"):
        percent = numbers(net, table, NORMAL, 0)
        net[table][NORMAL] = np.where(percent == 0, 100.0, percent)
        unrated += np.array(labels(net, table))[(percent == 0) & flags(net, table, "in_service", True)].tolist()
    low, high = numbers(net, "bus", "min_vm_pu", NO_LIMITS[0]), numbers(net, "bus", "max_vm_pu", NO_LIMITS[1])
    no_low, no_high = (low == NO_LIMITS[0]) & (high > USUAL_BAND[0]), (high == NO_LIMITS[1]) & (low < USUAL_BAND[1])
    net.bus["min_vm_pu"] = np.where(no_low, USUAL_BAND[0], low)
    net.bus["max_vm_pu"] = np.where(no_high, USUAL_BAND[1], high)
    notes = (
        [f"without {NORMAL}, the limit is the nameplate's max_i_ka or sn_mva ({listed(unrated)})"] if unrated else []
    )
    return notes + [GIVEN_THE_BAND] * bool(((no_low | no_high) & flags(net, "bus", "in_service", True)).any())


def drop_what_only_an_opf_needs(net: Net) -> list[str]:
    """Its costs go, and a limit that is missing or leaves no room is none. Returns a sentence on the latter."""
    net.poly_cost, net.pwl_cost, unsound = net.poly_cost.iloc[:0], net.pwl_cost.iloc[:0], []
    for table, quantities in _LIMITED.items():
        for quantity in quantities:
            low, high = (numbers(net, table, f"{side}_{quantity}", np.nan) for side in ("min", "max"))
            crossed = low > high
            net[table][f"min_{quantity}"], net[table][f"max_{quantity}"] = np.where(crossed, np.nan, [low, high])
            unsound += np.array(labels(net, table))[crossed].tolist()
    net.gen["controllable"] = is_controllable(net, "gen") | flags(net, "gen", "slack", False)
    return [f"{UNSOUND} ({listed(unsound)})"] if unsound else []


def with_set_points(tables: CaseTables, net: Net, grid: Grid, units: list[Unit], for_flow: bool) -> CaseTables:
    """An OPF needs none of them for what it dispatches, so only `for_flow` are they refused if they clash."""
    if for_flow:
        held_voltages(net, grid, all_hold=True)
        numbers(net, "gen", "p_mw")
    bus, gen, group = tables.bus.copy(), tables.gen.copy(), groups(grid)
    holds = np.array([unit.element.table in _HOLDING for unit in units], dtype=bool)
    power, vm = _of_units(net, units)
    at = positions(bus[:, Bus.BUS_I], gen[:, Gen.GEN_BUS])
    of_groups = np.ones(len(bus))
    of_groups[group[at[holds]]] = vm[holds]
    bus[:, Bus.VM], bus[:, Bus.VA] = of_groups[group], _angles(net, grid, group)[group]
    bus[at[holds & (bus[at, Bus.BUS_TYPE] == LOAD_BUS)], Bus.BUS_TYPE] = HELD_BUS
    gen[:, Gen.PG], gen[:, Gen.QG], gen[:, Gen.VG] = power.real, power.imag, bus[at, Bus.VM]
    return replace(tables, bus=bus, gen=gen, holds_voltage=holds, dcline=_with_dc_flows(tables.dcline, net, grid))


def _of_units(net: Net, units: list[Unit]) -> tuple[Array, Array]:
    """The complex power that each gives, and its `vm_pu`."""
    power, vm = np.zeros(len(units), dtype=complex), np.ones(len(units))
    for table in {unit.element.table for unit in units}:
        own = [place for place, unit in enumerate(units) if unit.element.table == table]
        rows = net[table].index.get_indexer([units[place].element.index for place in own])
        if table in _HOLDING:
            vm[own] = numbers(net, table, "vm_pu", 1)[rows]
        else:
            power[own] = units[own[0]].sign * set_points(net, table)[rows]
        if table == "gen":
            power[own] = (numbers(net, table, "p_mw", 0) * numbers(net, table, "scaling", 1))[rows]
    return power, vm


def _angles(net: Net, grid: Grid, group: Array) -> Array:
    """By group: each slack's own, and from there on turned by each phase shift, as a flat start is not."""
    ids, links = grid.bus[:, Bus.BUS_I], defaultdict(list)
    starts, ends = (group[positions(ids, grid.branch[:, end])].tolist() for end in (Branch.F_BUS, Branch.T_BUS))
    for start, end, shift in zip(starts, ends, grid.branch[:, Branch.SHIFT].tolist(), strict=True):
        links[start].append((end, -shift))
        links[end].append((start, shift))
    known: dict[int, float] = {}
    for table, is_slack in (("gen", flags(net, "gen", "slack", False)), ("ext_grid", True)):
        slacks = is_working(net, grid, table) & is_slack
        at = group[positions(ids, bus_numbers(net, table)[slacks])]
        known |= zip(at.tolist(), numbers(net, table, "va_degree", 0)[slacks].tolist(), strict=True)
    reached = deque(known)
    while reached:
        for other, turn in links[here := reached.popleft()]:
            if other not in known:
                known[other] = known[here] + turn
                reached.append(other)
    return np.array([known.get(each, 0.0) for each in range(len(ids))])


def _with_dc_flows(dcline: Array | None, net: Net, grid: Grid) -> Array | None:
    """A negative `p_mw` is sent from the to bus."""
    if dcline is None:
        return None
    lines, working = dcline.copy(), working_lines(net, grid)
    sent, kept = numbers(net, "dcline", "p_mw", 0)[working], 1 - lines[:, DcLine.LOSS1]
    lines[:, DcLine.PF] = np.where(sent < 0, (sent + lines[:, DcLine.LOSS0]) / kept, sent)
    lines[:, DcLine.PT] = kept * lines[:, DcLine.PF] - lines[:, DcLine.LOSS0]
    for column, end in ((DcLine.VF, "from"), (DcLine.VT, "to")):
        lines[:, column] = numbers(net, "dcline", f"vm_{end}_pu", 1)[working]
    return lines
