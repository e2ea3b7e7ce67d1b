"""CSV files as spreadsheets save them: with any separator, a title, empty rows, and decimal points or commas."""

import csv
import math
import re
from collections.abc import Callable, Iterable, Iterator
from dataclasses import dataclass
from itertools import islice

from cases.errors import InputError

_SEPARATORS = ",;\t|"
_LONGEST_TITLE = 1000  # lines
_NUMBER = r"[+-]?(?:\d+(?:{0}\d*)?|{0}\d+)(?:[eE][+-]?\d+)?"
_WITH_POINT, _WITH_COMMA = (re.compile(_NUMBER.format(mark), re.ASCII) for mark in (r"\.", ","))
_WHOLE = re.compile(r"[+-]?\d+(?:[eE][+-]?\d+)?", re.ASCII)
_GROUPED = re.compile(r"[+-]?[1-9]\d{0,2}[.,]\d{3}")  # its mark may stand between thousands


@dataclass(frozen=True)
class Row:
    line: int
    cells: list[str]


@dataclass(frozen=True)
class Sheet:
    lines: Iterable[str]  #: of the whole file. They are gone through more than once.
    header: Row
    separator: str

    def rows(self) -> Iterator[Row]:
        """Those below the header that are not empty."""
        return _rows(islice(self.lines, self.header.line, None), self.separator, self.header.line)

    def title(self) -> Iterator[Row]:
        """Those above the header."""
        above = enumerate(islice(self.lines, self.header.line - 1))
        return (row for skipped, line in above for row in _rows([line], self.separator, skipped))


def is_number(cell: str) -> bool:
    return bool(_WITH_POINT.fullmatch(cell) or _WITH_COMMA.fullmatch(cell))


def find_sheet(lines: Iterable[str], is_header: Callable[[list[str]], bool]) -> Sheet | None:
    """From the first row that any separator makes a header. Whatever stands above it is a title."""
    for skipped, line in enumerate(islice(lines, _LONGEST_TITLE)):
        for separator in sorted(_SEPARATORS, key=line.count, reverse=True):
            for row in _rows([line], separator, skipped):
                if is_header(row.cells):
                    return Sheet(lines, row, separator)
    return None


def _rows(lines: Iterable[str], separator: str, skipped: int) -> Iterator[Row]:
    """Empty cells at the end of a row are dropped."""
    reader = csv.reader(lines, delimiter=separator, skipinitialspace=True)
    try:
        for cells in reader:
            cells = list(map(str.strip, cells))
            while cells and not cells[-1]:
                cells.pop()
            if cells:
                yield Row(skipped + reader.line_num, cells)
    except csv.Error as error:
        raise InputError(f"line {skipped + reader.line_num} is not readable as CSV: {error}") from None


class Numbers:
    """Reads the numbers in some columns of a sheet. All must have one decimal mark, which `rows` show."""

    def __init__(self, sheet: Sheet, columns: list[int], rows: Iterable[Row]) -> None:
        self._sheet, self._columns = sheet, columns
        self._mark = _decimal_mark((cell for row in rows for cell in self._cells(row)), sheet.separator)
        self._pattern = {",": _WITH_COMMA, ".": _WITH_POINT, None: _WHOLE}[self._mark]
        self._of_a_row = re.compile(f"(?:{self._pattern.pattern} ){{{len(columns)}}}", re.ASCII)

    def of(self, row: Row) -> list[float]:
        cells = self._cells(row)
        if self._of_a_row.fullmatch(text := " ".join(cells) + " "):  # several times as quick as cell by cell
            numbers = list(map(float, text.replace(",", ".").split()))
            if math.isfinite(sum(numbers)):
                return numbers
        return [self._number(row, column, cell) for column, cell in zip(self._columns, cells, strict=True)]

    def _cells(self, row: Row) -> list[str]:
        width = len(self._sheet.header.cells)
        if len(row.cells) > width:
            cure = ". If commas are also decimal marks, or stand in text, separate the values by semicolons"
            raise InputError(
                f"line {row.line} has {len(row.cells)} values, but the header has {width}"
                + (cure if self._sheet.separator == "," else "")
            )
        cells = row.cells + [""] * (width - len(row.cells))
        return [cells[column] for column in self._columns]

    def _number(self, row: Row, column: int, cell: str) -> float:
        if self._pattern.fullmatch(cell) and math.isfinite(number := float(cell.replace(",", "."))):
            return number
        name = self._sheet.header.cells[column]
        where = (
            f"line {row.line}: {f'column {name}' if name[:1].isdigit() else name} is {repr(cell) if cell else 'empty'}"
        )
        if self._mark is None and _GROUPED.fullmatch(cell):
            raise InputError(f"{where}, whose mark may be for decimals or thousands; write it as in 1200 or 1.2000")
        if not self._pattern.fullmatch(cell) and is_number(cell):
            raise InputError(
                f"{where}, but other numbers have the decimal mark {self._mark!r}; use one mark, and none for thousands"
            )
        raise InputError(f"{where}; write a plain number, such as 1200.5 or 1200,5")


def _decimal_mark(cells: Iterable[str], separator: str) -> str | None:
    """By the first number that leaves no doubt, as 1,200 does. Without one, the separator must agree with the mark."""
    doubtful = set()
    for cell in cells:
        for mark in ".,":
            if mark in cell and not _GROUPED.fullmatch(cell):
                return mark
            if mark in cell:
                doubtful.add(mark)
    usual = "," if separator == ";" else "."  # semicolons separate where commas are decimal marks
    return usual if doubtful <= {usual} else None
