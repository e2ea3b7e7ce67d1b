"""Judge each stored answer again on its network, and set the cell's figures and labels against that."""

import math
import re
from collections.abc import Iterator
from itertools import groupby
from pathlib import Path
from typing import Any

import numpy as np

from analysis.results.grading import Criteria
from analysis.results.reading import Measurement
from analysis.text.words import listed
from bench.judge.audit.findings import Audit
from bench.judge.audit.savings import false_savings, false_totals
from bench.judge.cell import study_facts
from bench.store.contents import CELLS
from bench.store.reading import (
    NotInstalled,
    stored_answer,
    stored_bound,
    stored_network,
    stored_point,
)
from bench.store.yardsticks import against_reference, read_yardsticks
from cases import FEASIBILITY_TOLERANCE, InputError, Network, Reference, Study, proved_bound, reference
from cases.bounds.document import same_bound
from cases.files.stored import TooLarge
from cases.references import best_known
from cases.studies.study import Problem, case_of
from solvers import STATUSES, Solution
from solvers.formats.solution_json import strict
from solvers.judging.points import too_little_capacity
from solvers.judging.repair import assess_repair
from solvers.judging.savings import with_savings
from solvers.judging.verdict import judge
from solvers.solution import APPROXIMATION, BELOW_PUBLISHED, RELAXATION, SWITCHING

#: Another processor rounds differently, and a violation is a small difference of large flows.
_RELATIVE, _ABSOLUTE = 1e-9, 1e-9
_ANSWER_KEYS = ("answer", "repaired_answer", "reference_answer", "closed_answer")


def check_answers(folder: Path, cells: list[Measurement], found: Audit) -> None:
    for _, group in groupby(sorted(cells, key=_network_key), _network_key):
        _check_network(folder, list(group), found)
    _doubt_orphans(folder, cells, found)


def _network_key(cell: Measurement) -> tuple[Any, ...]:
    return "accuracy" in cell.info, *(cell.info.get(key, "") for key in ("case", "case_hash", "network"))


def _check_network(folder: Path, cells: list[Measurement], found: Audit) -> None:
    try:
        if "accuracy" not in cells[0].info:
            raise NotInstalled("an earlier opfbench ran it, and kept no answer")
        network = stored_network(folder, cells[0].info)
    except InputError as error:
        _record(error, cells, found)
        return
    judged = []
    for cell in cells:
        try:
            solution = judge(network, stored_answer(folder, cell.info, network), cell.info["accuracy"])
            found.false |= {(cell.name, fault) for fault in _faults(folder, cell.info, network, solution)}
            judged.append((cell, solution))
        except InputError as error:
            _record(error, [cell], found)
    _doubt_misses(judged, found)
    _check_savings(network, judged, found)


def _record(error: InputError, cells: list[Measurement], found: Audit) -> None:
    remarks = found.unchecked if isinstance(error, NotInstalled | TooLarge) else found.false
    remarks.update((cell.name, str(error)) for cell in cells)


def _doubt_misses(judged: list[tuple[Measurement, Solution]], found: Audit) -> None:
    """A solver can stop at an optimum without knowing it, or misstate its cost. But so it would look if maligned."""
    feasible = [(cell, solution) for cell, solution in judged if _is_feasible(solution) and solution.kind != SWITCHING]
    costs = [solution.objective for _, solution in feasible] + [
        cell.info.get("reference_objective") for cell, _ in judged
    ]
    best = min((cost for cost in costs if cost is not None), default=0.0)
    for cell, solution in feasible:
        is_best = (solution.objective or 0.0) <= best + Criteria().max_gap * abs(best)
        if is_best and solution.verdict != "feasible" and not _used_its_iterations(cell.info, solution):
            label = "wrong" if solution.verdict == "wrong" else cell.info["status"]
            found.doubtful.add((cell.name, f"it is stored as {label}, but its answer is feasible and as cheap as any"))


def _used_its_iterations(info: dict[str, Any], solution: Solution) -> bool:
    """Whether the count bears out a stop at the limit: it is the value of one of the solver's options."""
    options = info.get("defaults", {}) | info.get("options", {})
    is_stop = info["status"] == "iteration_limit" and solution.verdict != "wrong"
    return is_stop and info.get("iterations", 0) > 1 and info["iterations"] in options.values()


def _is_feasible(solution: Solution) -> bool:
    has_voltages = solution.voltage is not None and bool(np.isfinite(solution.voltage).all())
    return has_voltages and solution.max_violation is not None and solution.max_violation <= FEASIBILITY_TOLERANCE


def _doubt_orphans(folder: Path, cells: list[Measurement], found: Audit) -> None:
    """A cell that is run again leaves its earlier answer behind, and only the journal then names it."""
    named = {cell.info.get(key) for cell in cells for key in _ANSWER_KEYS}
    journal = (folder / CELLS).read_text(errors="replace") if (folder / CELLS).exists() else ""
    named |= set(re.findall(r"answers/\w+\.npy", journal))
    named |= {entry.get("reference_answer") for entry in read_yardsticks(folder).values()}
    if orphans := sorted({f"answers/{path.name}" for path in folder.glob("answers/*.npy")} - named):
        sentence = f"no cell has {listed(orphans, most=3)}; a cell was run again, or lost its answer, or was left out"
        found.doubtful.add(("answers", sentence))


def _faults(folder: Path, info: dict[str, Any], network: Problem, solution: Solution) -> Iterator[str]:
    if info["status"] not in STATUSES:
        raise InputError(f"its status {info['status']!r} is none that a solver can give")
    if info["status"] == "converged" and solution.voltage is None and solution.kind != RELAXATION:
        raise InputError("it is stored as converged, but has no answer")
    published = against_reference(solution.objective, _reference(folder, info, network))
    for key, what, true in (
        ("verdict", "verdict", solution.verdict),
        ("objective", "cost", solution.objective),
        ("max_violation", "violation", solution.max_violation),
        ("reference_objective", "published cost", published["reference_objective"]),
        ("gap", "gap", published["gap"]),
        ("bus_count", "number of buses", len(case_of(network).buses)),
        ("states", "number of states", study_facts(network).get("states")),
        ("unit", "unit", study_facts(network).get("unit")),
    ):
        if not _agree(info.get(key), strict(true)):
            yield f"its {what} is stored as {info.get(key)}, but is {true}"
    yield from _label_faults(info, network, solution)
    yield from _bound_faults(folder, info, network, solution)
    yield from _repair_faults(folder, info, network, solution)
    yield from _closed_faults(folder, info, network)


def _label_faults(info: dict[str, Any], network: Problem, solution: Solution) -> Iterator[str]:
    if BELOW_PUBLISHED in solution.flags and BELOW_PUBLISHED not in info.get("flags", ()):
        yield f"its cost is under the published one, but it lacks the flag {BELOW_PUBLISHED}"
    is_short = too_little_capacity(network) is not None
    if info.get("too_little_capacity", is_short) != is_short:
        yield f"its too_little_capacity is stored as {info['too_little_capacity']}, but is {is_short}"
    if info.get("claimed_status") == "infeasible" != info["status"]:
        yield f"its status is stored as {info['status']}, but its solver's as infeasible"


def _reference(folder: Path, info: dict[str, Any], network: Problem) -> Reference | None:
    if "reference_answer" not in info:
        if isinstance(network, Study):
            return best_known(network.name, info["case_hash"])
        return None if "network" in info else reference(network.name)
    solution = judge(network, Solution("converged", **stored_point(folder, info["reference_answer"], network)))
    if solution.verdict != "feasible" or solution.objective is None:
        raise InputError("the answer behind its reference cost is not feasible")
    return Reference(solution.objective, str(info.get("reference_source")))


def _bound_faults(folder: Path, info: dict[str, Any], network: Problem, solution: Solution) -> Iterator[str]:
    """Only a relaxation may hold a bound that nothing proves, and its verdict then says so."""
    proved, keys = solution.certified_bound, ["certified_bound"]
    if solution.kind != RELAXATION or solution.verdict == "certified":
        keys.append("lower_bound")
    if solution.kind != RELAXATION and "bound" in info:
        proved = strict(proved_bound(case_of(network), stored_bound(folder, info["bound"], network).certificate))
    if "bound" in info and "lower_bound" not in info:
        certificate = stored_bound(folder, info["bound"], network).certificate
        if proved_bound(case_of(network), certificate) != math.inf:
            yield "its case is stored as proved infeasible, but its certificate does not prove that"
    for key in keys:
        stored = info.get(key)
        if stored != proved and (stored is None or proved is None or not same_bound(stored, proved)):
            yield f"its {key} is stored as {stored}, but its certificate proves {proved}"


def _repair_faults(folder: Path, info: dict[str, Any], network: Problem, solution: Solution) -> Iterator[str]:
    can_be_repaired = solution.verdict in ("feasible", "approximate")
    if "repaired" not in info:
        if can_be_repaired and solution.kind == APPROXIMATION:
            yield "it is an approximation, but has no repair"
        return
    if not can_be_repaired:
        yield f"it is stored as repaired, but an answer that is {solution.verdict} never is"
    if not info["repaired"].get("cpu") and info["repaired"].get("distance"):
        yield "its repair is stored as taking no time"
    if "repaired_answer" not in info or solution.pg is None:
        raise InputError("it is stored as repaired, but has no repaired answer")
    point = Solution("converged", **stored_point(folder, info["repaired_answer"], network))
    for key, true in (assess_repair(network, solution, point, 0.0).repaired or {}).items():
        if key != "cpu" and not _agree(info["repaired"].get(key), strict(true)):
            yield f"its repaired {key} is stored as {info['repaired'].get(key)}, but is {true}"


def _closed_faults(folder: Path, info: dict[str, Any], network: Problem) -> Iterator[str]:
    """The cost that a plan's saving is measured from must be that of a feasible point."""
    if "closed_objective" not in info:
        return
    if "closed_answer" not in info:
        raise InputError("it has a cost with all lines closed, but no answer for that")
    closed = judge(network, Solution("converged", **stored_point(folder, info["closed_answer"], network)))
    if closed.verdict != "feasible":
        yield "the answer behind its cost with all lines closed is not feasible"
    elif not _agree(info["closed_objective"], closed.objective):
        yield f"its cost with all lines closed is stored as {info['closed_objective']}, but is {closed.objective}"


def _check_savings(network: Problem, judged: list[tuple[Measurement, Solution]], found: Audit) -> None:
    """A feasible point with all lines closed need not be the optimum, and a dear one would make any plan look good."""
    worked_out: dict[tuple[Any, ...], Solution] = {}
    for cell, solution in judged:
        key = cell.info.get("answer"), solution.kind, solution.verdict, *solution.opened
        if key not in worked_out:
            worked_out[key] = with_savings(network, solution) if isinstance(network, Network) else solution
        faults = list(false_savings(cell.info.get("savings", []), worked_out[key]))
        faults += false_totals(cell.info.get("closed_objective"), worked_out[key])
        found.false |= {(cell.name, fault) for fault in faults}


def _agree(stored: Any, true: Any) -> bool:
    if isinstance(stored, int | float) and isinstance(true, int | float):
        return math.isclose(stored, true, rel_tol=_RELATIVE, abs_tol=_ABSOLUTE)
    return bool(stored == true)
