"""Read the JSON network data of PowerModels.jl."""

import math
from collections.abc import Iterator
from dataclasses import replace
from typing import Any

import numpy as np

from cases.building.dc_lines import dc_line_row
from cases.building.for_flow import for_power_flow
from cases.building.validation import validate_converted
from cases.errors import CaseError
from cases.records.case_tables import (
    NO_COST,
    PIECEWISE,
    POLYNOMIAL,
    STORAGE_LEFT_OUT,
    SWITCH_REACTANCE,
    Branch,
    Bus,
    CaseTables,
    Cost,
    DcLine,
    Gen,
    Loads,
    Names,
    Storage,
    Store,
    first_rows_of,
    positions,
    stacked,
)
from cases.records.frozen import Array

_READ = ("bus", "load", "shunt", "gen", "branch", "dcline", "switch")
_HARMLESS = ("areas", "area", "ne_branch", "bus_name", "source_version")  # candidate branches are not yet built
#: PowerModels' names for MATPOWER's columns.
_WORDS = {column.name: column.name.lower() for table in (Bus, Gen, Branch, Cost) for column in table}
_CIRCUIT = 3  # its place in the `source_id` of a line. A transformer has its third bus there.
_INFINITE = {"min": -math.inf, "max": math.inf}
_NO_POWERS = (Store.STORAGE_BUS, Store.CHARGE_EFFICIENCY, Store.DISCHARGE_EFFICIENCY, Store.R, Store.X)
_STORE_DEFAULTS = {
    **dict.fromkeys((Store.PS, Store.QS, Store.R, Store.X, Store.P_LOSS, Store.Q_LOSS, Store.LEAST_ENERGY), 0.0),
    **dict.fromkeys((Store.THERMAL_RATING, Store.QMAX), math.inf),
    Store.QMIN: -math.inf,
}


class _Row:
    """One element. Every value that is read from it must be a number."""

    def __init__(self, table: str, key: str, fields: dict[str, Any], power: float) -> None:
        self.where, self.fields, self._power = f"{table} table, row {key}", fields, power
        self.key, self.label = key, f"{table} {key}"

    def number(self, name: str, default: float | None = None) -> float:
        """`default` stands for a missing value or null. The only infinity that is allowed is that default."""
        value = self.fields.get(name)
        if default is not None and (value is None or (value == default and not isinstance(value, bool))):
            return default
        if not _is_number(value):
            raise CaseError(f"{self.where}: {name} is {self.fields.get(name, 'missing')!r}, not a number")
        return float(value)  # type: ignore[arg-type]

    def status(self, name: str) -> float:
        """1 if it is not given, under this name or as plain `status`. Julia's true and false are numbers too."""
        if name not in self.fields and name.endswith("_status"):
            name = "status"
        return float(self.fields[name]) if isinstance(self.fields.get(name), bool) else self.number(name, 1)

    @property
    def name(self) -> str:
        given = self.fields.get("name", self.fields.get("bus_name"))
        return str(given).strip() if isinstance(given, str | int) else ""

    @property
    def origin(self) -> list[str]:
        """What it was in a RAW file, as in ["branch", I, J, CKT] or ["transformer", I, J, K, CKT, winding]."""
        given = self.fields.get("source_id")
        return [str(part).strip("' ") for part in given] if isinstance(given, list) else []

    def mw(self, name: str, default: float | None = None) -> float:
        return self.number(name, default) * self._power

    def limits(self, *names: str) -> list[float]:
        """JSON has no infinity, so PowerModels writes null for it."""
        return [self.mw(name, _INFINITE[name[1:4]]) for name in names]

    def rating(self, name: str) -> float:
        return float(np.nan_to_num(self.mw(name, math.inf), posinf=0))

    def cost(self) -> list[float] | None:
        terms = self.fields.get("cost")
        if terms is None:
            return None
        if not isinstance(terms, list) or not all(map(_is_number, terms)):
            raise CaseError(f"{self.where}: cost is not a list of numbers")
        model = self.number("model", POLYNOMIAL)
        count = len(terms) / (2 if model == PIECEWISE else 1)
        if self.number("ncost", count) != count and any(terms):
            raise CaseError(f"{self.where}: ncost is {self.fields['ncost']}, but cost has {len(terms)} values")
        if model == PIECEWISE:
            values = np.array(terms) * np.resize([self._power, 1], len(terms))
        else:
            values = np.array(terms) / self._power ** np.arange(count)[::-1]
        return [model, self.number("startup", 0), self.number("shutdown", 0), count, *values]


def read_powermodels(case: dict[str, Any], for_flow: bool = False) -> CaseTables:
    if case.get("multinetwork") or case.get("conductors", 1) != 1 or "nw" in case:
        raise CaseError("the file holds several networks or conductors; keep one balanced network")
    if not isinstance(case.get("per_unit"), bool):
        raise CaseError("per_unit must be true or false: without it the units are unknown")
    if not _is_number(base := case.get("baseMVA")):
        raise CaseError("baseMVA is missing or not a number")
    base = float(base)  # type: ignore[arg-type]
    degrees = math.degrees if case["per_unit"] else float
    rows = {table: _rows(case, table, base if case["per_unit"] else 1.0) for table in _READ}
    switches = [_switch_row(row) for row in rows["switch"]]
    branches = [_branch_row(row, degrees) for row in rows["branch"]] + switches
    costs = [None if for_flow else row.cost() for row in rows["gen"]]
    if any(costs) and None in costs:
        raise CaseError(f"{rows['gen'][costs.index(None)].where}: there is no cost, though other generators have one")
    shunts = [[row.number(name, 0) for name in ("g_fr", "b_fr", "g_to", "b_to")] for row in rows["branch"]]
    currents = [row.rating("c_rating_a") for row in rows["branch"]] + [
        row.rating("current_rating") for row in rows["switch"]
    ]
    by_table = {
        "bus": rows["bus"],
        "gen": rows["gen"],
        "branch": rows["branch"] + rows["switch"],
        "dcline": rows["dcline"],
    }
    tables = CaseTables(
        base,
        _bus_table(rows, degrees),
        stacked([_gen_row(row) for row in rows["gen"]]),
        np.reshape(branches, (-1, Branch.ANGMAX + 1)),
        stacked(list(filter(None, costs))) if any(costs) else None,
        branch_shunt=np.reshape(shunts + [[0.0] * 4] * len(switches), (-1, 4)),
        branch_currents=np.reshape(currents, (-1, 1)),
        currents_b=_currents(by_table["branch"], "c_rating_b"),
        currents_c=_currents(by_table["branch"], "c_rating_c"),
        dcline=np.array([_dc_line(row) for row in rows["dcline"]]) if rows["dcline"] else None,
        dclinecost=stacked([row.cost() or NO_COST for row in rows["dcline"]]) if rows["dcline"] else None,
        fixed_power_factors=False,
        warnings=tuple(_not_modelled(case, rows, any(switch[Branch.BR_STATUS] for switch in switches))),
        notes=tuple(_renumbered(by_table)),
        names=Names(*(_names(table, elements) for table, elements in by_table.items())),
        loads=Loads.of([_load(row) for row in rows["load"] if row.status("status")]),
        storage=_storage(case, base if case["per_unit"] else 1.0),
    )
    tables = _with_identifiers(tables, by_table)
    tables = for_power_flow(tables) if for_flow else tables
    validate_converted(tables, {name: [row.where for row in elements] for name, elements in by_table.items()}, _WORDS)
    return tables


def _currents(branches: list[_Row], name: str) -> Array | None:
    limits = np.array([[row.rating(name)] * 2 for row in branches])
    return limits if limits.any() else None


def _with_identifiers(tables: CaseTables, by_table: dict[str, list[_Row]]) -> CaseTables:
    """Those of a RAW file, if PowerModels read one."""
    circuits, pieces = [], list[object]()
    for place, origin in enumerate(row.origin for row in by_table["branch"]):
        is_transformer = origin[:1] == ["transformer"] and len(origin) > _CIRCUIT + 1
        circuits.append("".join(origin[_CIRCUIT + is_transformer :][:1]))
        pieces.append(tuple(origin[: _CIRCUIT + 2]) if is_transformer and origin[_CIRCUIT] != "0" else place)
    machines = [
        row.origin[2] if row.origin[:1] == ["generator"] and len(row.origin) > 2 else "" for row in by_table["gen"]
    ]
    is_star = np.array([row.origin[:1] == ["transformer"] for row in by_table["bus"]], dtype=bool)
    return replace(
        tables,
        circuit_ids=tuple(circuits) if all(circuits) else (),
        machine_ids=tuple(machines) if all(machines) else (),
        equipment=first_rows_of(pieces),
        auxiliary=tables.bus[is_star, Bus.BUS_I],
    )


def _keeps_numbers(table: str, elements: list[_Row]) -> bool:
    """Buses keep theirs. All else is counted from 1, in the order of its keys."""
    return table == "bus" or all(row.key == str(number) for number, row in enumerate(elements, start=1))


def _names(table: str, elements: list[_Row]) -> tuple[str, ...]:
    keeps_numbers = _keeps_numbers(table, elements)
    return tuple(row.name or ("" if keeps_numbers else row.label) for row in elements)


def _renumbered(by_table: dict[str, list[_Row]]) -> Iterator[str]:
    for table, elements in by_table.items():
        if not _keeps_numbers(table, elements):
            yield f"the keys of {table} are not 1, 2, 3 and so on, so its rows here count them in order, from 1"


def _rows(case: dict[str, Any], table: str, power: float) -> list[_Row]:
    elements = case.get(table) or {}  # some programs write an empty one as a list
    if not isinstance(elements, dict) or not all(isinstance(fields, dict) for fields in elements.values()):
        raise CaseError(f"{table} must be an object with one object per element")
    in_order = sorted(elements, key=lambda key: (len(key), key))  # the keys are whole numbers
    return [_Row(table, key, elements[key], power) for key in in_order]


def _bus_table(rows: dict[str, list[_Row]], degrees: Any) -> Array:
    bus = np.zeros((len(rows["bus"]), Bus.VMIN + 1))
    for values, row in zip(bus, rows["bus"], strict=True):
        values[Bus.BUS_I] = row.number("bus_i" if "bus_i" in row.fields else "index")
        values[[Bus.BUS_TYPE, Bus.VMAX, Bus.VMIN]] = [row.number(name) for name in ("bus_type", "vmax", "vmin")]
        values[[Bus.BUS_AREA, Bus.VM, Bus.ZONE]] = [row.number(name, 1) for name in ("area", "vm", "zone")]
        values[[Bus.VA, Bus.BASE_KV]] = degrees(row.number("va", 0)), row.number("base_kv", 0)
    for table, columns in (("load", {Bus.PD: "pd", Bus.QD: "qd"}), ("shunt", {Bus.GS: "gs", Bus.BS: "bs"})):
        named = np.array([row.number(f"{table}_bus") for row in rows[table]])
        at = positions(bus[:, Bus.BUS_I], named)
        if (at < 0).any():
            raise CaseError(f"{rows[table][int(at.argmin())].where}: bus {named[at < 0][0]:g} is not in the bus table")
        for column, name in columns.items():
            np.add.at(bus[:, column], at, [row.mw(name) if row.status("status") else 0.0 for row in rows[table]])
    return bus


def _load(row: _Row) -> tuple[str, float, complex, int]:
    return row.name or row.label, row.number("load_bus"), complex(row.mw("pd"), row.mw("qd")), 0


def _gen_row(row: _Row) -> list[float]:
    point, status = [row.number("gen_bus"), row.mw("pg", 0), row.mw("qg", 0)], row.status("gen_status")
    return [
        *point,
        *row.limits("qmax", "qmin"),
        row.number("vg", 1),
        row.number("mbase", 0),
        status,
        *row.limits("pmax", "pmin"),
        *[0] * (Gen.RAMP_AGC - Gen.PC1),  # PowerModels uses no capability curve
        *(row.rating(name) for name in ("ramp_agc", "ramp_10", "ramp_30", "ramp_q")),
    ]


def _branch_row(row: _Row, degrees: Any) -> list[float]:
    """The charging is in the table of branch shunts."""
    line = [row.number(name) for name in ("f_bus", "t_bus", "br_r", "br_x")]
    shift, *angles = (round(degrees(row.number(name, 0)), 12) for name in ("shift", "angmin", "angmax"))
    ratings = [row.rating(f"rate_{letter}") for letter in "abc"]
    return [*line, 0, *ratings, row.number("tap", 1), shift, row.status("br_status"), *angles]


def _switch_row(row: _Row) -> list[float]:
    closed = bool(row.status("status") and row.status("state"))
    ends = row.number("f_bus"), row.number("t_bus")
    return [*ends, 0, SWITCH_REACTANCE, 0, row.rating("thermal_rating"), 0, 0, 0, 0, closed, 0, 0]


def _dc_line(row: _Row) -> Array:
    """PowerModels limits what each end takes from its bus, where MATPOWER limits what it gives."""
    loss0, loss1 = row.mw("loss0", 0), row.number("loss1", 0)
    least, most, least_taken, most_taken = row.limits("pminf", "pmaxf", "pmint", "pmaxt")
    if loss1 < 1:  # otherwise the table is refused later
        least, most = max(least, (loss0 - most_taken) / (1 - loss1)), min(most, (loss0 - least_taken) / (1 - loss1))
    if math.isclose(least, most, rel_tol=1e-9, abs_tol=1e-9):
        least = most
    reactive = [-limit for limit in row.limits("qmaxf", "qminf", "qmaxt", "qmint")]
    line = dc_line_row((row.number("f_bus"), row.number("t_bus")), (least, most), reactive, loss0, loss1)
    line[[DcLine.BR_STATUS, DcLine.VF, DcLine.VT]] = row.status("br_status"), row.number("vf", 1), row.number("vt", 1)
    line[DcLine.PF : DcLine.QT + 1] = row.mw("pf", 0), -row.mw("pt", 0), -row.mw("qf", 0), -row.mw("qt", 0)
    return line


def _storage(case: dict[str, Any], power: float) -> Storage | None:
    """A fault in it is none of the plain case's, so it only leaves a NaN."""
    if not isinstance(given := case.get("storage"), dict) or not given:
        return None
    elements = {key: fields if isinstance(fields, dict) else {} for key, fields in given.items()}
    rows, hours = _rows({"storage": elements}, "storage", power), case.get("time_elapsed")
    has_currents = any(row.fields.get("current_rating") for row in rows)
    return Storage(
        np.array([[_of_store(row, column) for column in Store] for row in rows]),
        tuple(row.where for row in rows),
        hours=None if hours is None else float(hours) if _is_number(hours) else math.nan,
        not_modelled=("the current_rating of storage is not used",) * has_currents,
    )


def _of_store(row: _Row, column: Store) -> float:
    name = column.name.lower()
    try:
        if column is Store.STATUS:
            return row.status(name)
        return (row.number if column in _NO_POWERS else row.mw)(name, _STORE_DEFAULTS.get(column))
    except CaseError:
        return math.nan


def _not_modelled(case: dict[str, Any], rows: dict[str, list[_Row]], closed_switches: bool) -> Iterator[str]:
    for name, table in case.items():
        if isinstance(table, dict) and table and name not in (*_READ, *_HARMLESS):
            yield STORAGE_LEFT_OUT if name == "storage" else f"the table {name} is not modelled and is left out"
    if closed_switches:
        yield f"closed switches are taken as a reactance of {SWITCH_REACTANCE:g} p.u."
    if any(row.number("pc1", 0) != row.number("pc2", 0) for row in rows["gen"]):
        yield "capability curves (pc1, pc2) are not used, as in PowerModels"
    if any(row.fields.get("dispatchable") for table in ("load", "shunt") for row in rows[table]):
        yield "dispatchable loads and shunts are fixed at their values"


def _is_number(value: Any) -> bool:
    return isinstance(value, int | float) and not isinstance(value, bool) and abs(value) < 1e300
