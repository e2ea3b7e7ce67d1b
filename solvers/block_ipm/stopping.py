"""When to stop. Each test is a ratio of like quantities, so the units of the costs cannot fool it."""

from dataclasses import dataclass
from math import inf, isfinite
from typing import NamedTuple

from solvers.block_ipm.derivatives import Values
from solvers.block_ipm.model import ANGLE, MAGNITUDE, P_PRICE, Model
from solvers.block_ipm.newton import Iterate
from solvers.block_ipm.steps import Standing, gap_after
from solvers.shared.compiled import kernel

FEASIBLE = 5e-7  # per unit: half of the promise, because the check sums some of what is apart here
STATIONARY = 1e-5  # of the mean price
COMPLEMENTARY = 1e-6  # of the cost
_LEAST_PRICE = 1e-4  # of the typical marginal cost: where free power is at the margin, all prices tend to zero
_LEAST_GAP = 0.1 * COMPLEMENTARY  # a smaller barrier is not needed, and makes the matrix worse
_GAP_PER_SLOPE = 100.0  # so the barrier falls again once the point has nearly stopped moving
_PATIENCE = 25  # iterations, within which the infeasibility or the gap must fall to this share:
_PROGRESS = 0.7
_RUNAWAY = 1e9  # times the typical marginal cost: prices grow without end where there is no feasible point


class Optimality(NamedTuple):
    stationarity: float  #: the Lagrangian's largest slope, for a unit of power moved, as a share of the mean price
    complementarity: float  #: the sum of slack times multiplier, as a share of `worth`
    worth: float  #: the cost, or what the outputs cost at the margin if that is less: a fixed cost loosens nothing
    price: float  #: the mean


@kernel
def optimality(model: Model, point: Iterate, cost: float, values: Values) -> Optimality:
    x, stiffness, gradient, marginal = point.x, model.grid.stiffness, values.gradient, values.marginal
    nodes, slope, price, turnover = len(stiffness), 0.0, _LEAST_PRICE, 0.0
    for j in range(nodes):
        slope = max(slope, max(abs(gradient[4 * j + ANGLE]), abs(gradient[4 * j + MAGNITUDE])) / stiffness[j])
        price += abs(x[4 * j + P_PRICE]) / nodes
    slope /= price
    for k in range(len(marginal)):
        slope = max(slope, abs(gradient[4 * nodes + k]) / max(price, abs(marginal[k])))
        turnover += abs(marginal[k] * x[4 * nodes + k])
    worth = max(min(abs(cost), turnover), _LEAST_PRICE)
    return Optimality(slope, gap_after(point, point, 0.0, 0.0) / worth, worth, price)


def is_optimal(measures: Optimality) -> bool:
    return _error(measures) <= 1


def least_gap(measures: Optimality, shift: float) -> float:
    """What the sum of slack times multiplier may fall to. Where the shift is large, a small one jams the steps."""
    while_moving = (
        min(measures.complementarity, _GAP_PER_SLOPE * measures.stationarity) if shift > measures.price else 0.0
    )
    return measures.worth * max(_LEAST_GAP, while_moving)


def _error(measures: Optimality) -> float:
    return max(measures.stationarity / STATIONARY, measures.complementarity / COMPLEMENTARY)


@dataclass
class Watchdog:
    """Notices that the iteration has stopped getting anywhere."""

    infeasibility: float = inf  #: the last that counted as progress
    error: float = inf
    waited: int = 0

    def is_stalled(self, standing: Standing, measures: Optimality) -> bool:
        error = _error(measures)
        self.waited += 1
        if standing.violation > FEASIBLE and standing.infeasibility < _PROGRESS * self.infeasibility:
            self.infeasibility, self.waited = standing.infeasibility, 0
        if error < _PROGRESS * self.error:
            self.error, self.waited = error, 0
        return self.waited > _PATIENCE or measures.price > _RUNAWAY or not isfinite(standing.infeasibility + error)
