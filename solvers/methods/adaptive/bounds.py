"""The bounds that a dense Newton step may meet, and those that it has broken."""

from dataclasses import dataclass

import numpy as np

from cases.records.frozen import Array
from solvers.methods.adaptive.problem import Problem
from solvers.methods.adaptive.state import State

_ROUNDNESS = 0.03  # a line is cut again if it is outside its disc by this share of its change in flow
_NOTICED = (1e-8, 1e-3)  # an excess counts from this share of the point's violation, kept within this range
_MANY_VOLTAGES = 10  # then neighbours are breaking a limit together, and the worst of them cures all
_WILD_SHARE, _WILD_COUNT = 0.1, 5  # a step that breaks the bounds of more free variables says little about the others
_AT_ONCE = 50  # new bounds in one round
_STILL = 1e-9  # per unit: keeps a variable that did not move from dividing by zero


@dataclass(frozen=True, eq=False)
class Bounds:
    """That of a line is a tangent cut in the direction `towards`."""

    variable: Array
    side: Array
    towards: Array

    @classmethod
    def of(cls, problem: Problem, variable: Array, side: Array, flow: Array) -> "Bounds":
        """Lines are cut where they carry `flow`."""
        return cls(variable, side, np.append(flow, 0)[np.maximum(variable - problem.limits.start, -1)])

    def __getitem__(self, which: Array) -> "Bounds":
        return Bounds(self.variable[which], self.side[which], self.towards[which])

    def __add__(self, other: "Bounds") -> "Bounds":
        return Bounds(*map(np.append, vars(self).values(), vars(other).values()))

    def limit(self, problem: Problem) -> Array:
        return np.where(self.side > 0, problem.upper[self.variable], problem.lower[self.variable])

    def cuts(self, problem: Problem, state: State) -> tuple[Array, Array, Array]:
        """Which bounds are on lines outside the basis's equations, those lines, and their gradients."""
        which = np.flatnonzero((self.variable >= problem.limits.start) & state.basic[self.variable])
        lines, point = self.variable[which] - problem.limits.start, state.point
        if not which.size:
            return which, lines, np.zeros((0, 4))
        return which, lines, problem.lines.gradients(lines, point.flow, point.cross, self.towards[which]).real


def broken_bounds(problem: Problem, state: State, step: Array, flow: Array, known: Bounds, given_up: Array) -> Bounds:
    """Those that are worth adding to the known ones, in the order in which the step meets them."""
    x, basic, magnitudes = state.point.x + step, state.basic, problem.magnitudes
    excess = _new_excess(problem, state, x, flow, known)
    excess[given_up] = 0
    voltages = np.where(basic[magnitudes], excess[magnitudes], 0)
    if np.count_nonzero(voltages) > _MANY_VOLTAGES:
        excess[magnitudes][basic[magnitudes] & ~problem.local_peaks(voltages)] = 0
    excess *= problem.worth
    broken = np.flatnonzero(excess > np.clip(_NOTICED[1] * state.point.violation, *_NOTICED))
    own = broken[~basic[broken]]
    if len(own) > _WILD_SHARE * np.count_nonzero(step[~basic]) + _WILD_COUNT:
        broken = own
    share_beyond = excess[broken] / (problem.worth * np.abs(step) + _STILL)[broken]
    broken = broken[np.argsort(-share_beyond)[:_AT_ONCE]]
    return Bounds.of(problem, broken, np.where(x[broken] > problem.upper[broken], 1.0, -1.0), flow)


def _new_excess(problem: Problem, state: State, x: Array, flow: Array, known: Bounds) -> Array:
    """A known bound has none, unless it is one cut of a disc that needs another."""
    excess, first = problem.excess(x), problem.limits.start
    same = known.variable[(x[known.variable] > problem.upper[known.variable]) == (known.side > 0)]
    discs = same[state.basic[same] & (same >= first) & (same < first + problem.lines.disc_count)]
    outside = excess[discs] - _ROUNDNESS * np.abs(flow - state.point.flow)[discs - first]
    excess[same] = 0
    excess[discs] = outside
    return excess
