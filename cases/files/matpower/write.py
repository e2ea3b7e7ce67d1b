"""Write a network, solved or not, as a MATPOWER case."""

import os
import re
from dataclasses import replace
from pathlib import Path
from typing import Any

import numpy as np

from cases.ac_check import FEASIBILITY_TOLERANCE, Check, check
from cases.checking.units import amount_of
from cases.edit import fixed_generation
from cases.files.matpower.write_couplings import cost_row, dc_line_tables, with_couplings
from cases.files.matpower.write_solved import with_point, with_prices
from cases.files.replacing import write_file
from cases.network import Network
from cases.records.case_tables import (
    ISOLATED,
    LOAD_BUS,
    NO_COST,
    REFERENCE,
    Branch,
    Bus,
    CaseTables,
    Cost,
    Gen,
    Names,
    positions,
    resized,
    set_columns,
    stacked,
)
from cases.records.frozen import Array

_NO_SUCCESS = "mpc.success = 0;"
_REMARKS = {
    "branch_current_limit": "% Per unit, a row per branch. MATPOWER ignores this table.",
    "branch_shunt": "% Per unit, a row per branch. MATPOWER ignores this table.",
    "branch_currents": "% As PowerModels reads it. MATPOWER ignores this table.",
    "dcline": "% MATPOWER uses this table only after toggle_dcline(mpc, 'on').",
    "bus_generation": "% MW and MVAr that PD and QD are net of, and that do not scale with the load.",
}
#: PowerModels adds each table named `branch_...` to the branches, and so on. It refuses a column's name that they have
#: already, and it calls the first column of every table without names `col_1`.
_COLUMN_NAMES = {
    "branch_current_limit": ("series_current_limit",),
    "branch_shunt": ("added_g_fr", "added_b_fr", "added_g_to", "added_b_to"),
    "branch_currents": ("c_rating_a", "c_rating_to"),
    "bus_generation": ("fixed_pg", "fixed_qg"),
    "gen_name": ("name",),
    "branch_name": ("name",),
}


def write_matpower(
    path: str | os.PathLike[str],
    network: Network,
    voltage: Array | None = None,
    pg: Array | None = None,
    qg: Array | None = None,
    lmp: Array | None = None,
    multipliers: Any = None,
    *,
    is_start: bool = False,
    has_failed: bool = False,
) -> None:
    """Write a .m file; with voltages and dispatch in per unit, a solved one. Rows keep their places in the source.

    `lmp` and `multipliers` are a Solution's. A point is marked as no solution if it is not feasible, or if its solver
    `has_failed`. A solver's start gets no such mark, and a case for a solver no names.
    """
    tables, mark = to_tables(network), []
    if voltage is not None and pg is not None and qg is not None:
        result = check(network, voltage, pg, qg)
        tables = with_point(tables, network, voltage, pg, qg, result)
        tables = with_prices(tables, network, lmp, multipliers)
        mark = [] if is_start else _mark(network, result, has_failed)

    path = Path(path)
    function = re.sub(r"\W|^(?=[^A-Za-z])", "x", path.stem, flags=re.ASCII)
    lines = [f"function mpc = {function}", *mark, "mpc.version = '2';", f"mpc.baseMVA = {_number(tables.base_mva)};"]
    made = None if tables.fixed_generation is None else tables.fixed_generation[:, None].view(float)
    for name in ("bus", "gen", "branch", "gencost", "dclinecost", *_REMARKS):
        if (table := made if name == "bus_generation" else getattr(tables, name)) is not None:
            rows = ("\t" + "\t".join(map(_number, row)) + ";" for row in table.tolist())
            lines += [*_remarks(name, table.shape[1]), f"mpc.{name} = [", *rows, "];"]
    if voltage is not None or not is_start:
        lines += _name_lists(network, tables)
    write_file(path, "\n".join(lines) + "\n")


def _mark(network: Network, result: Check, has_failed: bool) -> list[str]:
    if result.max_violation <= FEASIBILITY_TOLERANCE:
        return ["% NOT A SOLUTION: its solver did not converge.", _NO_SUCCESS] if has_failed else []
    amount, unit = amount_of(network, result.worst)
    return [
        f"% NOT A SOLUTION: this point is infeasible. The {result.worst} is violated by {amount:.4g} {unit}",
        _NO_SUCCESS,
    ]


def _name_lists(network: Network, tables: CaseTables) -> list[str]:
    names, lines = network.source.names if network.source else Names(), []
    for field, given, table in (
        ("bus_name", names.buses, tables.bus),
        ("gen_name", names.generators, tables.gen),
        ("branch_name", names.branches, tables.branch),
    ):
        if any(given) and len(given) == len(table):
            lines += [*_remarks(field, 1), f"mpc.{field} = {{", *(f"\t{_quoted(name)};" for name in given), "};"]
    return lines


def _quoted(name: str) -> str:
    """On one line, for MATLAB runs this file."""
    printable = "".join(letter if letter.isprintable() else " " for letter in name)
    return "'" + printable.replace("'", "''") + "'"


def _remarks(name: str, width: int) -> list[str]:
    remarks = [_REMARKS[name]] if name in _REMARKS else []
    if name in _COLUMN_NAMES:
        remarks.append(" ".join(["%column_names%", *_COLUMN_NAMES[name][:width]]))
    return remarks


def to_tables(network: Network) -> CaseTables:
    """The tables of the network as it now stands, laid over those of its source."""
    empty = np.zeros((0, 1))
    source = network.source or CaseTables(network.base_mva, empty, empty, empty)
    plants = replace(network, generators=network.generators[network.generators.row > 0])
    gen = with_couplings(_gen(plants, source.gen), network)
    dcline, dclinecost = dc_line_tables(network, source.dcline)
    branch = _branch(network, source.branch)
    branches, rows = network.branches, network.branches.row - 1
    current, terminal, shunt = (np.zeros((len(branch), width)) for width in (1, 2, 4))
    at_ends = np.column_stack([branches.terminal_limit, branches.to_terminal_limit])
    terminal[rows] = np.nan_to_num(at_ends * network.base_mva, posinf=0)
    if (branches.terminal_ratio == 1).all():
        terminal = terminal[:, :1]
    current[rows, 0] = np.nan_to_num(branches.current_limit, posinf=0)
    rest = np.column_stack([branches.shunt_from, branches.shunt_to]) - 0.5j * branch[rows, Branch.BR_B, None]
    shunt[rows] = rest.view(float)
    bus = _bus(network, source.bus)
    made = np.zeros(len(bus), dtype=complex)
    made[positions(bus[:, Bus.BUS_I], network.buses.id)] = fixed_generation(network) * network.base_mva
    return CaseTables(
        network.base_mva,
        bus,
        gen,
        branch,
        _gencost(plants, source, len(gen)),
        branch_current_limit=current if current.any() else None,
        branch_shunt=shunt if np.abs(shunt).max(initial=0) > 1e-12 else None,
        branch_currents=terminal if terminal.any() else None,
        dcline=dcline,
        dclinecost=dclinecost,
        fixed_generation=made if made.any() else None,
    )


def _bus(network: Network, source: Array) -> Array:
    buses, base = network.buses, network.base_mva
    rows = positions(source[:, Bus.BUS_I], buses.id)
    new = rows < 0
    rows[new] = len(source) + np.arange(new.sum())
    bus = resized(source, len(source) + new.sum(), Bus.VMIN + 1)
    bus[len(source) :, [Bus.BUS_AREA, Bus.VM, Bus.ZONE]] = 1
    is_load_bus = bus[rows, Bus.BUS_TYPE] == LOAD_BUS  # there a generator holds no voltage in a power flow
    bus[:, Bus.BUS_TYPE] = ISOLATED
    bus[np.isin(bus[:, Bus.BUS_I], network.joined[:, 0]), Bus.PD : Bus.BS + 1] = 0
    generating = np.isin(np.arange(len(buses)), network.generators.bus)
    generating &= ~is_load_bus | np.isin(buses.id, network.joined)
    load, shunt = buses.load * base, buses.shunt * base
    set_columns(bus, rows, {Bus.BUS_I: buses.id, Bus.BUS_TYPE: np.where(buses.is_reference, REFERENCE, 1 + generating)})
    set_columns(bus, rows, {Bus.PD: load.real, Bus.QD: load.imag, Bus.GS: shunt.real, Bus.BS: shunt.imag})
    set_columns(bus, rows, {Bus.VMAX: buses.v_max, Bus.VMIN: buses.v_min})
    return bus


def _gen(network: Network, source: Array) -> Array:
    generators, base, rows = network.generators, network.base_mva, network.generators.row - 1
    gen = resized(source, max(len(source), rows.max() + 1), Gen.APF + 1)
    gen[len(source) :, [Gen.GEN_BUS, Gen.VG, Gen.MBASE]] = network.buses.id[0], 1, base
    gen[:, Gen.GEN_STATUS] = np.isin(np.arange(len(gen)), rows)
    set_columns(gen, rows, {Gen.GEN_BUS: network.buses.id[generators.bus]})
    set_columns(gen, rows, {Gen.PMIN: generators.p_min * base, Gen.PMAX: generators.p_max * base})
    set_columns(gen, rows, {Gen.QMIN: generators.q_min * base, Gen.QMAX: generators.q_max * base})
    return gen


def _branch(network: Network, source: Array) -> Array:
    branches, ids, rows = network.branches, network.buses.id, network.branches.row - 1
    branch = resized(source, max(len(source), rows.max(initial=-1) + 1), Branch.ANGMAX + 1)
    branch[len(source) :, [Branch.F_BUS, Branch.T_BUS]] = ids[0]
    branch[:, Branch.BR_STATUS] = np.isin(np.arange(len(branch)), rows)
    impedance = 1 / branches.admittance
    columns = {
        Branch.F_BUS: ids[branches.from_bus],
        Branch.T_BUS: ids[branches.to_bus],
        Branch.BR_R: impedance.real,
        Branch.BR_X: impedance.imag,
        Branch.BR_B: (branches.shunt_from + branches.shunt_to).imag,
        Branch.RATE_A: np.nan_to_num(branches.rating * network.base_mva, posinf=0),
        Branch.TAP: np.where((branches.tap == 1) & (branch[rows, Branch.TAP] == 0), 0, np.abs(branches.tap)),
        Branch.SHIFT: np.angle(branches.tap, deg=True),
        Branch.ANGMIN: np.maximum(np.degrees(branches.angle_min), -360),
        Branch.ANGMAX: np.minimum(np.degrees(branches.angle_max), 360),
    }
    set_columns(branch, rows, columns)
    return branch


def _gencost(network: Network, source: CaseTables, count: int) -> Array:
    generators = network.generators
    old = np.zeros((0, Cost.COST)) if source.gencost is None else source.gencost
    both = len(old) == 2 * count or not generators.q_cost.is_free
    rows = old.tolist() if len(source.gen) == count else []
    rows += [NO_COST] * (count * (1 + both) - len(rows))
    for offset, costs in ((0, generators.p_cost), (count, generators.q_cost))[: 1 + both]:
        for index, row in enumerate(generators.row - 1 + offset):
            model, _, _, *rest = cost_row(costs, index, network.base_mva)
            rows[row] = [model, *rows[row][Cost.STARTUP : Cost.NCOST], *rest]
    return stacked(rows)


def _number(value: float) -> str:
    return f"{value:.15g}".replace("inf", "Inf").replace("nan", "NaN")
