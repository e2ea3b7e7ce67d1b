"""A Newton step on the active set, bent by the bounds that it meets and freed from those that hold it back."""

from dataclasses import dataclass

import numpy as np
from scipy.linalg import qr

from cases.frozen import Array
from solvers.adaptive.problem import Point, Problem
from solvers.adaptive.projection import Projection
from solvers.adaptive.reduced_space import NoNewtonStep, ReducedSpace
from solvers.adaptive.state import State

_RELEASES, _ROUNDS = 6, 30
_WORTH_RELEASING = 0.05  # of the step's own change in cost
_ROUNDNESS = 0.03  # a line is cut again if it is outside its disc by this share of its change in flow
_HARD = 1e12
_LEAST_PIVOT = 0.02  # a bound that nearly repeats others stays out of the basis, which would be ill-conditioned
_VOLTAGE_REACH, _POWER_REACH = 0.01, 0.1  # per unit: how far a reduced cost is trusted


@dataclass(frozen=True, eq=False)
class _Bounds:
    """Bounds that the step may meet. That of a line is a tangent cut in the direction `towards`."""

    variable: Array
    side: Array
    towards: Array

    def __getitem__(self, which: Array) -> "_Bounds":
        return _Bounds(self.variable[which], self.side[which], self.towards[which])

    def __add__(self, other: "_Bounds") -> "_Bounds":
        return _Bounds(
            np.append(self.variable, other.variable),
            np.append(self.side, other.side),
            np.append(self.towards, other.towards),
        )


class NewtonStep:
    def __init__(self, problem: Problem, state: State, tolerance: float) -> None:
        self._problem, self._state, self._point = problem, state, state.point
        self.space = space = ReducedSpace(problem, state)
        self._base = space.restore(state.point)
        self._slope = space.gradient + space.curve(self._base)
        self._bounds = _Bounds(np.zeros(0, dtype=int), np.zeros(0), np.zeros(0, dtype=complex))
        self.changes = 0
        reach = np.minimum(problem.upper - problem.lower, np.where(problem.worth > 1, _VOLTAGE_REACH, _POWER_REACH))
        released, met = np.flatnonzero(~state.basic & ~space.held), np.flatnonzero(state.basic & (state.side != 0))
        likely = _Bounds(met, state.side[met], self._towards(met, self._point.flow))
        for releases_left in range(_RELEASES, -1, -1):
            own = released[space.held[released]]
            space.release(released)
            space.held[released] = False
            bounds = likely + _Bounds(own, state.side[own], np.zeros(len(own)))
            self._project(bounds, len(likely.variable), may_release=releases_left > 0)
            self._price()
            released = np.flatnonzero(space.held & ~problem.fixed & (self._reduced_costs * state.side > 1e-7))
            #: What the variables still held could save, to first order.
            self.withheld = float(np.abs(self._reduced_costs[released]) @ reach[released])
            enough = max(_WORTH_RELEASING * abs(space.gradient @ self.step), 0.3 * tolerance * abs(self._point.cost))
            if self._complete and self.withheld <= enough:
                break
            released = released[
                np.argsort(-np.abs(self._reduced_costs[released]) * reach[released])[: 50 + len(space.free) // 6]
            ]
            likely = self._bounds[self._projection.multipliers > 0]
            if not released.size:
                self._meet_bounds(False)
                self._price()
                break
        if not np.isfinite(self.step).all():
            raise NoNewtonStep("the step is not finite")

    def _project(self, bounds: _Bounds, likely: int, may_release: bool) -> None:
        """In the Hessian's own metric, the best step is the projection of the unbounded one onto the bounds."""
        self._root = self.space.inverse_root()
        self._unbounded = -self._root @ (self.space.reduce(self._slope) @ self._root)
        self._projection, self._bounds = Projection(len(self.space.free)), bounds[np.zeros(0, dtype=int)]
        self._rows, self._lengths = np.zeros((0, len(self.space.free))), np.zeros(0)
        self._add(bounds)
        self._projection.guess(np.arange(likely))
        self._meet_bounds(may_release)

    def _meet_bounds(self, may_release: bool) -> None:
        """Add the bounds that the step breaks until none is left, or one proves out of the free variables' reach."""
        problem, point, projection = self._problem, self._point, self._projection
        self._complete = False
        for _ in range(_ROUNDS):
            before = projection.changes
            if not projection.solve():
                raise NoNewtonStep("the projection does not settle")
            self.changes += projection.changes - before
            self.step = self._base + self.space.expand(self._unbounded + self._root @ projection.w)
            self._flow = problem.lines.moved(point.flow, point.cross, self.step)
            change = problem.lines.values(self._flow, point.x + self.step) - point.x[problem.limits]
            self.step[problem.limits] = np.where(self._state.basic[problem.limits], change, self.step[problem.limits])
            if may_release and projection.given_up.any():
                return
            if not (broken := self._broken()).variable.size:
                break
            if len(projection.bounds) > 2 * len(projection.w) + 100:
                kept = projection.prune()
                self._bounds, self._rows, self._lengths = self._bounds[kept], self._rows[kept], self._lengths[kept]
            self._add(broken)
        self._complete = True

    def _broken(self) -> _Bounds:
        problem, basic, bounds, projection = self._problem, self._state.basic, self._bounds, self._projection
        x = self._point.x + self.step
        excess = problem.excess(x)
        known = bounds.variable[(x[bounds.variable] > problem.upper[bounds.variable]) == (bounds.side > 0)]
        discs = known[
            basic[known] & (known >= problem.limits.start) & (known < problem.limits.start + problem.lines.disc_count)
        ]
        lines = discs - problem.limits.start
        outside = excess[discs] - _ROUNDNESS * np.abs(self._flow[lines] - self._point.flow[lines])
        excess[known] = 0
        excess[discs] = outside
        excess[bounds.variable[projection.given_up]] = 0
        voltages = np.where(basic[problem.magnitudes], excess[problem.magnitudes], 0)
        if np.count_nonzero(voltages) > 10:  # neighbours break a limit together, and the worst of them cures all
            excess[problem.magnitudes][basic[problem.magnitudes] & ~problem.local_peaks(voltages)] = 0
        excess *= problem.worth
        broken = np.flatnonzero(excess > max(1e-8, 1e-3 * min(self._point.violation, 1)))
        own = broken[~basic[broken]]
        if len(own) > 0.1 * len(self.space.free) + 5:  # the step is still wild, and says little about the others
            broken = own
        share_beyond = excess[broken] / (problem.worth * np.abs(self.step) + 1e-9)[broken]  # largest for the first met
        broken = broken[np.argsort(-share_beyond)[: 40 + len(self.space.free) // 3]]
        return _Bounds(
            broken, np.where(x[broken] > problem.upper[broken], 1.0, -1.0), self._towards(broken, self._flow)
        )

    def _towards(self, variables: Array, flow: Array) -> Array:
        return np.asarray(np.append(flow, 0)[np.maximum(variables - self._problem.limits.start, -1)])

    def _cuts(self, bounds: _Bounds) -> tuple[Array, Array, Array]:
        """Which bounds are on lines outside the basis's equations, those lines, and their gradients."""
        which = np.flatnonzero((bounds.variable >= self._problem.limits.start) & self._state.basic[bounds.variable])
        lines = bounds.variable[which] - self._problem.limits.start
        if not which.size:
            return which, lines, np.zeros((0, 4))
        return (
            which,
            lines,
            self._problem.lines.gradients(lines, self._point.flow, self._point.cross, bounds.towards[which]).real,
        )

    def _add(self, bounds: _Bounds) -> None:
        problem, point, variable = self._problem, self._point, bounds.variable
        rows, values = self.space.rows(variable), (point.x + self._base)[variable]
        which, lines, gradients = self._cuts(bounds)
        if which.size:
            at = problem.lines.variables[lines]
            rows[which] = np.einsum("kj,kjz->kz", gradients, self.space.rows(at.ravel()).reshape(len(lines), 4, -1))
            values[which] = problem.lines.along(lines, point.flow, point.x[problem.limits], bounds.towards[which])
            values[which] += (gradients * self._base[at]).sum(axis=1)
        normals = (rows * bounds.side[:, None]) @ self._root
        lengths = np.maximum(np.sqrt(np.einsum("ij,ij->i", normals, normals)), 1e-9)
        room = bounds.side * (self._limit(bounds) - values - rows @ self._unbounded)
        caps = np.where(self._state.basic[variable], self._state.penalty * problem.worth[variable], _HARD)
        self._projection.add(normals / lengths[:, None], room / lengths, caps * lengths)
        self._bounds, self._rows, self._lengths = (
            self._bounds + bounds,
            np.concatenate([self._rows, rows]),
            np.append(self._lengths, lengths),
        )

    def _limit(self, bounds: _Bounds) -> Array:
        return np.where(bounds.side > 0, self._problem.upper[bounds.variable], self._problem.lower[bounds.variable])

    def _price(self) -> None:
        """The multipliers at the end of the step."""
        problem, pulls = self._problem, self._projection.multipliers / self._lengths
        bounds, pulls = self._bounds[pulls > 0], (pulls * self._bounds.side)[pulls > 0]
        #: The multiplier of each variable's bound.
        self.bound_multipliers = np.bincount(bounds.variable, np.abs(pulls), problem.size).astype(float)
        gradient = self.space.gradient + self.space.curve(self.step)
        direct = self._state.basic[bounds.variable] & (bounds.variable < problem.limits.start)
        np.add.at(gradient, bounds.variable[direct], pulls[direct])
        which, lines, gradients = self._cuts(bounds)
        np.add.at(gradient, problem.lines.variables[lines], gradients * pulls[which, None])
        self.multipliers, self._reduced_costs = self.space.price(gradient)
        np.add.at(self.multipliers, problem.balance_count + lines, pulls[which])
        self.bound_multipliers[self.space.held] = np.abs(self._reduced_costs[self.space.held])

    @property
    def given_up(self) -> Array:
        """The variables that the step leaves outside their bounds."""
        return np.unique(self._bounds.variable[self._projection.given_up])

    @property
    def cost_change(self) -> float:
        """By the quadratic model."""
        return float(self.step @ (self.space.gradient + self.space.curve(self.step) / 2))

    @property
    def gain(self) -> float:
        """What moving along the active set saves by the model, and what the held variables might."""
        return abs(self.cost_change - float(self._base @ (self.space.gradient + self._slope)) / 2) + self.withheld

    def corrected(self, point: Point) -> Array:
        """A second-order correction: from a trial point back onto the equations and the bounds that the step met."""
        problem, active = self._problem, self._projection.active
        step, bounds = self.space.restore(point), self._bounds[active]
        if active.size:
            values = (point.x + step)[bounds.variable]
            which, lines, gradients = self._cuts(bounds)
            values[which] += (gradients * step[problem.lines.variables[lines]]).sum(axis=1)
            changes = bounds.side * (self._limit(bounds) - values) / self._lengths[active]
            step += self.space.expand(self._root @ self._projection.shift(changes))
        return np.asarray(point.x + step)

    def exchange(self, with_lines: bool) -> None:
        """Pivot the bounds that the step met into the basis, as the simplex method would.

        Lines wait for the last step: while their flows still turn, cuts that now differ may soon be parallel.
        """
        state, free, worth, active = self._state, self.space.free, self._problem.worth, self._projection.active
        active = active[np.argsort(-self._projection.multipliers[active])]
        active = active[np.unique(self._bounds.variable[active], return_index=True)[1]]
        met = self._bounds[active]
        is_basic, is_loose = (
            state.basic[met.variable] & (with_lines | (met.variable < self._problem.limits.start)),
            ~np.isin(free, met.variable),
        )
        leaving, entering = met.variable[is_basic], free[is_loose]
        pivots = self._rows[active[is_basic]][:, is_loose] * worth[leaving, None] / worth[entering]
        if pivots.size:
            pivots /= np.maximum(np.linalg.norm(pivots, axis=1, keepdims=True), 1)
            triangle, columns = qr(pivots, mode="r", pivoting=True, check_finite=False)
            columns = columns[: np.count_nonzero(np.abs(np.diag(triangle)) > _LEAST_PIVOT)]
            if 0 < len(columns) < len(leaving):
                leaving = leaving[qr(pivots[:, columns].T, mode="r", pivoting=True, check_finite=False)[1]]
            state.basic[leaving[: len(columns)]], state.basic[entering[columns]] = False, True
        state.side[~self.space.held] = 0
        state.side[met.variable] = met.side
