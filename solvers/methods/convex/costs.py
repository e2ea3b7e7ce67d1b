"""Convex costs for a relaxation. They need not be exact: the proof prices the outputs by the case's own costs."""

import numpy as np

from cases import Costs
from cases.records.frozen import Array
from solvers.methods.convex.program import Program, Rows

_SAMPLES = 60  # of a curve that is not a convex parabola; its chords then miss by about a ten-thousandth of its bow


def needs_envelope(costs: Costs) -> Array:
    return np.flatnonzero(
        costs.is_piecewise | costs.polynomial[:, 3:].any(axis=1) | (costs.polynomial[:, 2:3] < 0).any(axis=1)
    )


def is_hulled(costs: Costs) -> bool:
    """Whether an envelope differs from its cost. That of a piecewise-linear cost does only where a price falls."""
    prices = np.diff(costs.points[..., 1]) / np.diff(costs.points[..., 0])
    return bool(not costs.is_piecewise[needs_envelope(costs)].all() or (np.diff(prices) < 0).any())


def add_costs(program: Program, costs: Costs, outputs: Array, spare: Array, reach: Array, scale: float) -> None:
    """`outputs` and `spare` are variables: one for each generator, and one for each cost that `needs_envelope`."""
    terms, enveloped = np.column_stack([costs.polynomial, np.zeros((len(outputs), 2))]) / scale, needs_envelope(costs)
    terms[enveloped] = 0
    program.price[outputs], program.curvature[outputs], program.price[spare] = terms[:, 1], 2 * terms[:, 2], 1
    for generator, cost in zip(enveloped, spare, strict=True):
        slope, level = _envelope(costs[np.array([generator])], *reach[:, generator])
        each = np.ones(len(slope), dtype=int)
        rows = program.variables(cost * each) - program.variables(outputs[generator] * each) * (slope / scale)[:, None]
        program.at_least_zero(None, Rows(rows), -level / scale)


def _envelope(cost: Costs, low: float, high: float) -> tuple[Array, Array]:
    """The slopes and levels of the lines that make the lower convex hull."""
    high = max(high, low + 1e-6)
    x = cost.breakpoints(0)[0] if cost.is_piecewise[0] else np.linspace(low, high, _SAMPLES)
    x = np.unique([low, *x[(x > low) & (x < high)], high])
    y = cost(x[None])[0]
    while (above := np.flatnonzero(np.diff(np.diff(y) / np.diff(x)) < 0) + 1).size:
        x, y = np.delete(x, above), np.delete(y, above)
    slope = np.diff(y) / np.diff(x)
    return slope, y[1:] - slope * x[1:]
