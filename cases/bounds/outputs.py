"""The least that each generator's cost can be, net of what it is paid."""

import numpy as np

from cases.bounds.polynomials import least_of_polynomial
from cases.bounds.rounding import ROUNDING, ordinary, without_tiny
from cases.bounds.segments import least_of_segments
from cases.costs import Costs
from cases.network import Generators, Network
from cases.records.frozen import Array

Range = tuple[Array, Array]


def output_ranges(network: Network) -> tuple[Range, Range]:
    """The limits of real and reactive output, cut back to well over what the bus and its branches could ever take."""
    buses, branches, generators = network.buses, network.branches, network.generators
    sending, receiving = buses.v_max[branches.from_bus] / np.abs(branches.tap), buses.v_max[branches.to_bus]
    admittance = np.abs(branches.admittance) + np.abs(branches.shunt_from) + np.abs(branches.shunt_to)
    most = np.minimum(admittance * (sending + receiving) ** 2, branches.rating)
    reach = np.abs(buses.load) + np.where(buses.shunt == 0, 0, np.abs(buses.shunt) * buses.v_max**2)
    np.add.at(reach, np.append(branches.from_bus, branches.to_bus), np.tile(most, 2))

    def cut_back(low: Array, high: Array) -> Range:
        def furthest(opposite: Array) -> Array:
            return 1 + 2 * (reach[generators.bus] + _sum_of_others(generators.bus, np.maximum(opposite, 0)))

        return np.maximum(low, -furthest(high)), np.minimum(high, furthest(-low))

    return cut_back(generators.p_min, generators.p_max), cut_back(generators.q_min, generators.q_max)


def _sum_of_others(bus: Array, values: Array) -> Array:
    """Over the other generators at each one's bus. Subtracting its own from the total could cancel all digits."""
    others = np.zeros(len(bus))
    for generator in np.flatnonzero(np.bincount(bus)[bus] > 1):
        beside = np.flatnonzero(bus == bus[generator])
        others[generator] = values[beside[beside != generator]].sum()
    return others


def safe_prices(generators: Generators, costs: Costs, limits: Range, price: Array) -> Array:
    """Moved, where an unlimited output of linear cost would otherwise gain without end."""
    linear, slope, price = ~costs.is_curved & ~costs.is_piecewise, costs.derivative(np.zeros(len(costs))), price.copy()
    for limit, move in zip(limits, (np.maximum, np.minimum), strict=True):
        endless = linear & np.isinf(limit)
        move.at(price, generators.bus[endless], slope[endless])
    return without_tiny(price)


def least_net_cost(costs: Costs, paid: Array, doubt: Array, low: Array, high: Array) -> Array:
    """No more than  cost(x) - paid x  anywhere from low to high. `doubt` is the rounding error of `paid`.

    Most costs are done at once, in doubles. Those that doubles cannot be trusted with are done one by one.
    """
    low = np.minimum(low, high)  # limits cross only where no point is feasible, and there any bound is true
    least, simple = np.full(len(paid), np.inf), _is_simple(costs, paid, low, high)
    least[simple] = _least_at_corners(costs[simple], paid[simple], low[simple], high[simple])
    piecewise = costs.is_piecewise
    for g in np.flatnonzero(~simple | np.isinf(low) | np.isinf(high)).tolist():
        if not (np.isfinite(paid[g]) and low[g] < np.inf and high[g] > -np.inf):
            bound = -np.inf
        elif piecewise[g]:
            bound = least_of_segments(*costs.breakpoints(g), float(paid[g]), float(low[g]), float(high[g]))
        elif np.isfinite(costs.polynomial[g]).all():
            bound = least_of_polynomial(costs.polynomial[g], float(paid[g]), float(low[g]), float(high[g]))
        else:
            bound = -np.inf
        least[g] = min(least[g], bound)
    return np.asarray(least - np.where(doubt > 0, doubt * np.maximum(-low, high), 0))


def _is_simple(costs: Costs, paid: Array, low: Array, high: Array) -> Array:
    """True for a parabola, or for segments that run from left to right, if all the numbers are ordinary."""
    outputs, ends = costs.points[..., 0], np.column_stack([low, high])
    is_point = np.asarray(ordinary(costs.points).all(axis=2))
    is_padding = np.asarray(np.isnan(costs.points).all(axis=2))
    in_order = ((outputs[:, 1:] > outputs[:, :-1]) | is_padding[:, 1:]).all(axis=1)
    has_shape = (is_point | is_padding).all(axis=1) & in_order & (is_point.sum(axis=1) != 1)
    has_shape &= ~costs.polynomial[:, 3:].any(axis=1)
    has_size = ordinary(costs.polynomial).all(axis=1) & ordinary(paid) & (ordinary(ends) | np.isinf(ends)).all(axis=1)
    return np.asarray(has_shape & has_size)


def _least_at_corners(costs: Costs, paid: Array, low: Array, high: Array) -> Array:
    """The least at the finite ends, the breakpoints and the vertex."""
    terms = np.column_stack([costs.polynomial, np.zeros((len(paid), 2))])
    vertex = (paid - terms[:, 1]) / (2 * terms[:, 2])
    points = np.column_stack([low, high, vertex, costs.points[..., 0]])
    points = np.clip(np.where(np.isfinite(points), points, 0), low[:, None], high[:, None])
    cost, income = costs(points), paid[:, None] * points
    sizes = Costs(np.abs(costs.polynomial), costs.points[:, :0])(np.abs(points)) + np.abs(income) + np.abs(cost)
    sizes += np.nan_to_num(np.abs(costs.points[..., 1])).max(axis=1, initial=0)[:, None]
    return np.asarray((cost - income - ROUNDING * sizes).min(axis=1))
