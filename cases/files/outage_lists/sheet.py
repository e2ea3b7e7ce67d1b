"""A list of outages in a CSV file or a workbook. Rows with one name are one outage."""

import re
import unicodedata
from collections.abc import Iterable
from functools import partial
from pathlib import Path

from cases.errors import InputError
from cases.files.outage_lists.draft import Draft
from cases.files.outage_lists.elements import Elements, NotFound
from cases.files.outage_lists.listed import OutageList
from cases.files.sheets.csv_sheet import Row, Sheet, find_sheet, is_number
from cases.files.sheets.workbooks import sheet_lines

#: Each column, and its headings with all but their letters removed.
_HEADINGS = {
    "name": "(outage|contingency|ctg)(name|label|id)?|name|label",
    "branches": "(branch|branches|line|lines)(rows?)?",
    "generators": "(generator|generators|gen|gens)(rows?)?",
    "row": "rows?",
    "kind": "kind|type|elementtype",
    "from_bus": "from(bus)?|fbus|busfrom",
    "to_bus": "to(bus)?|tbus|busto",
    "third_bus": "third(bus)?",
    "circuit": "(circuit|ckt)(id)?",
    "bus": "bus",
    "machine": "(machine|unit)(id)?",
    "id": "id",
    "action": "action|status",
}
_OF_ELEMENTS = {"branches", "generators", "row", "from_bus", "bus"}
_BRANCH_KINDS = ("", "branch", "line", "transformer", "trafo", "trafo3w")
_GENERATOR_KINDS = ("generator", "gen", "unit", "machine")
_OUT = ("", "0", "open", "out", "off", "trip", "remove", "disconnect", "outage")
_TOTALS = ("total", "sum")
_WHOLE = re.compile(r"(\d{1,15})(?:[.,]0+)?", re.ASCII)
_EXAMPLE = "as in `name,branches,generators` or `name,from_bus,to_bus,circuit`"


def read_sheet(path: Path, elements: Elements) -> OutageList:
    lines, not_done = sheet_lines(path)
    sheet = _sheet(lines)
    columns, drafts = _columns(sheet.header), dict[str, Draft]()
    for row in sheet.rows():
        if row.cells != sheet.header.cells and (len(row.cells) > 1 or not row.cells[0].startswith("#")):
            cells = _cells(row, columns)
            name = cells.get("name") or f"line {row.line}"
            if _spelling(name) in _TOTALS:
                not_done.append(f"line {row.line} is taken for a spreadsheet's total, and is no outage")
            else:
                _take_out(
                    f"line {row.line}", cells, drafts.setdefault(_spelling(name), Draft(name, elements)), elements
                )
    if unused := [cell for cell, column in zip(sheet.header.cells, columns, strict=True) if cell and not column]:
        not_done.append(f"these columns are not used: {', '.join(unused)}")
    return OutageList(tuple(draft.finished() for draft in drafts.values()), tuple(not_done))


def _spelling(name: str) -> str:
    """The same for a name that was typed again a little differently."""
    return " ".join(unicodedata.normalize("NFKC", name).casefold().split()).rstrip(".")


def _column(heading: str) -> str:
    letters = re.sub(r"[\W_]", "", heading.lower())
    return next((column for column, pattern in _HEADINGS.items() if re.fullmatch(pattern, letters)), "")


def _sheet(lines: Iterable[str]) -> Sheet:
    """A title may be one of the headings, so a line with two of them comes first."""
    for least in (2, 1):
        if sheet := find_sheet(lines, partial(_is_header, least=least)):
            return sheet
    raise InputError(f"no line is a header. It must name the columns, {_EXAMPLE}")


def _is_header(cells: list[str], least: int) -> bool:
    columns = list(filter(None, map(_column, cells)))
    return len(set(columns)) >= least and not _OF_ELEMENTS.isdisjoint(columns) and not any(map(is_number, cells))


def _columns(header: Row) -> list[str]:
    columns = list(map(_column, header.cells))
    for cell, column in zip(header.cells, columns, strict=True):
        if column and columns.count(column) > 1:
            raise InputError(f"line {header.line}: another column means the same as {cell}; keep one")
        if not column and _column(re.sub(r"\d", "", cell)) in _OF_ELEMENTS:
            raise InputError(f"line {header.line} has the column {cell}; give each element of an outage its own row")
    if ("from_bus" in columns) != ("to_bus" in columns):
        raise InputError(f"line {header.line} must have both from_bus and to_bus, {_EXAMPLE}")
    return columns


def _cells(row: Row, columns: list[str]) -> dict[str, str]:
    if len(row.cells) > len(columns):
        raise InputError(
            f"line {row.line} has {len(row.cells)} values, but the header has {len(columns)}; "
            "put blanks between the rows of one cell"
        )
    return {column: cell for column, cell in zip(columns, row.cells, strict=False) if column and cell}


def _take_out(place: str, cells: dict[str, str], draft: Draft, elements: Elements) -> None:
    """Where a line has rows, any buses beside them only describe those."""
    kind = cells.get("kind", "").lower()
    if _OF_ELEMENTS.isdisjoint(cells) or ("from_bus" in cells) != ("to_bus" in cells):
        raise InputError(f"{place} names no element; give a row, or both buses of a branch, or a generator's bus")
    if cells.get("action", "").lower() not in _OUT or kind not in (*_BRANCH_KINDS, *_GENERATOR_KINDS, "bus"):
        asked = " ".join(cells[column] for column in ("action", "kind") if column in cells)
        draft.cannot(place, f"`{asked}` is not done: only branches, generators and buses are taken out")
        return
    if "row" in cells and kind != "bus":
        cells = {"generators" if kind in _GENERATOR_KINDS else "branches": cells["row"]} | cells
    for item in _items(place, cells.get("branches", "")):
        with draft.at(place):
            draft.take(elements.branch_in_row(item) if isinstance(item, int) else elements.branch_named(item))
    for item in _items(place, cells.get("generators", "")):
        with draft.at(place):
            row = elements.generator_in_row(item) if isinstance(item, int) else elements.generator_named(item)
            draft.take(generators=[row])
    with draft.at(place):
        _take_out_by_buses(cells, kind, draft, elements)


def _take_out_by_buses(cells: dict[str, str], kind: str, draft: Draft, elements: Elements) -> None:
    def bus(cell: str) -> int:
        return int(match[1]) if (match := _WHOLE.fullmatch(cell)) else elements.bus_named(cell)

    if "from_bus" in cells and "branches" not in cells:
        ends = [bus(cells[end]) for end in ("from_bus", "to_bus", "third_bus") if cells.get(end, "0") != "0"]
        draft.take_circuit(ends, cells.get("circuit", cells.get("id")))
    if kind == "bus":
        if "bus" not in cells:
            raise NotFound("a bus goes by its number or its name, in the column `bus`")
        draft.take(*elements.at_bus(bus(cells["bus"])))
    elif "bus" in cells and "generators" not in cells:
        identifier = cells.get("machine", cells.get("id"))
        if identifier is None and kind not in _GENERATOR_KINDS:
            raise NotFound(f"bus {cells['bus']} may mean itself or a generator; give a `kind`, or a `machine`")
        draft.take_machine(bus(cells["bus"]), identifier)


def _items(place: str, cell: str) -> list[int | str]:
    """Rows with blanks or marks between them, or names with semicolons."""
    words = [cell] if _WHOLE.fullmatch(cell) else re.findall(r"[^\s,;+|]+", cell)
    if not all(map(is_number, words)):
        return [name.strip() for name in cell.split(";") if name.strip()]
    matches = list(map(_WHOLE.fullmatch, words))
    if not all(matches):
        raise InputError(f"{place}: {cell!r} is no row; a row is a whole number, from 1")
    return [int(match[1]) for match in matches if match]
