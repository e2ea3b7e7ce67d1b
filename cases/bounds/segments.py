"""The least of a piecewise-linear cost, net of what it is paid, in exact arithmetic."""

import math
import sys
from bisect import bisect_left
from fractions import Fraction

import numpy as np

from cases.bounds.rounding import below
from cases.records.frozen import Array

_LARGEST_DOUBLE = Fraction(sys.float_info.max)


def least_of_segments(outputs: Array, costs: Array, paid: float, low: float, high: float) -> float:
    """No more than  cost(x) - paid x  anywhere from low to high. Breakpoints that make no function prove nothing."""
    if len(outputs) < 2 or not np.isfinite(costs).all() or (outputs[1:] <= outputs[:-1]).any():
        return -math.inf
    x = [Fraction(output) for output in outputs.tolist()]
    net = [Fraction(cost) - Fraction(paid) * output for output, cost in zip(x, costs.tolist(), strict=True)]
    if (low == -math.inf and net[0] < net[1]) or (high == math.inf and net[-1] < net[-2]):
        return -math.inf
    values = [value for output, value in zip(x, net, strict=True) if low <= output <= high]
    values += [_on_segment(x, net, Fraction(end)) for end in (low, high) if math.isfinite(end)]
    least = min(*values, _LARGEST_DOUBLE)
    return -math.inf if least < -_LARGEST_DOUBLE else float(below(float(least)))


def _on_segment(x: list[Fraction], y: list[Fraction], at: Fraction) -> Fraction:
    k = min(max(bisect_left(x, at) - 1, 0), len(x) - 2)
    return y[k] + (y[k + 1] - y[k]) / (x[k + 1] - x[k]) * (at - x[k])
