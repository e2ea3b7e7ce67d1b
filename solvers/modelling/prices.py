"""The size of a case's costs, so that a solver's tolerances mean the same in any currency."""

import numpy as np

from cases import Network
from cases.records.frozen import Array
from solvers.modelling.starts import finite_range

OUTLIER = 100.0  # times the median price


def largest_price(network: Network) -> float:
    """The steepest that any cost gets between outputs that could be reached, in $/h per unit. 1 if all is free."""
    generators, steepest = network.generators, 0.0
    for costs, lower, upper in (
        (generators.p_cost, generators.p_min, generators.p_max),
        (generators.q_cost, generators.q_min, generators.q_max),
    ):
        slopes = [costs.derivative(np.column_stack(finite_range(network, lower, upper))).ravel()]
        slopes.append((np.diff(costs.points[..., 1]) / np.diff(costs.points[..., 0])).ravel())
        steepest = max(steepest, float(np.nanmax(np.abs(np.concatenate(slopes)), initial=0)))
    return steepest or 1.0


def typical_price(prices: Array) -> float:
    """The mean of some marginal costs, but deaf to a few enormous ones, such as that of shedding load. 1 if all are 0.

    Tolerances are relative to it. One that is far too large would make any point look optimal.
    """
    sizes = np.abs(prices)
    paid = np.sort(sizes[sizes > 0])
    return float(np.minimum(sizes, OUTLIER * paid[(len(paid) - 1) // 2]).mean()) if paid.size else 1.0
