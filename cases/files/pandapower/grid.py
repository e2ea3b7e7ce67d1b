"""The buses and branches. pandapower's converter gives their impedances and shunts, and nothing else."""

from copy import copy
from dataclasses import dataclass
from functools import partial

import numpy as np
import pandas as pd
from pandapower.auxiliary import _init_runopp_options
from pandapower.pd2ppc import _pd2ppc

from cases.errors import CaseError
from cases.files.matpower.pandapower_exports import BRANCH_EXTRAS, branch_shunts
from cases.files.pandapower.columns import Net, bus_numbers, flags, labels, names, numbers
from cases.files.pandapower.decoding import DEVICES
from cases.files.pandapower.ratings import AFTER_AN_OUTAGE, NORMAL, WINDINGS, current_limits
from cases.graph.islands import connected_parts
from cases.records.case_tables import ISOLATED, REFERENCE, Branch, Bus, positions
from cases.records.frozen import Array

ENDS = {
    "line": ("from_bus", "to_bus"),
    "trafo": ("hv_bus", "lv_bus"),
    "trafo3w": ("hv_bus", "mv_bus", "lv_bus"),
    "impedance": ("from_bus", "to_bus"),
    **dict.fromkeys(("xward", "ward", "shunt", "switch"), ("bus",)),
}
#: The defaults of `runopp`, but with no compiling. Which buses are supplied is worked out here.
_OPTIONS = {
    "calculate_voltage_angles": True, "check_connectivity": False, "switch_rx_ratio": 2, "init": "flat",
    "trafo3w_losses": "hv", "delta": 0.0, "numba": False,
}  # fmt: skip
_NOT_CONVERTED = ("gen", "sgen", "load", "storage", "motor", "dcline", "poly_cost", "pwl_cost", *DEVICES)
_ANY_GRID = {"vm_pu": 1.0, "va_degree": 0.0, "slack_weight": 1.0, "in_service": True}  # the converter insists on one
_LIMITS = ["min_vm_pu", "max_vm_pu", "max_loading_percent"]
_SWITCHED = {"b": "bus", "l": "line", "t": "trafo", "t3": "trafo3w"}
_FIRST_EXTRA = 21  # the column of its branch table at which BRANCH_EXTRAS begin


@dataclass(frozen=True)
class Element:
    table: str
    index: int
    name: str
    winding: str = ""

    @property
    def label(self) -> str:
        return f"{self.table} {self.index}"


@dataclass(frozen=True, eq=False)
class Grid:
    """The file's buses in its order, then those that the converter adds, and the branches that carry power."""

    bus: Array  #: with no loads or limits yet
    bus_names: list[str]
    ties: Array
    inside_xwards: Array  #: the number of the bus behind each one's impedance
    branch: Array
    branch_shunt: Array
    branch_currents: Array
    currents_b: Array
    branches: list[Element]
    is_symmetric: bool

    def supplies(self, buses: Array) -> Array:
        return np.asarray(self.bus[positions(self.bus[:, Bus.BUS_I], buses), Bus.BUS_TYPE] != ISOLATED)


def convert_grid(net: Net) -> Grid:
    (ties, is_tie), slack_buses = _ties(net), _slack_buses(net)
    passive = _passive_part(net, is_tie)
    _init_runopp_options(passive, **_OPTIONS)
    model, lookups = _pd2ppc(passive)[0], passive._pd2ppc_lookups
    own = lookups["bus"][net.bus.index]
    bus, branch = model["bus"][:, : Bus.VMIN + 1].real.copy(), model["branch"].real.copy()
    ends = branch[:, [Branch.F_BUS, Branch.T_BUS]].astype(int)

    in_service = np.ones(len(bus), dtype=bool)
    in_service[own] = flags(net, "bus", "in_service", True)
    links = np.vstack([ends[branch[:, Branch.BR_STATUS] > 0], lookups["bus"][ties - 1]])
    slacks = lookups["bus"][slack_buses - 1]
    supplied = _supplied(in_service, links, slacks)
    bus[:, Bus.BUS_TYPE] = np.where(supplied, 1, ISOLATED)
    bus[slacks, Bus.BUS_TYPE] = REFERENCE

    added = np.setdiff1d(np.flatnonzero(supplied), own)
    bus[:, [Bus.BUS_I, Bus.PD, Bus.QD]] = 0
    bus[own, Bus.BUS_I] = net.bus.index + 1
    bus[added, Bus.BUS_I] = net.bus.index.max() + 2 + np.arange(len(added))
    branch[:, [Branch.F_BUS, Branch.T_BUS]], branch[:, Branch.RATE_A : Branch.RATE_C + 1] = bus[ends, Bus.BUS_I], 0

    elements = _elements(passive)
    kept = np.flatnonzero((branch[:, Branch.BR_STATUS] > 0) & supplied[ends].all(axis=1))
    shunts, is_symmetric = branch_shunts(
        dict(zip(BRANCH_EXTRAS, branch[kept, _FIRST_EXTRA:].T, strict=False)), len(kept)
    )
    limits = partial(current_limits, net, lookups["branch"], bus[ends, Bus.BASE_KV], branch[:, Branch.TAP])
    owner = {end: elements[row] for row in kept for end in ends[row]}
    return Grid(
        bus=bus[np.append(own, added)],
        bus_names=names(net, "bus") + [f"inside {owner[place].label}" for place in added],
        ties=ties,
        inside_xwards=bus[lookups["bus"][lookups["aux"].get("xward", [])], Bus.BUS_I].astype(np.int64),
        branch=branch[kept, : Branch.ANGMAX + 1],
        branch_shunt=shunts,
        branch_currents=limits(NORMAL)[kept],
        currents_b=limits(*AFTER_AN_OUTAGE)[kept],
        branches=[elements[row] for row in kept],
        is_symmetric=is_symmetric,
    )


def _ties(net: Net) -> tuple[Array, Array]:
    """The buses that closed switches of no impedance join, and which switches those are."""
    for table, columns in ENDS.items():
        for column in columns:
            bus_numbers(net, table, column)
    element = numbers(net, "switch", "element")
    for label, kind, index in zip(labels(net, "switch"), net.switch.et, element, strict=True):
        if kind not in _SWITCHED or index not in net[_SWITCHED[kind]].index:
            raise CaseError(f"{label}: it switches {_SWITCHED.get(kind, kind)} {index:.15g}, which is not in the file")
    is_tie = (net.switch.et == "b").to_numpy() & flags(net, "switch", "closed", True)
    is_tie &= numbers(net, "switch", "z_ohm", 0) <= 0
    return np.column_stack([bus_numbers(net, "switch"), element + 1])[is_tie].astype(np.int64), is_tie


def _passive_part(net: Net, is_tie: Array) -> Net:
    passive = copy(net)
    for name in ("bus", *ENDS):
        table = net[name].drop(columns=_LIMITS, errors="ignore").infer_objects()
        passive[name] = table.assign(
            **{each: flags(net, name, each, True) for each in ("in_service", "closed") if each in table}
        )
    for name in _NOT_CONVERTED:
        if name in net:
            passive[name] = net[name].iloc[:0].drop(columns=["controllable", *_LIMITS], errors="ignore")
    passive.ext_grid = pd.DataFrame(
        [_ANY_GRID | {"bus": net.bus.index[flags(net, "bus", "in_service", True).argmax()]}]
    )
    passive.switch = passive.switch.assign(z_ohm=numbers(net, "switch", "z_ohm", 0))[~is_tie]
    return passive


def _slack_buses(net: Net) -> Array:
    of_grids = bus_numbers(net, "ext_grid")[flags(net, "ext_grid", "in_service", True)]
    is_slack = flags(net, "gen", "in_service", True) & flags(net, "gen", "slack", False)
    buses = np.append(of_grids, bus_numbers(net, "gen")[is_slack])
    buses = buses[np.isin(buses - 1, net.bus.index[flags(net, "bus", "in_service", True)])]
    if not buses.size:
        raise CaseError("no ext_grid is in service, and no gen with slack=True")
    return buses


def _supplied(in_service: Array, links: Array, slacks: Array) -> Array:
    """As in pandapower, a part of the network with no slack is not supplied."""
    part = connected_parts(len(in_service), *links[in_service[links].all(axis=1)].T)
    return np.isin(part, part[slacks])


def _elements(passive: Net) -> list[Element]:
    """For each row of the converter's branch table."""
    found = []
    for table in passive._pd2ppc_lookups["branch"]:
        rows = list(zip(passive[table].index, names(passive, table), strict=True))
        if table == "switch":
            rows = [row for row, is_branch in zip(rows, passive._impedance_bb_switches, strict=True) if is_branch]
        if table == "trafo3w":
            found += [Element(table, index, f"{name}, {side}", side) for side in WINDINGS for index, name in rows]
        else:
            found += [Element(table, index, name) for index, name in rows]
    return found
