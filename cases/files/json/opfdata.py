"""One sample of OPFData (Lovett and others, 2024): a whole network and its solution, per unit and in radians."""

from typing import Any, NamedTuple

import numpy as np

from cases.errors import CaseError
from cases.files.json.number_lists import indices_at, numbers_at, value_at
from cases.records.case_tables import POLYNOMIAL, Branch, Bus, CaseTables, Gen, set_columns
from cases.records.frozen import Array

_BUS = ("kv", "type", "vmin", "vmax")
_GENERATOR = ("mbase", "pg", "pmin", "pmax", "qg", "qmin", "qmax", "vg", "c2", "c1", "c0")
_BRANCHES = {
    "ac_line": ("angmin", "angmax", "b_from", "b_to", "r", "x", "rating", "rating_b", "rating_c"),
    "transformer": ("angmin", "angmax", "r", "x", "rating", "rating_b", "rating_c", "tap", "shift", "b_from", "b_to"),
}


class Loads(NamedTuple):
    bus: Array  #: of each, from 0
    pd: Array
    qd: Array


def is_opfdata(document: Any) -> bool:
    return isinstance(document, dict) and isinstance(document.get("grid"), dict) and "nodes" in document["grid"]


def read_opfdata(sample: dict[str, Any]) -> CaseTables:
    """Buses are numbered from 1. The branches are the lines, and then the transformers."""
    context = numbers_at(sample, "grid.context", *[-1] * _depth(value_at(sample, "grid.context")))
    if context.size != 1:
        raise CaseError("grid.context must hold one number, the base MVA")
    base, bus = float(context.item()), _bus_table(sample)
    bus[:, Bus.PD : Bus.BS + 1] *= base
    made = _named(sample, "grid.nodes.generator", _GENERATOR)
    count = len(made["pg"])
    gen = np.ones((count, Gen.PMIN + 1))
    powers = {
        column: made[column.name.lower()] * base for column in (Gen.PG, Gen.QG, Gen.QMAX, Gen.QMIN, Gen.PMAX, Gen.PMIN)
    }
    set_columns(gen, np.arange(count), powers | {Gen.GEN_BUS: _buses_of(sample, "generator", count, len(bus)) + 1})
    gen[:, Gen.VG] = made["vg"]
    terms = [made["c2"] / base**2, made["c1"] / base, made["c0"]]
    gencost = np.column_stack([np.tile([POLYNOMIAL, 0, 0, len(terms)], (count, 1)), *terms])
    branch, shunts = map(np.vstack, zip(*(_branches(sample, kind, len(bus), base) for kind in _BRANCHES), strict=True))
    return CaseTables(base, bus, gen, branch, gencost, branch_shunt=shunts, fixed_power_factors=False)


def _depth(value: Any) -> int:
    return 1 + _depth(value[0]) if isinstance(value, list) and value else 0


def _named(sample: dict[str, Any], path: str, columns: tuple[str, ...]) -> dict[str, Array]:
    return dict(zip(columns, numbers_at(sample, path, -1, len(columns)).T, strict=True))


def _buses_of(sample: dict[str, Any], kind: str, count: int, bus_count: int) -> Array:
    link = f"grid.edges.{kind}_link"
    elements = indices_at(sample, f"{link}.senders", count, count)
    if len(np.unique(elements)) < count:
        raise CaseError(f"{link}.senders must name each {kind} once")
    return np.asarray(indices_at(sample, f"{link}.receivers", count, bus_count)[np.argsort(elements)])


def loads_of(sample: dict[str, Any]) -> Loads:
    pd, qd = numbers_at(sample, "grid.nodes.load", -1, 2).T
    return Loads(_buses_of(sample, "load", len(pd), len(value_at(sample, "grid.nodes.bus"))), pd, qd)


def _bus_table(sample: dict[str, Any]) -> Array:
    """With loads and shunts still per unit."""
    own = _named(sample, "grid.nodes.bus", _BUS)
    count, loads = len(own["kv"]), loads_of(sample)
    bs, gs = numbers_at(sample, "grid.nodes.shunt", -1, 2).T
    shunts, bus = _buses_of(sample, "shunt", len(bs), count), np.ones((count, Bus.VMIN + 1))
    columns = {
        Bus.BUS_I: np.arange(count) + 1,
        Bus.BUS_TYPE: own["type"],
        Bus.PD: np.bincount(loads.bus, loads.pd, count),
        Bus.QD: np.bincount(loads.bus, loads.qd, count),
        Bus.GS: np.bincount(shunts, gs, count),
        Bus.BS: np.bincount(shunts, bs, count),
        Bus.VA: np.zeros(count),
        Bus.BASE_KV: own["kv"],
        Bus.VMAX: own["vmax"],
        Bus.VMIN: own["vmin"],
    }
    set_columns(bus, np.arange(count), columns)
    return bus


def _branches(sample: dict[str, Any], kind: str, bus_count: int, base: float) -> tuple[Array, Array]:
    """Rows of the branch table, and of the table of shunts at their ends."""
    own = _named(sample, f"grid.edges.{kind}.features", _BRANCHES[kind])
    count = len(own["r"])
    branch, none = np.zeros((count, Branch.ANGMAX + 1)), np.zeros(count)
    columns = {
        Branch.F_BUS: indices_at(sample, f"grid.edges.{kind}.senders", count, bus_count) + 1,
        Branch.T_BUS: indices_at(sample, f"grid.edges.{kind}.receivers", count, bus_count) + 1,
        Branch.BR_R: own["r"],
        Branch.BR_X: own["x"],
        Branch.RATE_A: own["rating"] * base,
        Branch.RATE_B: own["rating_b"] * base,
        Branch.RATE_C: own["rating_c"] * base,
        Branch.TAP: own.get("tap", none),
        Branch.SHIFT: np.degrees(own.get("shift", none)),
        Branch.BR_STATUS: np.ones(count),
        Branch.ANGMIN: np.degrees(own["angmin"]),
        Branch.ANGMAX: np.degrees(own["angmax"]),
    }
    set_columns(branch, np.arange(count), columns)
    return branch, np.column_stack([none, own["b_from"], none, own["b_to"]])


def label_of(sample: dict[str, Any]) -> dict[str, Array]:
    """Its `vm`, `va`, `pg`, `qg` and `cost`."""
    va, vm = numbers_at(sample, "solution.nodes.bus", len(value_at(sample, "grid.nodes.bus")), 2).T
    pg, qg = numbers_at(sample, "solution.nodes.generator", len(value_at(sample, "grid.nodes.generator")), 2).T
    return {"vm": vm, "va": va, "pg": pg, "qg": qg, "cost": numbers_at(sample, "metadata.objective")}


def flows_of(sample: dict[str, Any]) -> dict[str, Array]:
    """Into each branch, in the order of `read_opfdata`. None, if the solution has no edges."""
    if "edges" not in value_at(sample, "solution"):
        return {}
    counts = {kind: len(value_at(sample, f"grid.edges.{kind}.features")) for kind in _BRANCHES}
    flows = [numbers_at(sample, f"solution.edges.{kind}.features", count, 4) for kind, count in counts.items() if count]
    return dict(zip(("pt", "qt", "pf", "qf"), np.vstack([np.zeros((0, 4)), *flows]).T, strict=True))
