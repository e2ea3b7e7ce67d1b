"""Optimal costs that others published for the cases in the catalogue, and the best known for their days."""

import csv
import math
import re
from dataclasses import dataclass
from functools import cache
from pathlib import Path

from cases.catalogue import catalogue_networks, package_folder
from cases.network import Network
from cases.paper import CURRENT_LIMITS

__all__ = ["Reference", "reference"]

_DATA = Path(__file__).parent / "data"
#: PGLib and MATPOWER publish five digits or more, so rounding alone cannot put an answer this far under theirs.
UNDERCUT = 1e-4
#: The paper's line limits were fitted to its costs, to four decimals. The last of those is worth up to 0.46%.
_UNDERCUT_OF_FITTED = 5e-3
_SAME_LOAD = 1e-9  # relative: well above the differences that a fingerprint ignores


@dataclass(frozen=True)
class Reference:
    objective: float  #: $/h, or a study's own unit
    source: str


def reference(name: str) -> Reference | None:
    """The published cost of a case, by its catalogue name. A file has none, whatever it is called."""
    return (_pglib_references() if name.startswith("pglib_") else _references()).get(name)


def best_known(name: str, fingerprint: str) -> Reference | None:
    """The least cost that is recorded for a day of the library. Its hash must agree, for a file can have any name."""
    rows = [row for row in _day_costs() if (row["case"], row["case_hash"]) == (name, fingerprint)]
    found = [Reference(float(row["objective"]), f"best known, by {row['source']}") for row in rows]
    return min(found, key=lambda each: each.objective, default=None)


@cache
def _day_costs() -> list[dict[str, str]]:
    return list(csv.DictReader((_DATA / "day-objectives.csv").read_text().splitlines()))


def undercut_reference(network: Network, objective: float) -> Reference | None:
    """The published cost of this very network, if `objective` is further below it than rounding explains."""
    published = reference(network.name)
    allowed = _UNDERCUT_OF_FITTED if network.name in CURRENT_LIMITS else UNDERCUT
    if published is None or not objective < published.objective - allowed * abs(published.objective):
        return None
    return own_reference(network)


def own_reference(network: Network) -> Reference | None:
    """The published cost of this very network, and not of a changed one of the same name."""
    published = reference(network.name)
    if published is None:
        return None
    for total_load, fingerprint in _signatures(network.name):
        # Other loads are the usual change, and far quicker to see than another hash.
        if math.isclose(_total_load(network), total_load, rel_tol=_SAME_LOAD) and network.fingerprint() == fingerprint:
            return published
    return None


@cache
def _signatures(name: str) -> list[tuple[float, str]]:
    return [(_total_load(network), network.fingerprint()) for network in catalogue_networks(name)]


def _total_load(network: Network) -> float:
    return float(abs(network.buses.load).sum())


@cache
def _references() -> dict[str, Reference]:
    """Those of the paper and of MATPOWER, whose tables ship with this package."""
    found = {}
    for row in csv.DictReader((_DATA / "table-1.csv").read_text().splitlines()):
        cost = round(100 * float(row["objective_quadratic"]), 6)
        found[f"ieee{row['buses']}-{row['limit']}"] = Reference(cost, "FERC OPF Paper 9, Table 1")
    for row in csv.DictReader((_DATA / "matpower-objectives.csv").read_text().splitlines()):
        found[row["case"]] = Reference(float(row["objective"]), "MATPOWER 8.1")
    return found


@cache
def _pglib_references() -> dict[str, Reference]:
    found = {}
    if folder := package_folder("pglib"):
        baseline = (folder / "opf" / "BASELINE.md").read_text(encoding="utf-8")
        for name, text in re.findall(r"^\| (pglib_opf_\w+) \|(?:[^|]*\|){3} ([\d.e+-]+) \|", baseline, re.MULTILINE):
            found[name] = Reference(float(text), "PGLib-OPF baseline")
    return found
