"""Judge a stored campaign again from its answers and networks alone. No solver is loaded."""

import math
from collections.abc import Iterator
from dataclasses import dataclass, field
from itertools import groupby
from pathlib import Path
from typing import Any

from analysis.results import Measurement
from bench.judge.cell import against_reference
from bench.store.contents import RESULTS
from bench.store.reading import NotInstalled, journal_run, results_run, stored_answer, stored_network
from cases import FEASIBILITY_TOLERANCE, InputError, Network, reference
from solvers.document import strict
from solvers.verdict import judge

#: Another processor rounds differently, and a violation is a small difference of large flows.
_RELATIVE, _ABSOLUTE = 1e-9, 1e-9


@dataclass
class Audit:
    cells: int
    missing: int
    not_modelled: list[tuple[str, str]]  #: a case, and a sentence
    false: list[tuple[str, str]] = field(default_factory=list)  #: a cell, and what is false in it
    unchecked: list[tuple[str, str]] = field(default_factory=list)  #: a cell, and why


def audit(folder: Path) -> Audit:
    """A cell is in results.json and in the journal, and reports may be made from either, so both are checked."""
    journal = journal_run(folder)
    runs = [results_run(folder)] if (folder / RESULTS).exists() or not journal else []
    runs += [journal] if journal else []
    cells = [cell for run in runs for cell in run.cells]
    if not any("accuracy" in cell.info for cell in cells):
        raise InputError(f"{folder} holds no answers, for an earlier opfbench wrote it; run it again to have them")
    left_out = {(cell.info["case"], str(text)) for cell in cells for text in cell.info.get("not_modelled", ())}
    found = Audit(len({cell.name for cell in cells}), len(runs[-1].missing), sorted(left_out))
    for _, group in groupby(sorted(cells, key=_network_key), _network_key):
        _audit_network(folder, list(group), found)
    found.false, found.unchecked = sorted(set(found.false)), sorted(set(found.unchecked))
    return found


def _network_key(cell: Measurement) -> tuple[Any, ...]:
    return "accuracy" in cell.info, *(cell.info.get(key, "") for key in ("case", "case_hash", "network"))


def _audit_network(folder: Path, cells: list[Measurement], found: Audit) -> None:
    try:
        if "accuracy" not in cells[0].info:
            raise NotInstalled("an earlier opfbench ran it, and kept no answer")
        network = stored_network(folder, cells[0].info)
    except InputError as error:
        (found.unchecked if isinstance(error, NotInstalled) else found.false).extend(
            (c.name, str(error)) for c in cells
        )
        return
    for cell in cells:
        try:
            found.false += [(cell.name, fault) for fault in _faults(folder, cell.info, network)]
        except InputError as error:
            found.false.append((cell.name, str(error)))


def _faults(folder: Path, info: dict[str, Any], network: Network) -> Iterator[str]:
    solution = judge(network, stored_answer(folder, info, network), info.get("accuracy", FEASIBILITY_TOLERANCE))
    if info["status"] == "converged" and solution.voltage is None:
        raise InputError("it is stored as converged, but has no answer")
    published = against_reference(solution.objective, None if "network" in info else reference(network.name))
    for key, what, true in (
        ("verdict", "verdict", solution.verdict),
        ("objective", "cost", solution.objective),
        ("max_violation", "violation", solution.max_violation),
        ("reference_objective", "published cost", published["reference_objective"]),
        ("gap", "gap", published["gap"]),
    ):
        if not _agree(info.get(key), strict(true)):
            yield f"its {what} is stored as {info.get(key)}, but is {true}"


def _agree(stored: Any, true: Any) -> bool:
    if isinstance(stored, int | float) and isinstance(true, int | float):
        return math.isclose(stored, true, rel_tol=_RELATIVE, abs_tol=_ABSOLUTE)
    return bool(stored == true)
