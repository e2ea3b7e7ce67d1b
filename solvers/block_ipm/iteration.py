"""The interior-point iteration."""

from dataclasses import dataclass
from math import inf
from typing import Any

from cases.frozen import Array
from solvers.block_ipm.derivatives import evaluate
from solvers.block_ipm.model import Problem
from solvers.block_ipm.newton import Iterate, System, assemble, empty_iterate, factorise_convex
from solvers.block_ipm.steps import Standing, find_step, move, residuals
from solvers.block_ipm.stopping import FEASIBLE, Optimality, Watchdog, is_optimal, least_gap, optimality
from solvers.stopwatch import report

CONVERGED, STALLED, OUT_OF_ITERATIONS = "converged", "stalled", "out of iterations"


@dataclass(frozen=True, eq=False)
class Outcome:
    ending: str
    problem: Problem
    point: Iterate
    standing: Standing
    measures: Optimality


class Log:
    """The iterations of all the phases of one solve."""

    def __init__(self, most: int) -> None:
        self.most = most
        self.trace: list[dict[str, Any]] = []

    def add(self, phase: str, problem: Problem, standing: Standing, length: float, shift: float) -> None:
        number, cost = len(self.trace) + 1, standing.cost * problem.price_scale
        entry = {"iteration": number, "kind": phase, "objective": cost, "violations": {"worst": standing.violation}}
        self.trace.append(entry | {"length": length, "shift": shift})
        report(f"iteration {number} ({phase}): objective {cost:.7g}, violation {standing.violation:.2g} p.u.")


def iterate(
    problem: Problem, demand: Array, point: Iterate, system: System, log: Log, phase: str, shortest: float = 0.0
) -> Outcome:
    """Newton's method on the conditions of optimality, with a barrier that falls as the steps allow.

    A step whose length is under `shortest` counts as a stall.
    """
    model, values, watchdog, last_shift = problem.model, system.values, Watchdog(), 0.0
    step, moved = empty_iterate(problem), empty_iterate(problem)
    standing = Standing(evaluate(model, demand, point.x, values), *residuals(values, point.s))
    while True:
        # 1. Differentiate, and stop if the point is optimal.
        assemble(model, point, system)
        measures = optimality(model, point, standing.cost, values)
        if is_optimal(measures) and standing.violation <= FEASIBLE:
            return Outcome(CONVERGED, problem, point, standing, measures)
        if len(log.trace) >= log.most:
            return Outcome(OUT_OF_ITERATIONS, problem, point, standing, measures)
        # 2. Factorise, with more curvature if the step would not be to a minimum.
        if (
            watchdog.is_stalled(standing, measures)
            or (shift := factorise_convex(model.grid, system, last_shift, True)) == inf
        ):
            return Outcome(STALLED, problem, point, standing, measures)
        last_shift = shift or last_shift
        # 3. Choose the barrier, and solve for the step.
        find_step(model, point, is_optimal(measures), standing.infeasibility, least_gap(measures, shift), system, step)
        # 4. Take as much of it as keeps the point inside its limits.
        standing, length = move(model, demand, point, step, standing.infeasibility, values, moved)
        point, moved = moved, point
        log.add(phase, problem, standing, length, shift)
        if length < shortest:
            return Outcome(STALLED, problem, point, standing, measures)
