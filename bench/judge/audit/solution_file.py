"""What `verify` says of a solution file: of the cost that it claims, and of an answer to a study."""

from dataclasses import replace
from pathlib import Path

import numpy as np

from analysis.text.escape import printable
from bench.one_case.security_lines import set_aside_lines
from bench.terminal.answer_lines import broken_lines
from bench.terminal.summary import model_lines
from cases import Study, check_study
from cases.checking.units import amount_of
from solvers import Solution, align, read_solution
from solvers.answer.columns import broken_limits
from solvers.formats.solution_json import NegativeMagnitude
from solvers.judging.set_aside import settled
from solvers.judging.verdict import false_plan, misstates_cost


def cost_lines(stored: Solution, cost: float, unit: str = Solution.unit) -> dict[str, str]:
    false = [claim for claim in (stored.objective, stored.claimed_objective) if misstates_cost(claim, cost)]
    return {"wrong cost": f"the file claims {false[0]} {unit}, but its dispatch costs {cost:.4f}"} if false else {}


def study_lines(study: Study, path: Path, tolerance: float) -> dict[str, str]:
    study = settled(study)
    verdict, lines = _findings(study, path, tolerance)
    notes = model_lines(replace(study.network, notes=study.notes)) | set_aside_lines(study, with_causes=False)
    return {"study": printable(f"{study.name}: {study.describe_size()}"), "check": verdict, **notes, **lines}


def _findings(study: Study, path: Path, tolerance: float) -> tuple[str, dict[str, str]]:
    try:
        stored = read_solution(path)
    except NegativeMagnitude as error:
        return f"wrong: {printable(str(error))}", {}
    point = align(study, stored)
    if fault := false_plan(study, point):
        return f"wrong: {fault}", {}
    arrays = {name: getattr(point, name) for name in study.shapes()}
    result = check_study(study, **arrays, tolerance=tolerance)
    verdict = f"{'not ' if result.broken else ''}feasible at a tolerance of {tolerance:g} p.u."
    for name, values in arrays.items():
        if np.isnan(values).any():
            when = printable(study.describe_state(int(np.argwhere(np.isnan(values))[0, 0])))
            return verdict, {"violations": f"the solution lacks a number for `{name}`{when}"}
    amount, unit = amount_of(study.network, result.worst)
    lines = {
        "cost": "none, for the point is infeasible" if result.broken else f"{result.objective:.4f} {study.unit}",
        "worst violation": printable(f"{max(amount, 0):.4g} {unit}, {result.worst}"),
    }
    if result.broken:
        lines["violations"] = "\n".join(map(printable, broken_lines(broken_limits(study.network, result.broken))))
    claimed = stored.lower_bound
    if stored.certified_bound is not None:
        lines["wrong bound"] = "the file states a certified one, but no bound of a study can be certified"
    elif claimed is not None and claimed > result.objective and misstates_cost(claimed, result.objective):
        lines["wrong bound"] = f"the file claims {claimed:.10g} {study.unit}, which is above the cost of its own point"
    return verdict, lines | cost_lines(stored, result.objective, study.unit)
