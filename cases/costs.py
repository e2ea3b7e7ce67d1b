"""Generator cost functions: $/h against output in per unit."""

from dataclasses import dataclass
from fractions import Fraction
from math import perm

import numpy as np

from cases.records.frozen import Array, Columns

__all__ = ["Costs"]

#: A cost that is this many times smaller than its segment's first one has lost six digits by cancellation.
_MOST_CANCELLATION = 1e6


@dataclass(frozen=True, eq=False)
class Costs(Columns):
    """One cost function per generator, polynomial or piecewise linear.

    `polynomial[g, k]` multiplies output**k, and is zero for a piecewise-linear cost.
    `points[g]` holds (output, cost) breakpoints padded with NaN; the end segments extend outwards.
    """

    polynomial: Array
    points: Array

    @classmethod
    def free(cls, count: int) -> "Costs":
        """No cost for any of `count` generators."""
        return cls(np.zeros((count, 1)), np.zeros((count, 0, 2)))

    @property
    def is_piecewise(self) -> Array:
        return np.asarray(np.isfinite(self.points).any(axis=(1, 2)))

    @property
    def is_curved(self) -> Array:
        return np.asarray(self.polynomial[:, 2:].any(axis=1))

    @property
    def is_free(self) -> bool:
        return not (self.polynomial.any() or self.is_piecewise.any())

    def breakpoints(self, generator: int) -> tuple[Array, Array]:
        """Outputs and costs at the breakpoints of one piecewise-linear cost."""
        points = self.points[generator]
        points = points[np.isfinite(points[:, 0])]
        return points[:, 0], points[:, 1]

    def __call__(self, output: Array) -> Array:
        """Each generator's cost. `output` has one entry, or one row of entries, per generator."""
        output = np.asarray(output, dtype=float)
        cost = self.derivative(output, order=0)
        if not self.points.size:
            return cost
        for generator in np.flatnonzero(self.is_piecewise):
            cost[generator] = _interpolated(*self.breakpoints(int(generator)), output[generator])
        return cost

    def derivative(self, output: Array, order: int = 1) -> Array:
        """A derivative of the polynomial costs, and zero for the piecewise-linear ones."""
        value = np.zeros(output.shape[::-1])
        for power in range(self.polynomial.shape[1] - 1, order - 1, -1):
            value = value * output.T + self.polynomial[:, power] * perm(power, order)
        return value.T


def _interpolated(x: Array, y: Array, at: Array) -> Array:
    """In fractions where doubles lose the cost, as they do if a breakpoint such as -1e20 stands for "no limit"."""
    k = np.clip(np.searchsorted(x, at) - 1, 0, len(x) - 2)
    run = x[k + 1] - x[k]
    cost = y[k] + (y[k + 1] - y[k]) / run * (at - x[k])
    kept = (abs(y[k]) / _MOST_CANCELLATION <= abs(cost)) & (abs(cost) < np.inf) & (run < np.inf)
    if kept.all():
        return np.asarray(cost)
    cost = np.array(cost)
    for index in np.flatnonzero(~kept & np.isfinite(at) & (run > 0) & np.isfinite(y).all()):
        cost.flat[index] = _exactly_on_segment(x, y, int(k.flat[index]), at.flat[index])
    return np.asarray(cost)


def _exactly_on_segment(x: Array, y: Array, k: int, at: float) -> float:
    slope = (Fraction(y[k + 1]) - Fraction(y[k])) / (Fraction(x[k + 1]) - Fraction(x[k]))
    cost = Fraction(y[k]) + slope * (Fraction(at) - Fraction(x[k]))
    try:
        return float(cost)
    except OverflowError:
        return np.inf if cost > 0 else -np.inf
