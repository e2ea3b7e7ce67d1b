"""Costs as steps of constant price: the paper's c^pl and c^ql."""

from dataclasses import dataclass

import numpy as np

from cases import Costs, Network
from cases.records.frozen import Array
from solvers.modelling.starts import finite_range
from solvers.solution import Unsupported

_ROUNDING = 1e-4  # a price may fall by this fraction, as it does where a file's breakpoints are rounded


@dataclass(frozen=True, eq=False)
class CostSteps:
    """A generator's output is the sum of its steps. Its first step starts at its minimum, the others at zero."""

    generator: Array
    lower: Array
    upper: Array
    price: Array  #: $/h per unit of output
    constant: float  #: $/h


def cost_steps(network: Network, reactive: bool, count: int, which: Array | None = None) -> CostSteps:
    """`count` equal chords of each curved cost; a linear or piecewise-linear cost is kept exactly."""
    generators = network.generators
    costs = generators.q_cost if reactive else generators.p_cost
    lower, upper = (generators.q_min, generators.q_max) if reactive else (generators.p_min, generators.p_max)
    low, high = finite_range(network, lower, upper)
    chosen = np.ones(len(generators), dtype=bool) if which is None else which
    curved = costs.is_curved & (high > low)
    groups = []
    for mask, steps in ((curved, count), (~curved & ~costs.is_piecewise, 1)):
        at = np.flatnonzero(chosen & mask)
        groups.append((at, np.linspace(low[at], high[at], steps + 1, axis=1)))
    for generator in np.flatnonzero(chosen & costs.is_piecewise):
        inner = costs.breakpoints(int(generator))[0][1:-1]
        inner = inner[(inner > lower[generator]) & (inner < upper[generator])]
        first = low[generator] if low[generator] == lower[generator] else inner.min(initial=low[generator]) - 1
        last = high[generator] if high[generator] == upper[generator] else inner.max(initial=high[generator]) + 1
        groups.append((np.array([generator]), np.array([[first, *inner, last]])))
    parts = [_steps(network, costs, at, points, lower[at], upper[at]) for at, points in groups]
    columns = {
        name: np.concatenate([getattr(part, name) for part in parts])
        for name in ("generator", "lower", "upper", "price")
    }
    return CostSteps(**columns, constant=sum(part.constant for part in parts))


def _steps(network: Network, costs: Costs, at: Array, points: Array, lower: Array, upper: Array) -> CostSteps:
    points = points.copy()
    points[:, -1] += points[:, -1] == points[:, 0]  # a fixed output still needs a price
    values = costs[at](points)
    price = np.diff(values) / np.diff(points)
    falls = (np.diff(price) < -_ROUNDING * np.abs(price[:, 1:]) - 1e-9).any(axis=1)
    if falls.any():
        raise Unsupported(f"the cost of {network.describe_generator(int(at[falls][0]))} is not convex")
    constant = float((values[:, 0] - price[:, 0] * points[:, 0]).sum())
    points[:, 0], points[:, -1] = 0, upper
    least = np.zeros_like(price)
    least[:, 0] = lower
    return CostSteps(np.repeat(at, price.shape[1]), least.ravel(), np.diff(points).ravel(), price.ravel(), constant)
