"""A Newton step on the active set, bent by the bounds that it meets and freed from those that hold it back."""

import numpy as np

from cases.records.frozen import Array
from solvers.methods.adaptive.bounds import Bounds, broken_bounds
from solvers.methods.adaptive.exchange import exchange
from solvers.methods.adaptive.problem import Point, Problem
from solvers.methods.adaptive.projection import Projection
from solvers.methods.adaptive.reduced_space import NoNewtonStep, ReducedSpace
from solvers.methods.adaptive.state import State
from solvers.methods.adaptive.step import Step

_RELEASES, _ROUNDS = 6, 30  # of freeing variables, and of adding bounds; the next step goes on from there
_RELEASED_AT_ONCE = 50  # the most promising first, for freeing them changes the others' reduced costs
_WRONG_PRICE = 1e-7  # a smaller reduced cost is rounding error
#: Held variables stay held if they could save only this share of the step's own change in cost, or of the tolerance.
_SHARE_OF_STEP, _SHARE_OF_TOLERANCE = 0.05, 0.3
_VOLTAGE_REACH, _POWER_REACH = 0.01, 0.1  # per unit: how far a reduced cost is trusted
_HARD = 1e12  # the price of breaking a free variable's own bound, which is never given up
_SHORTEST_NORMAL = 1e-9  # of a bound that no free variable can move


def newton_step(problem: Problem, state: State, space: ReducedSpace, enough: float) -> Step:
    """Minimise over the free variables, free those with a wrong price, and repeat. A gain of `enough` is none."""
    basis, held = space.basis, ~state.basic & ((state.side != 0) | problem.fixed)
    base, flow = basis.restore(state.point, held), state.point.flow
    reach = np.minimum(problem.upper - problem.lower, np.where(problem.worth > 1, _VOLTAGE_REACH, _POWER_REACH))
    released, met = np.flatnonzero(~state.basic & ~held), np.flatnonzero(state.basic & (state.side != 0))
    likely, changes = Bounds.of(problem, met, state.side[met], flow), 0
    for releases_left in range(_RELEASES, -1, -1):
        own, space = released[held[released]], space.widened(released)
        held[released] = False
        model = _BoundedModel(state, space, base, likely, Bounds.of(problem, own, state.side[own], flow))
        complete = model.meet_bounds(stop_on_giving_up=releases_left > 0)
        multipliers, on_bounds, reduced_costs = model.prices()
        released = np.flatnonzero(held & ~problem.fixed & (reduced_costs * state.side > _WRONG_PRICE))
        if not complete and not released.size:
            complete = model.meet_bounds(stop_on_giving_up=False)
            multipliers, on_bounds, reduced_costs = model.prices()
        savings, changes = np.abs(reduced_costs[released]) * reach[released], changes + model.projection.changes
        small = max(_SHARE_OF_STEP * abs(basis.gradient @ model.step), _SHARE_OF_TOLERANCE * enough)
        if complete and savings.sum() <= small:
            break
        released = released[np.argsort(-savings)[:_RELEASED_AT_ONCE]]
        likely = model.bounds[model.projection.multipliers > 0]
    if not np.isfinite(model.step).all():
        raise NoNewtonStep("the step is not finite")
    change, restoring = (float(move @ (basis.gradient + basis.curve(move) / 2)) for move in (model.step, base))
    return Step(
        move=model.step,
        multipliers=multipliers,
        bound_multipliers=np.where(held, np.abs(reduced_costs), on_bounds),
        given_up=np.unique(model.bounds.variable[model.projection.given_up]),
        cost_change=change,
        gain=abs(change - restoring) + float(savings.sum()),
        corrected=lambda trial: model.corrected(trial, held),
        exchange=lambda with_lines: model.exchange(held, with_lines),
        work={"free": len(space.free), "changes": changes},
    )


class _BoundedModel:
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

    def prices(self) -> tuple[Array, Array, Array]:
        """At the end of the step: the multipliers of the equations and of the bounds, and the reduced costs."""
        problem, basis, pulls = self._problem, self._space.basis, self.projection.multipliers / self._lengths
        bounds, pulls = self.bounds[pulls > 0], (pulls * self.bounds.side)[pulls > 0]
        gradient = basis.gradient + basis.curve(self.step)
        direct = self._state.basic[bounds.variable] & (bounds.variable < problem.limits.start)
        np.add.at(gradient, bounds.variable[direct], pulls[direct])
        which, lines, gradients = bounds.cuts(problem, self._state)
        np.add.at(gradient, problem.lines.variables[lines], gradients * pulls[which, None])
        multipliers, reduced_costs = basis.price(gradient)
        np.add.at(multipliers, problem.balance_count + lines, pulls[which])
        return multipliers, np.bincount(bounds.variable, np.abs(pulls), problem.size), reduced_costs

    def corrected(self, trial: Point, held: Array) -> Array:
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
