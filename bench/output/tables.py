"""Tables for a spreadsheet, as a folder of CSV files or as one workbook. Text stays text, and NaN is an empty cell."""

import csv
import io
import os
import sys
from collections.abc import Iterable, Mapping
from contextlib import ExitStack
from pathlib import Path
from types import TracebackType
from typing import TYPE_CHECKING, Any, BinaryIO

from analysis.text.escape import csv_cell
from bench.output.destinations import Place
from bench.output.folder import UNFINISHED, Folder, mark_unfinished
from bench.output.interrupts import uninterrupted
from cases import InputError
from cases.files.replacing import is_stream, replacing, write_file
from cases.records.frozen import Array

if TYPE_CHECKING:
    from bench.output.workbook import Workbook

Columns = Mapping[str, Array]

OF_AN_ANSWER = ("buses", "generators", "branches", "limits", "violations", "shedding", "opened")
STEPS = "steps"  #: of a profile
TABLES = (*OF_AN_ANSWER, STEPS, "storage")
OF_OUTAGES = ("outages", "weak_points", "violations")
#: Those that a run does not write again are removed, for they would pass for its own.
_ALL = {*TABLES, *OF_OUTAGES}
_OTHER_BOOKS = (".xls", ".xlsm", ".xlsb", ".ods")


def table_files(place: Place, names: Iterable[str]) -> list[Path]:
    """The files that `Tables` writes there, for `check_outputs`. Their folder is made."""
    if not place:
        return []
    if _is_workbook(path := Path(place)):
        return [path]
    Folder(path).close()
    return [path / f"{name}.csv" for name in names]


def _is_workbook(path: Path) -> bool:
    """A folder of such a name is one that an earlier release made."""
    if path.suffix.lower() in _OTHER_BOOKS and not path.is_dir():
        raise InputError(f"cannot write {path}: the only kind of workbook is .xlsx; name one, or a folder")
    return path.suffix.lower() == ".xlsx" and not path.is_dir()


class Tables(ExitStack):
    """Takes rows in batches, and replaces the earlier tables when its block ends. With no `place` it does nothing.

    After Ctrl-C it keeps the batches that it has, and marks them as unfinished. After an error the earlier tables stay.
    """

    def __init__(self, place: Place, batches: int = 1, noun: str = "batches") -> None:
        super().__init__()
        self._path = Path(place) if place else None
        self._expected, self._noun, self._added = batches, noun, 0
        self._folder = self.enter_context(Folder(self._path)) if self._path and not _is_workbook(self._path) else None
        self._files: dict[str, BinaryIO] = {}
        self._book: Workbook | None = None

    def add(self, batch: Mapping[str, Columns]) -> None:
        """Rows for any of the tables, such as those of one step. A table has the same columns in every batch."""
        with uninterrupted():
            if self._folder is not None:
                self._add_to_files(self._folder, batch)
            elif self._path is not None:
                self._add_to_book(batch)
            self._added += 1

    def _add_to_files(self, folder: Folder, batch: Mapping[str, Columns]) -> None:
        if not self._files:
            self._draft = folder.draft()
        with folder.writing():
            for name, columns in batch.items():
                if is_new := name not in self._files:
                    self._files[name] = self.enter_context((self._draft / f"{name}.csv").open("wb", buffering=0))
                data = memoryview(csv_text(columns, header=is_new).encode(errors="replace"))
                while data:
                    data = data[self._files[name].write(data) :]

    def _add_to_book(self, batch: Mapping[str, Columns]) -> None:
        if self._book is None:
            from bench.output.workbook import Workbook  # slow to load

            self._book = Workbook()
            self.callback(self._book.close)
        for name, columns in batch.items():
            self._book.add(name, list(columns), zip(*(values.tolist() for values in columns.values()), strict=True))

    @uninterrupted()
    def publish(self, unfinished: str = "") -> None:
        """Replace the earlier tables now. The next batch begins new ones."""
        files, book, self._files, self._book, self._added = self._files, self._book, {}, None, 0
        for file in files.values():
            file.close()
        if self._folder is not None and files:
            self._folder.publish(unfinished, tuple(f"{name}.csv" for name in _ALL if name not in files))
        elif self._path is not None and book is not None:
            with replacing(self._path) as partial:
                book.save(partial, unfinished)
            for name, count in book.continued().items():
                print(f"warning: in {self._path}, the table {name} is spread over {count} sheets", file=sys.stderr)
        if unfinished and (files or book):
            print(f"\nopfbench: {self._path} has {unfinished}", file=sys.stderr)

    def __exit__(
        self, kind: type[BaseException] | None, error: BaseException | None, trace: TracebackType | None
    ) -> None:
        try:
            if kind in (None, KeyboardInterrupt):
                self.publish(only_the_first(self._added, self._expected, self._noun) if kind else "")
        finally:
            super().__exit__(kind, error, trace)


def only_the_first(done: int, total: int, noun: str) -> str:
    return f"only the first {done} of {total} {noun}" if done < total else ""


def write_table(path: str | os.PathLike[str], columns: Columns, unfinished: str = "") -> None:
    """One CSV file. If it is `unfinished`, a file beside it says so."""
    if is_stream(path := Path(path)):
        write_file(path, csv_text(columns))
    else:
        mark = path.with_name(f"{path.name}.{UNFINISHED}")
        with uninterrupted():
            if unfinished:
                mark_unfinished(mark, unfinished)
            write_file(path, csv_text(columns))
            if not unfinished:
                mark_unfinished(mark, "")
    if unfinished:
        print(f"\nopfbench: {path} has {unfinished}", file=sys.stderr)


def csv_text(columns: Columns, header: bool = True) -> str:
    writer = csv.writer(text := io.StringIO(), lineterminator="\n")
    if header:
        writer.writerow(columns)
    writer.writerows(zip(*map(_cells, columns.values()), strict=True))
    return text.getvalue()


def _cells(column: Array) -> list[Any]:
    if column.dtype.kind == "f":
        return [f"{value:z.12g}" if value == value else "" for value in column.tolist()]
    return list(map(csv_cell, column.tolist()))
