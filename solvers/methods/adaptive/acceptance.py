"""Whether a step is progress: an exact penalty function, with corrections and backtracking."""

from collections.abc import Callable

import numpy as np

from cases.records.frozen import Array
from solvers.methods.adaptive.problem import Point, Problem

_LEAST_WEIGHT = 0.05  # of the system price
_SUFFICIENT = 0.05  # of the predicted fall
_SHORTEST = 0.02
_MISMATCH_GROWTH = 1.5  # large weights must not excuse a step that runs away from the power flow


class Merit:
    """Cost plus weighted violations. Each weight stays above its multiplier, and falls slowly (Powell's rule)."""

    def __init__(self, problem: Problem) -> None:
        self._problem = problem
        self.balance_weights, self.bound_weights = np.zeros(problem.balance_count), np.zeros(problem.size)

    def reweigh(self, multipliers: Array, bound_multipliers: Array) -> None:
        for weights, needed in (
            (self.balance_weights, 1.5 * np.abs(multipliers[: self._problem.balance_count]) + _LEAST_WEIGHT),
            (self.bound_weights, 1.5 * bound_multipliers + _LEAST_WEIGHT * self._problem.worth),
        ):
            np.maximum(needed, (weights + needed) / 2, out=weights)

    def __call__(self, point: Point) -> float:
        value = point.cost + self.balance_weights @ np.abs(point.mismatch) + self.bound_weights @ point.excess
        return float(value) if np.isfinite(value) else np.inf

    def search(
        self,
        point: Point,
        step: Array,
        predicted: float,
        correct: Callable[[Point], Array] | None = None,
        corrections: int = 0,
    ) -> tuple[Point, float, float]:
        """The new point, the share of the step taken (0 for none), and the full step's real over predicted fall."""
        problem, before = self._problem, self(point)
        trial = problem.evaluate(point.x + step)
        for _ in range(corrections):
            if correct is None or not 1e-9 < trial.violation < np.inf:
                break
            other = problem.evaluate(correct(trial))
            if not (self(other) < self(trial) or (other.violation < trial.violation / 2 and self(other) < before)):
                break
            trial = other
        expected = max(abs(before - predicted), 1e-12)
        ratio = (before - self(trial)) / expected
        most = max(_MISMATCH_GROWTH * _total(point), 1.0)
        ratio = ratio if _total(trial) <= most else min(ratio, 0)
        if ratio > _SUFFICIENT or (trial.violation < 1e-6 and self(trial) - before < 1e-9 * abs(point.cost)):
            return trial, 1.0, ratio
        length = 0.5
        while length > _SHORTEST:
            trial = problem.evaluate(point.x + length * step)
            if before - self(trial) > _SUFFICIENT * length * expected and _total(trial) <= most:
                return trial, length, ratio
            length /= 2
        return point, 0.0, ratio


def _total(point: Point) -> float:
    return float(np.abs(point.mismatch).sum())
