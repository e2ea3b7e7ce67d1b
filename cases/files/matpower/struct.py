"""Take the tables from a MATPOWER case struct, and name each other field that would change the problem."""

from dataclasses import replace
from typing import Any

import numpy as np

from cases.errors import CaseError
from cases.files.matpower.matlab.values import Opaque
from cases.files.matpower.pandapower_exports import from_export, is_export
from cases.records.case_tables import STORAGE_LEFT_OUT, Branch, CaseTables, Gen, Names, Storage, Store, resized
from cases.records.frozen import Array

_TABLES = ("bus", "gen", "branch", "gencost", "branch_current_limit", "branch_shunt")
_MAY_BE_EMPTY = ("dcline", "dclinecost", "branch_currents")
#: Labels, what MATPOWER adds to a solved case, and what matters only when loads are scaled.
_HARMLESS = {
    "version", "baseMVA", "areas", "name", "bus_name", "gen_name", "branch_name", "gentype", "genfuel", "order",
    "om", "x", "mu", "f", "var", "nle", "nli", "lin", "qdc", "nlc", "et", "success", "raw", "iterations",
    "bus_generation", "storage", "time_elapsed",
}  # fmt: skip
_REACTIVE_COSTS = "gencost has two rows for each generator, so its second half is the cost of reactive power"
_NOT_MODELLED = {
    "DC grids": ("dcpol", "dcbus", "dcconv", "dcbranch", "busdc", "convdc", "branchdc"),
    "user constraints": ("A", "l", "u", "z0", "zl", "zu", "user_constraints", "userfcn"),
    "user costs": ("N", "Cw", "H", "fparm"),
    "interface limits": ("if",),
    "reserves": ("reserves",),
    "soft limits": ("softlims",),
}


def tables_from_struct(case: dict[str, Any]) -> CaseTables:
    for name in ("baseMVA", "bus", "gen", "branch"):
        if name not in case:
            raise CaseError(f"{name} is missing; is the file truncated?")
    base = _table("baseMVA", case["baseMVA"])
    if base.size != 1:
        raise CaseError("baseMVA must be one number")
    tables: dict[str, Any] = {name: _table(name, case[name]) for name in _TABLES if name in case}
    tables |= {name: _table(name, case[name]) for name in _MAY_BE_EMPTY if name in case and not _is_empty(case[name])}
    if not tables["branch"].size:
        tables["branch"] = np.zeros((0, Branch.ANGMAX + 1))
    # As in MATPOWER, a struct with no version is of version 1 unless its gen table has all the columns of version 2.
    if str(np.squeeze(case.get("version", "1"))) in ("1", "1.0") and tables["gen"].shape[1] <= Gen.APF:
        tables["gen"] = tables["gen"][:, : Gen.PMIN + 1]  # in version 1 the later columns hold results, not limits
        tables["branch"] = tables["branch"][:, : Branch.BR_STATUS + 1]
    names = Names(*(_names(case.get(f"{name}_name"), len(tables[name])) for name in ("bus", "gen", "branch")))
    has_reactive_costs = len(tables.get("gencost", ())) == 2 * len(tables["gen"])
    found = CaseTables(
        float(base.item()), **tables, names=names, notes=(_REACTIVE_COSTS,) if has_reactive_costs else ()
    )
    if "bus_generation" in case:
        found = replace(found, fixed_generation=_fixed_generation(case["bus_generation"], len(found.bus)))
    if is_export(case):
        found, case = from_export(found, case)
    if "storage" in case and not _is_empty(case["storage"]):
        found = replace(found, storage=_storage(case), warnings=(*found.warnings, STORAGE_LEFT_OUT))
    return replace(found, warnings=(*found.warnings, *_warnings(case)))


def _storage(case: dict[str, Any]) -> Storage:
    """PowerModels' table. Its earlier layouts had fewer columns, in other places, so none of those is read."""
    given, hours = _numbers_or_nan(case["storage"]), _numbers_or_nan(case.get("time_elapsed"))
    table, name = resized(given[:, : Store.LEAST_ENERGY], len(given), len(Store)), "storage table"
    if given.shape[1] <= Store.STATUS:
        table[:], name = np.nan, f"storage table, which lacks some of PowerModels' {Store.STATUS + 1} columns"
    labels = tuple(f"{name}, row {row + 1}" for row in range(len(table)))
    return Storage(table, labels, float(hours.flat[0]) if "time_elapsed" in case and hours.size else None)


def _numbers_or_nan(value: Any) -> Array:
    try:
        return _table("", value)
    except CaseError:
        return np.full((1, 1), np.nan)


def _table(name: str, value: Any) -> Array:
    table = np.asarray(value)
    if table.dtype.kind not in "fiub" or table.ndim > 2:
        raise CaseError(f"{name} is not a table of real numbers")
    return np.atleast_2d(table.astype(float))


def _fixed_generation(value: Any, count: int) -> Array:
    table = _table("bus_generation", value)
    if table.shape != (count, 2) or not np.isfinite(table).all():
        raise CaseError(f"the bus_generation table must have {count} rows, one per bus, of two finite numbers")
    return np.asarray(table[:, 0] + 1j * table[:, 1])


def _names(value: Any, count: int) -> tuple[str, ...]:
    """From a cell array or a matrix of letters. Names that do not match their table in number cannot be placed."""
    if isinstance(value, Opaque):
        value = np.array(value.rows)
    if not isinstance(value, np.ndarray) or value.dtype.kind not in "OU":
        return ()
    items = value[:, 0] if value.ndim == 2 and len(value) == count else value.ravel()
    return tuple(map(_name, items)) if len(items) == count else ()


def _name(item: Any) -> str:
    """In a .mat file, each cell holds an array of one string."""
    if isinstance(item, np.ndarray) and item.size == 1:
        item = item.item()
    if isinstance(item, float):
        return f"{item:.15g}"
    return item.strip() if isinstance(item, str) else ""


def _warnings(case: dict[str, Any]) -> tuple[str, ...]:
    others = [
        name
        for name, value in case.items()
        if name not in (*_TABLES, *_MAY_BE_EMPTY, *_HARMLESS) and not _is_empty(value) and not _is_label(value)
    ]
    found = []
    for what, names in _NOT_MODELLED.items():
        if present := [name for name in others if name in names]:
            found.append(f"{what} are not modelled and are left out ({', '.join(present)})")
            others = [name for name in others if name not in names]
    return (*found, f"unknown fields are not used ({', '.join(others)})") if others else tuple(found)


def _is_empty(value: Any) -> bool:
    return isinstance(value, np.ndarray) and not value.size


def _is_label(value: Any) -> bool:
    """A string or a list of them, such as a title."""
    if isinstance(value, np.ndarray) and value.dtype == object:
        return all(isinstance(item, str) for item in value.flat)
    return isinstance(value, str)
