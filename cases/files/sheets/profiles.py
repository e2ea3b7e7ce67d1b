"""The steps of a profile in a CSV file or a workbook: a row for each, with its labels and its values."""

from collections.abc import Iterator
from dataclasses import replace
from pathlib import Path
from typing import NamedTuple

import numpy as np

from cases.errors import InputError
from cases.files.sheets.csv_sheet import Numbers, Row, is_number
from cases.files.sheets.profile_columns import Headings
from cases.files.sheets.profile_doubts import doubts
from cases.files.sheets.profile_header import begins_with_a_time, filled_rows, find_header
from cases.files.sheets.profile_kinds import Column, Kind
from cases.files.sheets.profile_words import has_digits, is_statistic, is_sum
from cases.files.sheets.workbooks import sheet_lines
from cases.records.frozen import Array

_FACTOR = Column(Kind.FACTOR)
_AS_PRINTED = 1e-3  # a sum is within this share of that of the rounded figures above it
_LIKE_A_PERCENTAGE = 10.0  # hardly a network can carry so many times its load


class Step(NamedTuple):
    label: str
    factor: float
    values: Array  #: of the file's `columns`


class ProfileFile:
    """All of it is checked at once, and none of it is kept in memory."""

    def __init__(self, path: Path, headings: Headings) -> None:
        lines, self.warnings = sheet_lines(path)
        self._headings, self._header = headings, find_header(lines, headings)
        sheet, places = self._header.sheet, self._header.columns
        self._factor = places.get(_FACTOR)
        self.has_factor, self.columns = _FACTOR in places, [column for column in places if column != _FACTOR]
        self._available = [at for at, column in enumerate(self.columns) if column.kind is Kind.AVAILABLE]
        self._refuse_steps_above()
        self._no_steps = set(self._lines_without_steps())
        self._is_percent = self._factor_is_in_percent()
        wanted = [places[column] for column in [_FACTOR] * self.has_factor + self.columns]
        self._numbers = Numbers(sheet, wanted, self._rows())
        self._no_steps |= set(self._unmarked_sums())
        self.count, self._largest_factor = 0, 0.0
        for step in self:
            self.count, self._largest_factor = self.count + 1, max(self._largest_factor, step.factor)
        if not self.count:
            raise InputError(f"no step follows the header in line {sheet.header.line}")
        self.warnings += self._remarks()

    def __iter__(self) -> Iterator[Step]:
        for number, row in enumerate(self._rows(), start=1):
            values = self._numbers.of(row)
            factor = values.pop(0) / (100 if self._is_percent else 1) if self.has_factor else 1.0
            if factor < 0:
                raise InputError(f"line {row.line}: the factor is {factor:g}; it must not be negative")
            if negative := [at for at in self._available if values[at] < 0]:
                heading, value = self.heading(self.columns[negative[0]]), values[negative[0]]
                raise InputError(f"line {row.line}: {heading} is {value:g}; the MW available must not be negative")
            yield Step(self._header.label(row) if self._header.labels else str(number), factor, np.array(values))

    def of_kinds(self, *kinds: Kind) -> tuple[Array, list[Column]]:
        """The places of such columns among a step's values, and the columns."""
        places = [at for at, column in enumerate(self.columns) if column.kind in kinds]
        return np.array(places, dtype=int), [self.columns[at] for at in places]

    def heading(self, column: Column) -> str:
        return self._header.sheet.header.cells[self._header.columns[column]]

    def _steps_as_written(self) -> Iterator[Row]:
        return (row for row in filled_rows(self._header.sheet) if row.line not in self._no_steps)

    def _rows(self) -> Iterator[Row]:
        """With no percent sign after the factor."""
        for row in self._steps_as_written():
            if self._is_percent and self._factor is not None and self._factor < len(row.cells):
                cells = row.cells.copy()
                cells[self._factor] = cells[self._factor].removesuffix("%").rstrip()
                row = replace(row, cells=cells)
            yield row

    def _factor_is_in_percent(self) -> bool:
        if self._factor is None:
            return False
        if "%" in self._header.sheet.header.cells[self._factor]:
            return True
        cells = ((row.line, cell) for row in self._steps_as_written() for cell in row.cells[self._factor :][:1])
        line_of = {cell.endswith("%"): line for line, cell in cells if cell}
        if len(line_of) > 1:
            raise InputError(
                f"the factor has a percent sign in line {line_of[True]}, but none in line {line_of[False]}"
            )
        return True in line_of

    def _refuse_steps_above(self) -> None:
        """What stands above the header is taken for a title."""
        sheet = self._header.sheet
        for row in sheet.title():
            values = [row.cells[place] for place in self._header.columns.values() if place < len(row.cells)]
            is_as_wide = len(row.cells) == len(sheet.header.cells)
            is_labelled_alike = row.cells[0][:1].isdigit() or not begins_with_a_time(sheet)
            if is_as_wide and is_labelled_alike and all(is_number(cell.rstrip("% ")) for cell in values):
                raise InputError(f"line {row.line} looks like a step, but the header is below it; move the header up")

    def _lines_without_steps(self) -> Iterator[int]:
        """A header that is repeated, as where files were joined, and the sums and means of a spreadsheet."""
        header, are_times = self._header.sheet.header, False
        for row in filled_rows(self._header.sheet):
            label = self._header.label(row)
            is_repeat = row.cells[0].lower() == header.cells[0].lower() and _lower(row.cells) == _lower(header.cells)
            is_summary = len(row.cells) > 1 and (is_sum(label) or (are_times and is_statistic(label)))
            if is_repeat or is_summary:
                yield row.line
            elif not has_digits(label) and self._is_another_header(row):
                raise InputError(f"lines {header.line} and {row.line} both look like the header; remove one")
            are_times = are_times or has_digits(label)

    def _is_another_header(self, row: Row) -> bool:
        """A title such as `Scenario,3` reads as a header, and the true header then as a step."""
        values = row.cells[len(self._header.labels) :]
        if not (values and row.cells[0] and all(map(self._headings.candidates, values))):
            return False
        is_headed_alike = row.cells[0].lower() == self._header.sheet.header.cells[0].lower()
        return is_headed_alike or any(has_digits(each.cells[0]) for each in filled_rows(self._header.sheet))

    def _unmarked_sums(self) -> Iterator[int]:
        """A row whose values are the sums of those above, and whose label is unlike theirs."""
        sums, count, are_times = np.zeros(len(self._header.columns)), 0, False
        for row in self._rows():
            values, label = self._numbers.of(row), self._header.label(row)
            is_unlike = not has_digits(label) and (are_times or label.lower() == "sum")
            if is_unlike and count > 1 and sums.any() and np.allclose(values, sums, rtol=_AS_PRINTED, atol=0):
                yield row.line
            else:
                sums, count, are_times = sums + values, count + 1, are_times or has_digits(label)

    def _remarks(self) -> Iterator[str]:
        if self._no_steps:
            more = f" and {len(self._no_steps) - 1} more" if len(self._no_steps) > 1 else ""
            yield f"a row that repeats the header, or sums up others, is no step (line {min(self._no_steps)}{more})"
        yield from doubts(self._header, self._headings, self._steps_as_written)
        if self._largest_factor > _LIKE_A_PERCENTAGE and not self._is_percent:
            yield (
                f"the factor makes the loads up to {self._largest_factor:g} times as large; "
                "if it is a percentage, head the column `factor (%)`"
            )
        for column in self.columns:
            heading = self.heading(column)
            if column.kind is Kind.BUS and (others := self._headings.namesakes(heading)):
                yield f"the column {heading} is taken as a bus's number, though it is also a name at bus {others[0]}"
                break


def _lower(cells: list[str]) -> list[str]:
    return [cell.lower() for cell in cells]
