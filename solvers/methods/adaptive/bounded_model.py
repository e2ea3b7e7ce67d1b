"""The quadratic model in a reduced space, and its minimum within the bounds that it meets."""

from typing import NamedTuple

import numpy as np

from cases.records.frozen import Array
from solvers.methods.adaptive.bounds import Bounds, broken_bounds
from solvers.methods.adaptive.exchange import exchange
from solvers.methods.adaptive.problem import Point
from solvers.methods.adaptive.projection import Projection
from solvers.methods.adaptive.reduced_space import NoNewtonStep, ReducedSpace
from solvers.methods.adaptive.state import State

_ROUNDS = 30  # of adding bounds; the next step goes on from there
_HARD = 1e12  # the price of breaking a free variable's own bound, which is never given up
_SHORTEST_NORMAL = 1e-9  # of a bound that no free variable can move


class Prices(NamedTuple):
    multipliers: Array  #: of the balances, then of the lines
    on_bounds: Array  #: of each variable: the multipliers of those of its bounds that the step meets
    reduced_costs: Array


class BoundedModel:
    """The quadratic model in one reduced space, from the point that `base` restores, with the bounds found so far.

    In the Hessian's own metric, the best step is the projection of the unbounded one onto the bounds.
    """

    def __init__(self, state: State, space: ReducedSpace, base: Array, likely: Bounds, others: Bounds) -> None:
        basis, count = space.basis, len(space.free)
        self._problem, self._state, self._space, self._base = basis.problem, state, space, base
        self._root = space.inverse_root()
        self._unbounded = -self._root @ ((basis.gradient + basis.curve(base)) @ space.directions @ self._root)
        self.projection, self.bounds, self.step = Projection(count), likely[np.zeros(0, dtype=int)], base
        self._rows, self._lengths = np.zeros((0, count)), np.zeros(0)
        self._add(likely + others)
        self.projection.guess(np.arange(len(likely.variable)))

    def meet_bounds(self, stop_on_giving_up: bool) -> bool:
        """Add the bounds that the step breaks. False if it stopped at one that the free variables cannot reach."""
        problem, state, point, projection = self._problem, self._state, self._state.point, self.projection
        for _ in range(_ROUNDS):
            if not projection.solve():
                raise NoNewtonStep("the projection does not settle")
            self.step = step = self._base + self._space.directions @ (self._unbounded + self._root @ projection.w)
            flow = problem.lines.moved(point.flow, point.cross, step)
            change = problem.lines.values(flow, point.x + step) - point.x[problem.limits]
            step[problem.limits] = np.where(state.basic[problem.limits], change, step[problem.limits])
            given_up = self.bounds.variable[projection.given_up]
            if stop_on_giving_up and given_up.size:
                return False
            if not (broken := broken_bounds(problem, state, step, flow, self.bounds, given_up)).variable.size:
                break
            self._add(broken)
        return True

    def _add(self, bounds: Bounds) -> None:
        problem, state, point, variable = self._problem, self._state, self._state.point, bounds.variable
        rows, values = self._space.directions[variable], (point.x + self._base)[variable]
        which, lines, gradients = bounds.cuts(problem, state)
        if which.size:
            at = problem.lines.variables[lines]
            rows[which] = np.einsum("kj,kjz->kz", gradients, self._space.directions[at])
            values[which] = problem.lines.along(lines, point.flow, point.x[problem.limits], bounds.towards[which])
            values[which] += (gradients * self._base[at]).sum(axis=1)
        normals = (rows * bounds.side[:, None]) @ self._root
        lengths = np.maximum(np.linalg.norm(normals, axis=1), _SHORTEST_NORMAL)
        room = bounds.side * (bounds.limit(problem) - values - rows @ self._unbounded)
        caps = np.where(state.basic[variable], state.penalty * problem.worth[variable], _HARD)
        self.projection.add(normals / lengths[:, None], room / lengths, caps * lengths)
        self.bounds += bounds
        self._rows, self._lengths = np.concatenate([self._rows, rows]), np.append(self._lengths, lengths)

    def binding(self) -> Bounds:
        return self.bounds[self.projection.multipliers > 0]

    def prices(self) -> Prices:
        """At the end of the step."""
        problem, basis, pulls = self._problem, self._space.basis, self.projection.multipliers / self._lengths
        bounds, pulls = self.bounds[pulls > 0], (pulls * self.bounds.side)[pulls > 0]
        gradient = basis.gradient + basis.curve(self.step)
        direct = self._state.basic[bounds.variable] & (bounds.variable < problem.limits.start)
        np.add.at(gradient, bounds.variable[direct], pulls[direct])
        which, lines, gradients = bounds.cuts(problem, self._state)
        np.add.at(gradient, problem.lines.variables[lines], gradients * pulls[which, None])
        multipliers, reduced_costs = basis.price(gradient)
        np.add.at(multipliers, problem.balance_count + lines, pulls[which])
        return Prices(multipliers, np.bincount(bounds.variable, np.abs(pulls), problem.size), reduced_costs)

    def corrected(self, held: Array, trial: Point) -> Array:
        problem, active = self._problem, self.projection.active
        step, bounds = self._space.basis.restore(trial, held), self.bounds[active]
        if active.size:
            values = (trial.x + step)[bounds.variable]
            which, lines, gradients = bounds.cuts(problem, self._state)
            values[which] += (gradients * step[problem.lines.variables[lines]]).sum(axis=1)
            changes = bounds.side * (bounds.limit(problem) - values) / self._lengths[active]
            step += self._space.directions @ (self._root @ self.projection.shift(changes))
        return np.asarray(trial.x + step)

    def exchange(self, held: Array, with_lines: bool) -> None:
        active = self.projection.active[np.argsort(-self.projection.multipliers[self.projection.active])]
        self._state.side[~held] = 0
        exchange(self._problem, self._state, self.bounds[active], self._rows[active], self._space.free, with_lines)
