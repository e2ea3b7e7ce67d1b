"""A Newton step on the active set, bent by the bounds that it meets and freed from those that hold it back."""

from dataclasses import dataclass
from functools import partial

import numpy as np

from cases.records.frozen import Array
from solvers.methods.adaptive.bounded_model import BoundedModel, Prices
from solvers.methods.adaptive.bounds import Bounds
from solvers.methods.adaptive.problem import Problem
from solvers.methods.adaptive.reduced_space import Basis, NoNewtonStep, ReducedSpace
from solvers.methods.adaptive.state import State
from solvers.methods.adaptive.step import Step

_RELEASES = 6  # rounds of freeing variables; the next step goes on from there
_RELEASED_AT_ONCE = 50  # the most promising first, for freeing them changes the others' reduced costs
_WRONG_PRICE = 1e-7  # a smaller reduced cost is rounding error
#: Held variables stay held if they could save only this share of the step's own change in cost, or of the tolerance.
_SHARE_OF_STEP, _SHARE_OF_TOLERANCE = 0.05, 0.3
_VOLTAGE_REACH, _POWER_REACH = 0.01, 0.1  # per unit: how far a reduced cost is trusted


@dataclass(frozen=True, eq=False)
class _Minimum:
    """Of the model, while some variables are held at their bounds."""

    model: BoundedModel
    held: Array  #: true for each of those
    prices: Prices
    wrongly_held: Array  #: those that would lower the cost by leaving their bounds
    savings: Array  #: what each of these might save
    is_complete: bool  #: false if it stopped at a bound that only held variables could meet

    def most_promising(self) -> Array:
        return np.asarray(self.wrongly_held[np.argsort(-self.savings)[:_RELEASED_AT_ONCE]])


def newton_step(problem: Problem, state: State, space: ReducedSpace, enough: float) -> Step:
    """Minimise over the free variables, free those with a wrong price, and repeat. A gain of `enough` is none."""
    held = ~state.basic & ((state.side != 0) | problem.fixed)
    restoring = space.basis.restore(state.point, held)
    released = np.flatnonzero(~state.basic & ~held)
    likely = _at_their_bounds(problem, state, np.flatnonzero(state.basic & (state.side != 0)))
    changes = 0
    for releases in range(_RELEASES + 1):
        # 1. Let the released variables move, though not beyond the bounds that held them.
        space = space.widened(released)
        own = _at_their_bounds(problem, state, released[held[released]])
        held[released] = False
        # 2. Minimise, beginning with the bounds that are likely to bind.
        model = BoundedModel(state, space, restoring, likely, own)
        found = _minimise(problem, state, model, held, may_release=releases < _RELEASES)
        changes += model.projection.changes
        # 3. Stop if freeing more would save little.
        if found.is_complete and found.savings.sum() <= _negligible(space.basis, model.step, enough):
            break
        released, likely = found.most_promising(), model.binding()
    return _as_step(found, space, restoring, changes)


def _at_their_bounds(problem: Problem, state: State, variables: Array) -> Bounds:
    return Bounds.of(problem, variables, state.side[variables], state.point.flow)


def _minimise(problem: Problem, state: State, model: BoundedModel, held: Array, may_release: bool) -> _Minimum:
    """A bound that cannot be met is given up only if there is no held variable to free for it."""
    is_complete = model.meet_bounds(stop_on_giving_up=may_release)
    prices = model.prices()
    wrongly_held = np.flatnonzero(held & ~problem.fixed & (prices.reduced_costs * state.side > _WRONG_PRICE))
    if not is_complete and not wrongly_held.size:
        is_complete = model.meet_bounds(stop_on_giving_up=False)
        prices = model.prices()
    savings = np.abs(prices.reduced_costs[wrongly_held]) * _reach(problem, wrongly_held)
    return _Minimum(model, held, prices, wrongly_held, savings, is_complete)


def _reach(problem: Problem, variables: Array) -> Array:
    trusted = np.where(problem.worth[variables] > 1, _VOLTAGE_REACH, _POWER_REACH)
    return np.asarray(np.minimum(problem.upper[variables] - problem.lower[variables], trusted))


def _negligible(basis: Basis, move: Array, enough: float) -> float:
    return max(_SHARE_OF_STEP * abs(float(basis.gradient @ move)), _SHARE_OF_TOLERANCE * enough)


def _cost_change(basis: Basis, move: Array) -> float:
    return float(move @ (basis.gradient + basis.curve(move) / 2))


def _as_step(found: _Minimum, space: ReducedSpace, restoring: Array, changes: int) -> Step:
    model, prices = found.model, found.prices
    if not np.isfinite(model.step).all():
        raise NoNewtonStep("the step is not finite")
    cost_change = _cost_change(space.basis, model.step)
    return Step(
        move=model.step,
        multipliers=prices.multipliers,
        bound_multipliers=np.where(found.held, np.abs(prices.reduced_costs), prices.on_bounds),
        given_up=np.unique(model.bounds.variable[model.projection.given_up]),
        cost_change=cost_change,
        gain=abs(cost_change - _cost_change(space.basis, restoring)) + float(found.savings.sum()),
        corrected=partial(model.corrected, found.held),
        exchange=partial(model.exchange, found.held),
        work={"free": len(space.free), "changes": changes},
    )
