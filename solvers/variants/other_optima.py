"""Try other starts where block-ipm's answer to a variant may be one local optimum among several."""

from collections.abc import Mapping
from typing import Any

import numpy as np

from cases import Network
from solvers.methods.block_ipm.points import NAME as BLOCK_IPM
from solvers.run import solve
from solvers.solution import Solution

_STARTS = (None, "flat", "dc")
_SAME_COST = 1e-5  # relative: two solves that end at one optimum differ by less
#: Of the mean real price. Ordinary answers have reactive prices down to about a third of it below zero.
_WASTE_PAYS = 0.5
#: Searches that may find nothing, at first and for each variant. A day is searched in full, and a year stays quick.
_FIRST_SEARCHES, _SEARCHES_PER_VARIANT = 50, 0.01
_SEARCHES_PER_FIND = 10


class OtherOptima:
    """For a long series of variants, most of which it does not solve again."""

    def __init__(self, options: Mapping[str, Any]) -> None:
        self._options, self._searches_left = options, float(_FIRST_SEARCHES)
        self.with_several = 0  #: the variants that were found to have more than one

    def cheapest(self, variant: Network, solution: Solution) -> Solution:
        self._searches_left += _SEARCHES_PER_VARIANT
        if solution.verdict != "feasible" or self._searches_left < 1 or not _does_waste_pay(solution):
            return solution
        self._searches_left -= 1
        tries = (solve(variant, BLOCK_IPM, start=start, **self._options) for start in _STARTS)
        others = [other for other in tries if other.converged and _is_another(other, solution)]
        if others:
            self.with_several += 1
            self._searches_left += _SEARCHES_PER_FIND
        return min([solution, *others], key=_cost)


def _does_waste_pay(solution: Solution) -> bool:
    """Where a price is well below zero, losses lower the cost. They can be had in many places, each an optimum."""
    if solution.lmp is None or solution.multipliers is None:
        return False
    lowest = min(solution.lmp.min(), solution.multipliers.q_price.min())
    return bool(lowest < -_WASTE_PAYS * np.abs(solution.lmp).mean())


def _is_another(other: Solution, solution: Solution) -> bool:
    return other.verdict == "feasible" and abs(_cost(other) - _cost(solution)) > _SAME_COST * abs(_cost(solution))


def _cost(solution: Solution) -> float:
    assert solution.objective is not None
    return solution.objective
