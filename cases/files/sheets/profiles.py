"""A load profile from a CSV file: a row for each step, with a label, and then a factor or the loads of some buses."""

import re
from collections.abc import Iterator
from pathlib import Path
from typing import NamedTuple

from cases.errors import InputError
from cases.files.sheets.csv_sheet import Numbers, Row, Sheet, find_sheet
from cases.files.text import TextLines

FACTOR = "factor"

_BUS = re.compile(r"(?:bus[ _]?)?(\d{1,15})(?:[.,]0+)?(?: ?[(\[]mw[)\]])?", re.IGNORECASE | re.ASCII)
#: What people call the first column. With one of these, a header is not taken for a title or for a step.
_LABEL = re.compile(r"^t?$|time|date|hour|step|label|period|snapshot|index", re.IGNORECASE)
_EXAMPLE = "as in `time,factor`, or with bus numbers as in `time,3,7`"


class ProfileRow(NamedTuple):
    label: str
    factor: float
    loads_mw: list[float]  #: of the file's `buses`


class ProfileFile:
    """All of it is checked at once, and none of it is kept in memory."""

    def __init__(self, path: Path, known_buses: set[int]) -> None:
        self._sheet = sheet = _sheet(TextLines(path), known_buses)
        names = _column_names(sheet.header, known_buses)
        self.has_factor, self.buses = FACTOR in names, [name for name in names if isinstance(name, int)]
        columns = [1 + names.index(name) for name in [FACTOR] * self.has_factor + self.buses]
        self._numbers = Numbers(sheet, columns, self._rows())
        self.count = sum(1 for _ in self)
        if not self.count:
            raise InputError(f"no step follows the header in line {sheet.header.line}")
        _refuse_second_header(sheet, known_buses)

    def __iter__(self) -> Iterator[ProfileRow]:
        for row in self._rows():
            numbers = self._numbers.of(row)
            factor = numbers.pop(0) if self.has_factor else 1.0
            if factor < 0:
                raise InputError(f"line {row.line}: the factor is {factor:g}; it must not be negative")
            yield ProfileRow(row.cells[0], factor, numbers)

    def _rows(self) -> Iterator[Row]:
        """A row that begins with # is a comment only if it has no other cells, for #1 may be a label."""
        return (row for row in self._sheet.rows() if len(row.cells) > 1 or not row.cells[0].startswith("#"))


def _sheet(lines: TextLines, known_buses: set[int]) -> Sheet:
    """The surest sign of a header is looked for first, because a title may have cells too."""
    for is_header in (
        lambda cells: FACTOR in map(str.lower, cells[1:]),
        lambda cells: bool(_LABEL.search(cells[0])) and _names_buses(cells, known_buses),
        lambda cells: len(cells) > 1 or cells[0].lower() == FACTOR,
    ):
        if sheet := find_sheet(lines, is_header):
            return sheet
    raise InputError(f"no line is a header. It needs a column of labels and at least one more, {_EXAMPLE}")


def _bus(cell: str) -> int | None:
    match = _BUS.fullmatch(cell)
    return int(match[1]) if match else None


def _names_buses(cells: list[str], known_buses: set[int]) -> bool:
    return len(cells) > 1 and not _is_label_of_a_step(cells[0]) and all(_bus(cell) in known_buses for cell in cells[1:])


def _is_label_of_a_step(cell: str) -> bool:
    """Times and counts have digits, and a column's name has none, apart from those in brackets."""
    return any(map(str.isdigit, re.split(r"[(\[]", cell)[0]))


def _column_names(header: Row, known_buses: set[int]) -> list[int | str]:
    """Of the columns after the labels: FACTOR, or a bus's number."""
    label, *others = header.cells
    where = f"line {header.line}, which is taken as the header"
    if label.lower() == FACTOR:
        raise InputError(f"{where}, begins with {label}, but the first column must hold labels, {_EXAMPLE}")
    if _is_label_of_a_step(label) and FACTOR not in map(str.lower, others):
        raise InputError(f"{where}, begins with {label!r}, like a step. Begin the file with a header, {_EXAMPLE}")
    names: dict[int | str, None] = {}
    for cell in others:
        name = FACTOR if cell.lower() == FACTOR else _bus(cell)
        if name is None:
            raise InputError(f"{where}, has the column {cell!r}. After the labels, each is `factor` or a bus's number")
        if name != FACTOR and name not in known_buses:
            raise InputError(f"{where}, names bus {name}, but the case has no such bus in service")
        if name in names:
            raise InputError(f"{where}, has the column {cell} twice")
        names[name] = None
    return list(names)


def _refuse_second_header(sheet: Sheet, known_buses: set[int]) -> None:
    """A title such as `Scenario,3` reads as a header, and the true header then as a step."""
    rows = sheet.rows()
    first, second = next(rows), next(rows, None)
    if second and _names_buses(first.cells, known_buses) and _is_label_of_a_step(second.cells[0]):
        raise InputError(f"lines {sheet.header.line} and {first.line} both look like the header; remove one")
