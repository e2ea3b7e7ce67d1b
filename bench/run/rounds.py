"""Time one cell. This runs inside the sandbox."""

import gc
import warnings
from dataclasses import replace
from typing import Any

from bench.plan.cells import DEFAULT_START, PREVIOUS_START, Budget, Cell
from bench.plan.problems import Problem
from bench.plan.solver_code import SolverCode
from bench.run.control import control_seconds
from bench.run.fork_server import tick
from cases import CaseWarning, InputError, load_case, reference
from solvers import Solution, get_solver, solve, to_document


def measure(cell: Cell, budget: Budget) -> dict[str, Any]:
    """A warm-up, then the rounds, each a fresh build and solve between two passes of the control workload.

    A warm-up that takes longer than the budget is not repeated: first-call costs are then negligible, and it
    stands as the only round. So does one that fails with an error.
    """
    get_solver(cell.code.name)
    start = _start(cell)
    controls, solutions = [control_seconds()], []

    def one_round() -> None:
        gc.collect()  # cheap: the keeper has frozen all that the libraries hold
        tick()
        solution = solve(cell.problem.network, cell.code.name, start=start, **cell.options)
        solutions.append(replace(solution, compiled=None, restart={}))
        controls.append(control_seconds())

    one_round()
    seconds = max(solutions[0].time.wall, 1e-9)
    if seconds <= budget.seconds and solutions[0].status != "error":
        del controls[0], solutions[0]
        for _ in range(min(cell.rounds, int(budget.seconds / seconds))):
            one_round()
    shown = _representative(solutions)
    if trace := shown.details.get("traceback"):
        print(trace)
        shown = replace(shown, details={})
    return {"rounds": [s.time.cpu for s in solutions], "control": controls, "solution": to_document(shown, point=False)}


def measure_named(
    case: str, solver: str, options: dict[str, Any], start: str, rounds: int, seconds: float
) -> dict[str, Any]:
    """`measure` for plain arguments. `bench.regress` calls this in other commits' code, so it must stay compatible."""
    try:
        options = get_solver(solver).resolve(solver, options)
        with warnings.catch_warnings(action="ignore", category=CaseWarning):
            network = load_case(case)
    except InputError as error:
        return {"unknown": str(error)}
    problem = Problem(case, network, network.fingerprint(), reference(case))
    cell = Cell(problem, solver, SolverCode(solver), options, options, start, rounds=rounds)
    return {**measure(cell, Budget(seconds=seconds)), "case_hash": problem.fingerprint}


def _start(cell: Cell) -> Any:
    if cell.start == PREVIOUS_START:
        earlier = solve(cell.problem.previous or cell.problem.network, cell.code.name, **cell.options)
        if earlier.voltage is None:
            raise RuntimeError(f"there is no earlier solution to start from: {earlier.message}")
        return earlier
    return None if cell.start == DEFAULT_START else cell.start_point or cell.start


def _representative(solutions: list[Solution]) -> Solution:
    """The round of median time among those with the worst verdict, so that an unreliable solver is seen."""
    order = ("wrong", "unsolved", "approximate", "feasible")
    worst = min((solution.verdict for solution in solutions), key=order.index)
    alike = sorted((s for s in solutions if s.verdict == worst), key=lambda solution: solution.time.cpu)
    return alike[len(alike) // 2]
