"""Generator cost functions: $/h against output in per unit."""

from dataclasses import dataclass
from math import perm

import numpy as np

from cases.frozen import Array, Columns

__all__ = ["Costs"]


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
        for generator in np.flatnonzero(self.is_piecewise):
            x, y = self.breakpoints(int(generator))
            at = output[generator]
            k = np.clip(np.searchsorted(x, at) - 1, 0, len(x) - 2)
            cost[generator] = y[k] + (y[k + 1] - y[k]) / (x[k + 1] - x[k]) * (at - x[k])
        return cost

    def derivative(self, output: Array, order: int = 1) -> Array:
        """A derivative of the polynomial costs, and zero for the piecewise-linear ones."""
        value = np.zeros(output.shape[::-1])
        for power in range(self.polynomial.shape[1] - 1, order - 1, -1):
            value = value * output.T + self.polynomial[:, power] * perm(power, order)
        return value.T
