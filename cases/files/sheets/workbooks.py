"""A workbook's sheet as a CSV file, so that one reader serves both."""

import csv
import datetime
import warnings
import zipfile
from pathlib import Path
from typing import Any

from cases.errors import InputError
from cases.files.text import MAX_FILE_BYTES, TextLines

_WORKBOOK, _OLD_WORKBOOK = b"PK\x03\x04", b"\xd0\xcf\x11\xe0"  # how .xlsx and .xls begin
_UNREADABLE = "this is no text file, and no .xlsx workbook that can be read; save a spreadsheet as CSV or .xlsx"


def sheet_lines(path: Path) -> tuple[TextLines, list[str]]:
    """The lines of a CSV file, or of a workbook's first sheet. Also a sentence if other sheets are not read."""
    lines = TextLines(path)
    with lines.copy.open("rb") as file:
        start = file.read(len(_WORKBOOK))
    if start not in (_WORKBOOK, _OLD_WORKBOOK):
        return lines, []
    text = lines.copy.with_name("sheet")
    try:
        with warnings.catch_warnings(action="ignore"):  # of styles and extensions, which hold no values
            first, *others = _write_first_sheet(lines.copy, text)
    except InputError:
        raise
    except Exception:  # openpyxl raises many kinds for a damaged file
        raise InputError(_UNREADABLE) from None
    unread = [f"only the sheet {first!r} is read, and not {', '.join(map(repr, others))}"] if others else []
    return TextLines(text), unread


def _write_first_sheet(workbook: Path, text: Path) -> list[str]:
    """Returns the names of all the sheets that are shown and have cells. A formula gives the value saved with it."""
    with zipfile.ZipFile(workbook) as archive:
        if sum(member.file_size for member in archive.infolist()) > MAX_FILE_BYTES:
            raise InputError(f"the workbook is too large: the limit is {MAX_FILE_BYTES >> 20} MiB, unpacked")
    from openpyxl import load_workbook

    with workbook.open("rb") as file, text.open("w", encoding="utf-8", newline="") as out:
        shown = [each for each in load_workbook(file, True, data_only=True).worksheets if each.sheet_state == "visible"]
        for sheet in shown:
            sheet.reset_dimensions()  # some programs state too small a size, which would cut rows off
        filled = [sheet for sheet in shown if any(cell is not None for row in sheet.values for cell in row)]
        if not filled:
            raise InputError("the workbook is empty")
        csv.writer(out, quoting=csv.QUOTE_ALL).writerows(map(_text, row) for row in filled[0].rows)
    return [sheet.title for sheet in filled]


def _text(cell: Any) -> str:
    value = cell.value
    if isinstance(value, datetime.datetime) and "h" not in cell.number_format.lower():
        return str(value).removesuffix(" 00:00:00")
    if isinstance(value, datetime.datetime | datetime.time):
        return str(value).removesuffix(":00")
    return "" if value is None else " ".join(str(value).split())
