"""Turn what a solver claims into a verdict, by the independent check in `cases`."""

import math

import numpy as np

from cases import FEASIBILITY_TOLERANCE, Check, Network, proved_bound
from cases.bounds.figures import cost_rounded_down
from cases.checking.switching_plans import plan_fault, seemingly_open
from cases.checking.units import model_unit
from cases.graph.removal import without_branches
from cases.records.frozen import with_fields
from cases.references import own_reference, undercut_reference
from cases.studies.check import StudyCheck
from cases.studies.study import Problem, Study, case_of
from solvers.formats.labels import labels_of
from solvers.judging.points import check_point, too_little_capacity, worst_without_voltages
from solvers.judging.set_aside import settled
from solvers.judging.trace import measured_trace
from solvers.judging.well_formed import well_formed
from solvers.options import MAX_OPEN
from solvers.solution import (
    APPROXIMATION,
    BELOW_PUBLISHED,
    CHANGED_INPUT,
    RELAXATION,
    SWITCHING,
    Solution,
)

_COST_TOLERANCE = 1e-4  # relative, between a claimed cost and the recomputed one
_PUBLISHED_TOLERANCE = 1e-3  # relative: a bound this far above a published cost is wrong, whatever its rounding


def judge(network: Problem, solution: Solution, accuracy: float = FEASIBILITY_TOLERANCE) -> Solution:
    """Replace whatever the solver said about cost and feasibility by the result of the independent check.

    `accuracy` is the largest violation that the solver allows itself when it says "converged".
    """
    return judge_well_formed(settled(network), well_formed(network, solution), accuracy)


def judge_well_formed(network: Problem, solution: Solution, accuracy: float) -> Solution:
    """For an answer that `well_formed` has made, and that no solver has had since."""
    solution = _unjudged(network, solution)
    if solution.kind == RELAXATION:
        return solution if isinstance(network, Study) else _judge_bound(network, solution)
    if not solution.converged and solution.status != "error" and (shortfall := too_little_capacity(network)):
        solution = with_fields(solution, status="infeasible", reason=None, message=shortfall)
    if solution.voltage is None or solution.pg is None or solution.qg is None:
        return solution

    if fault := false_plan(network, solution):
        return with_fields(solution, verdict="wrong", message=fault) if solution.converged else solution
    result = check_point(network, solution)
    is_dispatch = solution.kind == APPROXIMATION and np.isnan(solution.voltage).all()
    worst = worst_without_voltages(network, solution) if is_dispatch else result.worst
    violation = max(worst.amount, 0.0)
    solution = with_fields(solution, objective=result.objective, max_violation=violation, worst_violation=str(worst))
    if not solution.converged:
        return solution
    claims_nothing = solution.kind == APPROXIMATION and CHANGED_INPUT not in solution.flags
    if not claims_nothing and (fault := _false_claim(solution, result, accuracy)) is not None:
        return with_fields(solution, verdict="wrong", message=fault + _undeclared_opening(network, solution, result))
    if result.max_violation > FEASIBILITY_TOLERANCE:
        return with_fields(solution, verdict="approximate")
    is_below = (
        isinstance(network, Network) and solution.kind != SWITCHING and undercut_reference(network, result.objective)
    )
    return with_fields(solution, verdict="feasible", flags=(BELOW_PUBLISHED,) if is_below else ())


def false_plan(network: Problem, solution: Solution) -> str | None:
    """What is wrong with the lines that it opens, whatever its point is."""
    if not solution.opened:
        return None
    if isinstance(network, Study):
        return "it opens lines, which a study does not allow"
    if solution.kind != SWITCHING:
        return 'it opens lines, but is not declared to; that takes solvers.Solver(function, kind="switching")'
    most = solution.options.get(MAX_OPEN.name)
    return plan_fault(network, solution.opened, most if isinstance(most, int | float) else None)


def _undeclared_opening(problem: Problem, solution: Solution, result: Check | StudyCheck) -> str:
    if isinstance(problem, Study) or isinstance(result, StudyCheck) or result.max_violation <= FEASIBILITY_TOLERANCE:
        return ""
    network = without_branches(problem, solution.opened)
    line = seemingly_open(network, result)
    return (
        "" if line is None else f" Its point is as if {network.describe_branch(line)} were open, which it does not say."
    )


def _judge_bound(network: Network, solution: Solution) -> Solution:
    """Certified if its multipliers prove what it claims. A report also sets it against the run's feasible costs."""
    proved = -math.inf if solution.certificate is None else proved_bound(network, solution.certificate)
    if CHANGED_INPUT in solution.flags:
        return with_fields(solution, verdict="wrong")
    if proved == math.inf:
        return with_fields(
            solution, status="infeasible", verdict="certified", lower_bound=None, message="proved infeasible"
        )
    if not solution.converged:
        return solution
    certified = proved if math.isfinite(proved) else None
    claimed = certified if solution.lower_bound is None else solution.lower_bound
    solution = with_fields(solution, lower_bound=claimed, certified_bound=certified)
    if claimed is None:
        return with_fields(solution, status="error", message="its certificate proves no finite bound")
    if claimed <= proved or not misstates_cost(claimed, proved):
        return with_fields(solution, verdict="certified", lower_bound=proved)
    published = own_reference(network)
    if published and claimed - published.objective > _PUBLISHED_TOLERANCE * abs(published.objective):
        message = f"its bound of {claimed:.8g} $/h is above the published cost of {published.objective:g}"
        return with_fields(solution, verdict="wrong", message=message)
    if solution.certificate is not None:
        figure = "nothing" if certified is None else cost_rounded_down(certified)
        solution = with_fields(solution, message=f"it claims {claimed:.8g} $/h, but its certificate proves {figure}")
    return with_fields(solution, verdict="uncertified")


def _unjudged(network: Problem, solution: Solution) -> Solution:
    return with_fields(
        solution,
        case=network.name,
        labels=labels_of(case_of(network)),
        unit=network.unit if isinstance(network, Study) else Solution.unit,
        not_modelled=network.not_modelled,
        trace=measured_trace(network, solution.trace),
        claimed_objective=solution.objective,
        objective=None,
        max_violation=None,
        worst_violation=None,
        verdict="unsolved",
        flags=(CHANGED_INPUT,) if CHANGED_INPUT in solution.flags else (),
    )


def _false_claim(solution: Solution, result: Check | StudyCheck, accuracy: float) -> str | None:
    violated = None
    if not result.max_violation <= accuracy:
        violated = f"the {result.worst} is violated by {result.max_violation:.3g} {model_unit(str(result.worst))}"
    if CHANGED_INPUT in solution.flags:
        return f"{solution.message}. In the real network, {violated}" if violated else solution.message
    if violated:
        return f"it claims to have converged, but {violated}"
    if misstates_cost(claimed := solution.claimed_objective, result.objective):
        return f"it claims a cost of {claimed:.8g} {solution.unit}, but its dispatch costs {result.objective:.8g}"
    return None


def misstates_cost(claimed: float | None, true: float) -> bool:
    return claimed is not None and not math.isclose(claimed, true, rel_tol=_COST_TOLERANCE, abs_tol=1e-6)
