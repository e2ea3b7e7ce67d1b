"""MATPOWER's change tables, as `apply_changes` takes them. The file is parsed, never executed."""

from enum import IntEnum

import numpy as np

from cases.errors import InputError
from cases.files.matpower.m_file import run_m
from cases.files.outage_lists.draft import Draft
from cases.files.outage_lists.elements import Elements, NotFound
from cases.files.outage_lists.listed import OutageList
from cases.records.case_tables import ISOLATED, Branch, Bus, Gen
from cases.records.frozen import Array

_COLUMNS = ("label", "probability", "table", "row", "column", "type of change", "value")
_BUSES, _GENERATORS, _BRANCHES = 1, 2, 3
_REPLACE, _MULTIPLY, _ADD = 1, 2, 3
_TABLES: dict[int, tuple[str, type[IntEnum] | None]] = {
    _BUSES: ("a bus", Bus),
    _GENERATORS: ("a generator", Gen),
    _BRANCHES: ("a branch", Branch),
    4: ("the buses of an area", Bus),
    5: ("the generators of an area", Gen),
    6: ("the branches of an area", Branch),
    7: ("a load", None),
    8: ("the loads of an area", None),
    9: ("a cost", None),
    10: ("the costs of an area", None),
}


def read_change_table(text: str, elements: Elements) -> OutageList:
    """Rows with one label are one outage, which has that label for its name."""
    drafts: dict[float, Draft] = {}
    for number, (label, _, *change) in enumerate(_table(text).tolist(), start=1):
        if label not in drafts:
            drafts[label] = Draft(f"{label:.15g}", elements)
        place = f"row {number} of the table"
        *codes, value = change
        if not (all(code.is_integer() for code in codes) and np.isfinite([label, value]).all()):
            raise InputError(f"{place}: each value must be finite, and the table, row, column and type whole numbers")
        table, row, column, kind = map(int, codes)
        if table not in _TABLES or kind not in (_REPLACE, _MULTIPLY, _ADD) or row < 0:
            raise InputError(f"{place}: its table, its row or its type of change is none of MATPOWER's; see idx_ct")
        with drafts[label].at(place):
            drafts[label].take(*_taken_out(table, row, column - 1, kind, value, elements))
    return OutageList(tuple(draft.finished() for draft in drafts.values()))


def _table(text: str) -> Array:
    """The one that the file returns, or else its only table of that width."""
    variables, outputs = run_m(text)
    names = [name for name in outputs[:1] or variables if isinstance(variables.get(name), np.ndarray)]
    tables = [variables[name] for name in names if variables[name].dtype.kind == "f"]
    if len(fitting := [table for table in tables if table.shape[1] == len(_COLUMNS)]) != 1:
        raise InputError(f"a change table must give one table, with the seven columns {', '.join(_COLUMNS)}")
    return np.asarray(fitting[0])


def _taken_out(
    table: int, row: int, column: int, kind: int, value: float, elements: Elements
) -> tuple[list[int], list[int]]:
    """The rows of branches, and those of generators."""
    is_off = (value == 0 and kind != _ADD) or (value, kind) in ((-1, _REPLACE), (-1, _ADD))
    if row and is_off and (table, column) == (_BRANCHES, Branch.BR_STATUS):
        return elements.branch_in_row(row), []
    if row and is_off and (table, column) == (_GENERATORS, Gen.GEN_STATUS):
        return [], [elements.generator_in_row(row)]
    if 0 < row <= len(elements.source.bus) and (table, column, kind, value) == (
        _BUSES,
        Bus.BUS_TYPE,
        _REPLACE,
        ISOLATED,
    ):
        return elements.at_bus(int(elements.source.bus[row - 1, Bus.BUS_I]))
    what, columns = _TABLES[table]
    if columns is not None and column in list(columns):
        what = f"{columns(column).name} of {what}"
    raise NotFound(f"a change to {what} is not made: only single branches, generators and buses are taken out")
