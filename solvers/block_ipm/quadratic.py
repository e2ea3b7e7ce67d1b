"""Minimise the quadratic model at one point, within the linearised balances and limits. `iliv-adaptive` uses this.

All is linear, and one length serves a whole step, so the residuals shrink by known factors and are never evaluated.
"""

from dataclasses import dataclass
from math import inf

import numpy as np

from cases.frozen import Array
from solvers.block_ipm.derivatives import empty_values, evaluate
from solvers.block_ipm.model import ANGLE, MAGNITUDE, P_PRICE, Problem
from solvers.block_ipm.newton import Iterate, System, assemble, empty_iterate, factorise_convex, newton_step
from solvers.block_ipm.steps import TO_BOUNDARY, find_step, longest_steps

_FIRST_BARRIER = 0.1  # a tenth of block-ipm's, for an LP has already found the dispatch
_FIRST_ROOM, _SIZES = 0.05, (0.1, 1.0)  # the least slack, as a share of its limit's size taken within this range
_UNKNOWN = 1e-9  # stands for a limit's multiplier in the Hessian, before any is known
_LEFT = 0.01  # the share of the infeasibility that a step may leave
_GAP_PER_PROGRESS = 0.3  # the model is only a model, so a step need gain no more than most of what it could
_JAMMED = 0.02  # a length that ends the search, after this many passes:
_WARM_PASSES, _COLD_PASSES = 2, 15
_MOST_PASSES = 50
_PENALTY = 1.5  # times its multiplier: the price of a violation that the step leaves, as in the line search


@dataclass(frozen=True, eq=False)
class Minimum:
    move: Array  #: of x, prices included
    s: Array
    z: Array
    left: float  #: the share of the infeasibility that remains
    cost_change: float  #: with the price of what stays violated
    gain: float  #: the fall of the Lagrangian
    passes: int


class QuadraticModel:
    """At x, whose prices and `z` give the Hessian. `damping` adds the network's Laplacian to it."""

    def __init__(self, problem: Problem, demand: Array, x: Array, z: Array | None, damping: float, system: System):
        self._problem, self._demand, self._x, self._system = problem, demand, x, system
        self._z, self._damping = np.full(len(problem.keys), _UNKNOWN) if z is None else z, damping
        evaluate(problem.model, demand, x, system.values)
        self._limit = system.values.limit.copy()
        self._is_price = np.zeros(len(x), dtype=bool)
        self._is_price[: problem.first_output].reshape(-1, 4)[:, P_PRICE:] = True
        self._is_voltage = ~self._is_price & (np.arange(len(x)) < problem.first_output)

    def minimise(self, last: Minimum | None, least_gap: float, dearest: Array) -> Minimum | None:
        """From the last model's slacks and multipliers, or afresh. None if the matrix cannot be made convex.

        A broken limit is given up if its multiplier exceeds its entry of `dearest`.
        """
        model, system, values = self._problem.model, self._system, self._system.values
        point, step, move = self._first_point(last), empty_iterate(self._problem), np.zeros(len(self._x))
        (_, s, z), left, shift, wanted_gap = point, 1.0, 0.0, least_gap
        assemble(model, point, system)
        residual, excess, limit = values.gradient.copy(), self._limit + s, self._limit.copy()
        infeasibility = float(np.abs(values.mismatch).sum() + np.abs(excess).sum())
        for passes in range(1, _MOST_PASSES + 1):
            self._assemble(s, z)
            values.gradient[:], values.limit[:] = residual, excess - s
            if (shift := factorise_convex(model.grid, system, shift, False)) == inf:
                return None
            find_step(model, point, False, left * infeasibility, min(wanted_gap / 2, float(s @ z)), system, step)
            length = min(longest_steps(point, step, TO_BOUNDARY))
            limit -= length * (excess + step.s)
            for total, change in zip((move, s, z), step, strict=True):
                total += length * change
            left, residual, excess = left * (1 - length), residual * (1 - length), excess * (1 - length)
            excess[(z > dearest) & (limit > 0)] = 0  # this limit is given up: it need only get no worse
            if shift:  # it held the step back, but is no part of the model
                residual -= length * shift * step.x * self._is_voltage
            found, progress = self._assess(Iterate(move, s, z), residual, left, limit, passes)
            wanted_gap = max(_GAP_PER_PROGRESS * progress, least_gap)
            is_jammed = length < _JAMMED and passes > (_WARM_PASSES if last else _COLD_PASSES)
            if is_jammed or (left < _LEFT and s @ z < wanted_gap):
                break
        return found if np.isfinite(found.gain) else None

    def correction(self, trial: Array, found: Minimum) -> Array:
        """The move from a trial point that removes the residuals there, by the factors that `minimise` left."""
        model, values = self._problem.model, self._system.values
        there, step = empty_values(model), empty_iterate(self._problem)
        evaluate(model, self._demand, trial, there)
        values.gradient[:], values.limit[:] = 0, there.limit
        values.gradient[self._is_price] = there.mismatch.ravel()
        newton_step(model, Iterate(trial, found.s, found.z), found.s * found.z, self._system, step)
        return step.x

    def _first_point(self, last: Minimum | None) -> Iterate:
        if last is None:
            sizes = np.abs(self._problem.model.limits.size).clip(*_SIZES)
            s = np.maximum(np.abs(self._limit), _FIRST_ROOM * sizes)
            return Iterate(self._x, s, _FIRST_BARRIER / s)
        s = np.maximum(np.abs(self._limit), last.s)
        return Iterate(self._x, s, np.maximum(last.z, np.mean(last.s * last.z) / s))

    def _assemble(self, s: Array, z: Array) -> None:
        """The Hessian keeps the model's own multipliers. Their slacks are scaled so that each weight is still z / s."""
        problem, matrix, damping = self._problem, self._system.matrix, self._damping
        assemble(problem.model, Iterate(self._x, s * self._z / z, self._z), self._system)
        on_branches = damping * np.abs(problem.network.branches.admittance)
        for unknown, own in ((ANGLE, 0.0), (MAGNITUDE, 1.0)):
            matrix.diagonal[:, unknown, unknown] += damping * (problem.model.grid.stiffness + own)
            matrix.edges[problem.edge, unknown, unknown] -= on_branches

    def _assess(self, at: Iterate, residual: Array, left: float, limit: Array, passes: int) -> tuple[Minimum, float]:
        """Also the progress: the fall in cost plus priced violations. Stationarity gives move' H move for free."""
        (move, s, z), values = at, self._system.values
        priced = (self._x + move)[self._is_price] * values.mismatch.ravel()
        linear = values.marginal @ move[self._problem.first_output :]
        curved = residual @ (move * ~self._is_price) - linear + (1 - left) * priced.sum() - z @ (limit - self._limit)
        change, gain = float(linear + curved / 2), float(abs(curved) / 2 + z @ np.abs(self._limit))
        unmet = float(left * np.abs(priced).sum() + z @ np.maximum(limit, 0))
        progress = np.abs(priced).sum() + z @ np.maximum(self._limit, 0) - change - unmet
        return Minimum(move, s, z, left, change + _PENALTY * unmet, gain, passes), float(progress)
