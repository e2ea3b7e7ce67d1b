"""Tables as CSV files that a spreadsheet can open. Text stays text, and a missing number is an empty cell."""

import csv
from collections.abc import Mapping
from contextlib import ExitStack
from pathlib import Path
from typing import Any

from analysis.text.escape import csv_cell
from cases.records.frozen import Array

TABLES = ("buses", "generators", "branches", "limits", "violations", "shedding", "opened")
STEPS = "steps"  #: of a profile
_START_OF_STEPS = b"step,status,verdict,"


class TableFiles(ExitStack):
    """Each file is begun by the first rows that it gets, and later ones are added, so that none need be kept."""

    def __init__(self) -> None:
        super().__init__()
        self._writers: dict[Path, Any] = {}

    def add(self, path: Path, columns: Mapping[str, Array]) -> None:
        if path not in self._writers:
            file = self.enter_context(path.open("w", encoding="utf-8", errors="replace", newline=""))
            self._writers[path] = csv.writer(file, lineterminator="\n")
            self._writers[path].writerow(columns)
        self._writers[path].writerows(zip(*map(_cells, columns.values()), strict=True))


def table_path(folder: str, name: str) -> Path:
    return Path(folder, f"{name}.csv")


def remove_steps(folder: str) -> None:
    """Those of an earlier profile, whose other tables are about to be replaced. A file of the user's own stays."""
    if (path := table_path(folder, STEPS)).is_file():
        with path.open("rb") as file:
            is_ours = file.read(len(_START_OF_STEPS)) == _START_OF_STEPS
        if is_ours:
            path.unlink()


def write_table(path: Path, columns: Mapping[str, Array]) -> None:
    with TableFiles() as files:
        files.add(path, columns)


def _cells(column: Array) -> list[Any]:
    if column.dtype.kind == "f":
        return [f"{value:z.12g}" if value == value else "" for value in column.tolist()]
    return list(map(csv_cell, column.tolist()))
