"""Generator costs from a CSV file, for formats such as PSS/E RAW that carry none."""

import csv
import re
from collections import defaultdict
from pathlib import Path

import numpy as np

from cases.errors import CaseError, InputError
from cases.files.text import read_text
from cases.frozen import Array
from cases.tables import POLYNOMIAL, Gen

_COLUMNS = ("bus", "c2", "c1", "c0")


def read_costs(path: Path, gen: Array) -> Array:
    """A gencost table. The rows for one bus go to its generators in the order of the case file."""
    try:
        by_bus = _rows_by_bus(read_text(path))
        rows = []
        for row, bus in enumerate(gen[:, Gen.GEN_BUS], start=1):
            if not by_bus[bus]:
                raise CaseError(f"there is no cost for generator {row}, at bus {bus:.0f}")
            rows.append([POLYNOMIAL, 0, 0, 3, *by_bus[bus].pop(0)])
        if spare := [bus for bus, left in by_bus.items() if left]:
            raise CaseError(f"bus {spare[0]:g} has more costs than generators")
    except (InputError, csv.Error) as error:
        raise CaseError(f"costs in {path}: {error}") from None
    return np.array(rows, dtype=float)


def _rows_by_bus(text: str) -> dict[float, list[list[float]]]:
    lines = text.split("\n")
    header = next((line for line in lines if re.search(r"\bc1\b", line, re.IGNORECASE)), "")
    reader = csv.reader(lines, delimiter=max(",;\t|", key=header.count), skipinitialspace=True)
    by_bus: dict[float, list[list[float]]] = defaultdict(list)
    names: list[str] = []
    for cells in reader:
        cells = [cell.strip() for cell in cells]
        if not any(cells) or cells[0].startswith(("#", "sep=")):
            continue
        if not names:
            names = [cell.lower() for cell in cells]
            if any(names.count(column) != 1 for column in _COLUMNS) or any(
                re.fullmatch(r"c([3-9]|\d\d+)", n) for n in names
            ):
                raise CaseError(f"line {reader.line_num} must be a header that names the columns {', '.join(_COLUMNS)}")
        elif len(cells) <= max(map(names.index, _COLUMNS)) or any(cells[len(names) :]):
            raise CaseError(f"line {reader.line_num} has {len(cells)} values, but the header has {len(names)}")
        else:
            bus, *terms = (_number(cells[names.index(column)], column, reader.line_num) for column in _COLUMNS)
            by_bus[bus].append(terms)
    return by_bus


def _number(cell: str, column: str, line: int) -> float:
    if not re.fullmatch(r"[+-]?(\d+\.?\d*|\.\d+)([eE][+-]?\d+)?", cell):
        raise CaseError(f"line {line}: {column} is {cell!r}; write a plain number with a decimal point, such as 1200.5")
    return float(cell)
