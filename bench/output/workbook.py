"""Tables as the sheets of one workbook. Rows go to scratch files as they come, so none need be kept."""

import math
from collections.abc import Iterable, Sequence
from contextlib import suppress
from dataclasses import dataclass
from pathlib import Path
from typing import Any
from zipfile import ZIP_DEFLATED, ZipFile

import openpyxl
from openpyxl.cell import WriteOnlyCell
from openpyxl.utils import get_column_letter
from openpyxl.writer.excel import ExcelWriter

from analysis.text.escape import printable
from bench.output.own_files import WORKBOOK_MARK

ROWS_IN_A_SHEET = 1_048_576  #: Excel's limit, with the header
_NARROWEST = 12  # characters, which show a number


@dataclass
class _Table:
    sheets: list[Any]
    free_rows: int = 0  #: in the last sheet


class Workbook:
    """A table that is too long for a sheet goes on in the next: `buses`, `buses 2`, and so on."""

    def __init__(self) -> None:
        self._book = openpyxl.Workbook(write_only=True)
        self._book.properties.creator = "opfbench"
        self._book.security = None  # Gnumeric warns of the empty element
        self._tables: dict[str, _Table] = {}

    def add(self, name: str, header: Sequence[str], rows: Iterable[Sequence[Any]]) -> None:
        table = self._tables.setdefault(name, _Table([]))
        if not table.sheets:
            self._add_sheet(name, header)
        for row in rows:
            if not table.free_rows:
                self._add_sheet(name, header)
            sheet = table.sheets[-1]
            sheet.append([_cell(sheet, value) for value in row])
            table.free_rows -= 1

    def _add_sheet(self, name: str, header: Sequence[str]) -> None:
        table = self._tables[name]
        if table.sheets:
            sheet = self._book.create_sheet(f"{name} {len(table.sheets) + 1}", self._book.index(table.sheets[-1]) + 1)
        else:
            sheet = self._book.create_sheet(name)
        sheet.freeze_panes = "A2"
        for number, column in enumerate(header, 1):
            sheet.column_dimensions[get_column_letter(number)].width = max(_NARROWEST, len(column) + 2)
        sheet.append([_cell(sheet, column) for column in header])
        table.sheets.append(sheet)
        table.free_rows = ROWS_IN_A_SHEET - 1

    def continued(self) -> dict[str, int]:
        """The number of sheets of each table that needs several."""
        return {name: len(table.sheets) for name, table in self._tables.items() if len(table.sheets) > 1}

    def save(self, path: Path, unfinished: str = "") -> None:
        if unfinished:
            sheet = self._book.create_sheet("UNFINISHED", 0)
            sheet.append([_cell(sheet, f"opfbench did not finish: {unfinished}")])
        with ZipFile(path, "w", ZIP_DEFLATED) as archive:
            archive.comment = WORKBOOK_MARK
            ExcelWriter(self._book, archive).write_data()

    def close(self) -> None:
        """A sheet that is left open complains when Python ends."""
        for sheet in self._book.worksheets:
            with suppress(Exception):
                sheet.close()


def _cell(sheet: Any, value: Any) -> Any:
    """Text is never a formula or an error code. A workbook has no NaN, and no infinity."""
    if isinstance(value, float) and not math.isfinite(value):
        return None if math.isnan(value) else str(value)
    if not isinstance(value, str):
        return value
    if not value:
        return None
    cell = WriteOnlyCell(sheet, printable(value))
    cell.data_type = "s"
    if value.lstrip().startswith(("=", "+", "-", "@")):
        cell.quotePrefix = True  # it stays text when the cell is edited
    return cell
