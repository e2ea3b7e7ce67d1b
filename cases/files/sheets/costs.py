"""Generator costs from a CSV file, for formats such as PSS/E RAW that carry none."""

import re
from collections import defaultdict
from dataclasses import replace
from pathlib import Path
from typing import NamedTuple

import numpy as np

from cases.errors import CaseError, InputError
from cases.files.sheets.csv_sheet import Numbers, Row, find_sheet
from cases.files.text import read_text
from cases.records.case_tables import POLYNOMIAL, CaseTables, Gen

_COLUMNS = ("bus", "c2", "c1", "c0")
_ID = "id"
_OUR_UNIT = re.compile(r"(?<=c\d) ?[(\[][^/]*/(mw.*|h|hr)[)\]]$")  # as in c1 ($/MWh); any other unit is refused


class _Cost(NamedTuple):
    terms: list[float]
    identifier: str | None


def with_costs(tables: CaseTables, path: Path) -> CaseTables:
    """The rows for one bus go to its machines by their `id`, or else in the order of the case file."""
    if tables.gen.shape[1] <= Gen.GEN_BUS:
        raise CaseError("the gen table is empty")
    gencost, in_order = np.tile([POLYNOMIAL, 0, 0, 3, 0.0, 0, 0], (len(tables.gen), 1)), []
    try:
        by_bus, machines = _costs_by_bus(read_text(path)), defaultdict(list)
        for row, bus in enumerate(tables.gen[:, Gen.GEN_BUS].tolist()):
            machines[bus].append(row)
        for bus in machines | by_bus:
            costs, rows = by_bus[bus], _by_identifier(tables, machines[bus], by_bus[bus])
            if rows is None:
                rows = _in_order(tables, bus, machines[bus], len(costs))
                in_order += [bus] if len(costs) > 1 and costs[0].identifier is not None else []
            for row, cost in zip(rows, costs, strict=True):
                gencost[row, -len(cost.terms) :] = cost.terms
    except InputError as error:
        raise CaseError(f"costs in {path}: {error}") from None
    said = [
        f"the costs' ids are not the machines' at bus {bus:.0f}, so they go in the case's order" for bus in in_order[:1]
    ]
    return replace(tables, gencost=gencost, warnings=(*tables.warnings, *said), notes=(*tables.notes, *said))


def _in_service(tables: CaseTables, rows: list[int]) -> list[int]:
    return [row for row in rows if tables.gen.shape[1] <= Gen.GEN_STATUS or tables.gen[row, Gen.GEN_STATUS] > 0]


def _by_identifier(tables: CaseTables, rows: list[int], costs: list[_Cost]) -> list[int] | None:
    """The generator of each cost. None unless the identifiers name each one in service once."""
    if not tables.machine_ids:
        return None
    known = {tables.machine_ids[row].upper(): row for row in rows}
    named = [known[cost.identifier] for cost in costs if cost.identifier in known]
    return named if len(set(named)) == len(costs) and set(_in_service(tables, rows)) <= set(named) else None


def _in_order(tables: CaseTables, bus: float, rows: list[int], count: int) -> list[int]:
    """A bus has costs for all of its generators, or for just those in service."""
    if count > len(rows):
        raise CaseError(f"bus {bus:g} has more costs than generators")
    for chosen in (rows, _in_service(tables, rows)):
        if len(chosen) == count:
            return chosen
    raise CaseError(f"there is no cost for generator {rows[count] + 1}, at bus {bus:.0f}")


def _names(cells: list[str]) -> list[str]:
    return [_OUR_UNIT.sub("", cell.lower()) for cell in cells]


def _costs_by_bus(text: str) -> dict[float, list[_Cost]]:
    sheet = find_sheet(text.split("\n"), lambda cells: {"bus", "c1"} <= set(_names(cells)) and cells[0][:1] != "#")
    if sheet is None:
        raise CaseError(f"no line is a header that names the columns {', '.join(_COLUMNS)}")
    names, rows = _checked_names(sheet.header), [row for row in sheet.rows() if not row.cells[0].startswith("#")]
    numbers, by_bus = Numbers(sheet, [names.index(column) for column in _COLUMNS], rows), defaultdict(list)
    for row in rows:
        bus, *terms = numbers.of(row)
        identifier = (
            dict(zip(names, row.cells, strict=False)).get(_ID, "").strip("' ").upper() if _ID in names else None
        )
        by_bus[bus].append(_Cost(terms, identifier))
    return by_bus


def _checked_names(header: Row) -> list[str]:
    names = _names(header.cells)
    if higher := [name for name in names if re.fullmatch(r"c([3-9]|\d\d+)", name)]:
        raise CaseError(f"the header in line {header.line} has {higher[0]}, but a cost here is at most quadratic")
    if any(names.count(column) != 1 for column in _COLUMNS):
        raise CaseError(f"line {header.line} must be a header that names the columns {', '.join(_COLUMNS)}")
    return names
