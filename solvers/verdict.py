"""Turn what a solver claims into a verdict, by the independent check in `cases`."""

import math
from dataclasses import replace
from typing import Any

import numpy as np

from cases import FEASIBILITY_TOLERANCE, Check, Network, capacity_shortfall, check
from cases.references import undercut_reference
from solvers.solution import BELOW_PUBLISHED, CHANGED_INPUT, STATUSES, Labels, Solution, Timing

_COST_TOLERANCE = 1e-4  # relative, between a claimed cost and the recomputed one


def judge(network: Network, solution: Solution, accuracy: float = FEASIBILITY_TOLERANCE) -> Solution:
    """Replace whatever the solver said about cost and feasibility by the result of the independent check.

    `accuracy` is the largest violation that the solver allows itself when it says "converged".
    """
    solution = _unjudged(network, well_formed(network, solution))
    if not solution.converged and solution.status != "error" and (shortfall := capacity_shortfall(network)):
        solution = replace(solution, status="infeasible", reason=None, message=shortfall)
    if solution.voltage is None or solution.pg is None or solution.qg is None:
        return solution

    result = check(network, solution.voltage, solution.pg, solution.qg)
    violation = result.max_violation
    solution = replace(solution, objective=result.objective, max_violation=violation, worst_violation=str(result.worst))
    if not solution.converged:
        return solution
    if (fault := _false_claim(solution, result, accuracy)) is not None:
        return replace(solution, verdict="wrong", message=fault)
    if violation > FEASIBILITY_TOLERANCE:
        return replace(solution, verdict="approximate")
    flags = (BELOW_PUBLISHED,) if undercut_reference(network, result.objective) else ()
    return replace(solution, verdict="feasible", flags=flags)


def _unjudged(network: Network, solution: Solution) -> Solution:
    buses, generators = network.buses, network.generators
    return replace(
        solution,
        case=network.name,
        labels=Labels(network.base_mva, buses.id, generators.row, buses.id[generators.bus]),
        not_modelled=network.warnings,
        claimed_objective=solution.objective,
        objective=None,
        max_violation=None,
        worst_violation=None,
        verdict="unsolved",
        flags=(CHANGED_INPUT,) if CHANGED_INPUT in solution.flags else (),
    )


def _false_claim(solution: Solution, result: Check, accuracy: float) -> str | None:
    violated = None
    if not result.max_violation <= accuracy:
        violated = f"the {result.worst} is violated by {result.max_violation:.3g} p.u."
    if CHANGED_INPUT in solution.flags:
        return f"{solution.message}. In the real network, {violated}" if violated else solution.message
    if violated:
        return f"it claims to have converged, but {violated}"
    if misstates_cost(claimed := solution.claimed_objective, result.objective):
        return f"it claims a cost of {claimed:.8g} $/h, but its dispatch costs {result.objective:.8g}"
    return None


def misstates_cost(claimed: float | None, true: float) -> bool:
    return claimed is not None and not math.isclose(claimed, true, rel_tol=_COST_TOLERANCE, abs_tol=1e-6)


def well_formed(network: Network, solution: Solution) -> Solution:
    """A plain Solution with its own arrays, of the right types and sizes; or an error that says what is amiss."""
    try:
        return _converted(network, solution)
    except (TypeError, ValueError, OverflowError) as error:
        return Solution("error", message=f"the solver's answer is malformed: {error}")


def _converted(network: Network, solution: Solution) -> Solution:
    if not isinstance(solution.status, str) or solution.status not in STATUSES:
        raise ValueError(f"the status {solution.status!r} is none of {', '.join(STATUSES)}")
    if solution.status == "converged" and solution.objective is not None and not math.isfinite(solution.objective):
        raise ValueError(f"it claims to have converged, but its objective is {solution.objective}")
    if not isinstance(solution.time, Timing):
        raise TypeError("time must be a solvers.Timing")
    return Solution(
        str(solution.status),
        **_arrays(network, solution),
        iterations=int(solution.iterations),
        message=str(solution.message),
        reason=None if solution.reason is None else str(solution.reason),
        trace=tuple(dict(entry) for entry in solution.trace),
        details=dict(solution.details),
        restart=solution.restart,
        compiled=solution.compiled,
        objective=None if solution.objective is None else float(solution.objective),
        time=solution.time,
        solver=solution.solver,
        options=solution.options,
        flags=tuple(solution.flags),
    )


def _arrays(network: Network, solution: Solution) -> dict[str, Any]:
    buses, generators = len(network.buses), len(network.generators)
    arrays = {}
    for name, count in (("voltage", buses), ("pg", generators), ("qg", generators), ("lmp", buses)):
        if (values := getattr(solution, name)) is not None:
            arrays[name] = np.array(values, dtype=complex if name == "voltage" else float)
            if arrays[name].shape != (count,):
                raise ValueError(f"{name} has shape {arrays[name].shape}, but the network needs {count} values")
        elif solution.status == "converged" and name != "lmp":
            raise ValueError(f"it claims to have converged, but gives no {name}")
    return arrays
