"""Run a solver, time it, and have its answer judged."""

import math
import os
import traceback
from collections.abc import Mapping
from dataclasses import replace
from typing import Any

import numpy as np

from cases import FEASIBILITY_TOLERANCE, InputError, Network, capacity_shortfall, check
from solvers.registry import Solver, get_solver
from solvers.solution import STATUSES, Labels, Solution, Unsupported
from solvers.starts import resolve_start
from solvers.stopwatch import Progress, timed, untimed

__all__ = ["solve"]

_COST_TOLERANCE = 1e-4  # relative, between a claimed cost and the recomputed one


def solve(
    network: Network,
    solver: str = "ipopt",
    *,
    start: Solution | str | os.PathLike[str] | None = None,
    progress: Progress | None = None,
    **options: Any,
) -> Solution:
    """Solve an AC OPF, and check the answer independently.

    `start` is an earlier Solution, a solution file, "flat", "dc" or "random:SEED". `progress` is called with
    a line of text now and then. Bad arguments raise InputError; a solver that fails gives a status.
    """
    with untimed():  # a user's solver may call this function
        if not isinstance(network, Network):
            raise InputError("solve needs a Network; get one from cases.load_case")
        found = get_solver(solver)
        options = found.resolve(solver, options)
        extra = {} if start is None else {"start": resolve_start(network, start)}
        if extra and not found.takes("start"):
            raise InputError(f"{solver} takes no start")
    with timed(progress) as watch:
        solution = _attempt(found, network, options | extra)
        time = watch.read()
    with untimed():
        own_build = min(solution.time.build_cpu, time.cpu) if solution.time.cpu else time.build_cpu
        time = replace(time, build_cpu=own_build, solve_cpu=time.cpu - own_build)
        return replace(judge(network, solution, found.accuracy), time=time, solver=solver, options=options)


def _attempt(solver: Solver, network: Network, arguments: Mapping[str, Any]) -> Solution:
    try:
        solution = solver.run(network, **arguments)
    except Unsupported as error:
        return Solution("error", reason="unsupported", message=f"unsupported: {error}")
    except MemoryError:
        return Solution("memory_limit", message="the solver ran out of memory")
    except (Exception, SystemExit) as error:
        details = {"traceback": traceback.format_exc()}
        return Solution("error", message=f"{type(error).__name__}: {error}", details=details)
    if not isinstance(solution, Solution):
        return Solution("error", message=f"the solver returned a {type(solution).__name__}, not a solvers.Solution")
    return solution


def judge(network: Network, solution: Solution, accuracy: float = FEASIBILITY_TOLERANCE) -> Solution:
    """Replace whatever the solver said about cost and feasibility by the result of the independent check."""
    buses, generators = network.buses, network.generators
    labels = Labels(network.base_mva, buses.id, generators.row, buses.id[generators.bus])
    try:
        solution = _well_formed(network, solution)
    except (TypeError, ValueError) as error:
        solution = Solution("error", message=f"the solver's answer is malformed: {error}")
    claimed = solution.objective
    solution = replace(solution, case=network.name, labels=labels, claimed_objective=claimed, verdict="unsolved")
    solution = replace(solution, objective=None, max_violation=None, worst_violation=None)
    if not solution.converged and solution.status != "error" and (shortfall := capacity_shortfall(network)):
        solution = replace(solution, status="infeasible", reason=None, message=shortfall)
    if solution.voltage is None or solution.pg is None or solution.qg is None:
        return solution

    result = check(network, solution.voltage, solution.pg, solution.qg)
    violation = result.max_violation
    solution = replace(solution, objective=result.objective, max_violation=violation, worst_violation=str(result.worst))
    if not solution.converged:
        return solution
    if violation > accuracy:
        fault = f"{result.worst} is violated by {violation:.3g} p.u."
        return replace(solution, verdict="wrong", message=f"it claims to have converged, but the {fault}")
    if misstates_cost(claimed, result.objective):
        fault = f"its dispatch costs {result.objective:.8g}"
        return replace(solution, verdict="wrong", message=f"it claims a cost of {claimed:.8g} $/h, but {fault}")
    return replace(solution, verdict="feasible" if violation <= FEASIBILITY_TOLERANCE else "approximate")


def misstates_cost(claimed: float | None, true: float) -> bool:
    return claimed is not None and not math.isclose(claimed, true, rel_tol=_COST_TOLERANCE, abs_tol=1e-6)


def _well_formed(network: Network, solution: Solution) -> Solution:
    if solution.status not in STATUSES:
        raise ValueError(f"the status {solution.status!r} is none of {', '.join(STATUSES)}")
    buses, generators = len(network.buses), len(network.generators)
    changes: dict[str, Any] = {}
    for name, count in (("voltage", buses), ("pg", generators), ("qg", generators), ("lmp", buses)):
        if (values := getattr(solution, name)) is not None:
            changes[name] = np.array(values, dtype=complex if name == "voltage" else float)
            if changes[name].shape != (count,):
                raise ValueError(f"{name} has shape {changes[name].shape}, but the network needs {count} values")
        elif solution.converged and name != "lmp":
            raise ValueError(f"it claims to have converged, but gives no {name}")
    return replace(
        solution,
        objective=None if solution.objective is None else float(solution.objective),
        iterations=int(solution.iterations),
        message=str(solution.message),
        reason=None if solution.reason is None else str(solution.reason),
        trace=tuple(dict(entry) for entry in solution.trace),
        details=dict(solution.details),
        **changes,
    )
