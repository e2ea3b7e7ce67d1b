"""Optimal costs that others published, for the cases in the catalogue."""

import csv
import re
from dataclasses import dataclass
from functools import cache
from pathlib import Path

from cases.catalogue import package_folder

__all__ = ["Reference", "reference"]

_DATA = Path(__file__).parent / "data"


@dataclass(frozen=True)
class Reference:
    objective: float  #: $/h
    source: str


def reference(name: str) -> Reference | None:
    """The published cost of a case, by its catalogue name. A file has none, whatever it is called."""
    return _references().get(name)


@cache
def _references() -> dict[str, Reference]:
    found = {}
    for row in csv.DictReader((_DATA / "table-1.csv").read_text().splitlines()):
        cost = round(100 * float(row["objective_quadratic"]), 6)
        found[f"ieee{row['buses']}-{row['limit']}"] = Reference(cost, "FERC OPF Paper 9, Table 1")
    for row in csv.DictReader((_DATA / "matpower-objectives.csv").read_text().splitlines()):
        found[row["case"]] = Reference(float(row["objective"]), "MATPOWER 8.1")
    if folder := package_folder("pglib"):
        baseline = (folder / "opf" / "BASELINE.md").read_text(encoding="utf-8")
        for name, text in re.findall(r"^\| (pglib_opf_\w+) \|(?:[^|]*\|){3} ([\d.e+-]+) \|", baseline, re.MULTILINE):
            found[name] = Reference(float(text), "PGLib-OPF baseline")
    return found
