"""The least that each generator's cost can be, net of what it is paid."""

import numpy as np
from numpy.polynomial import polynomial

from cases.bounds.voltages import ROUNDING
from cases.costs import Costs
from cases.frozen import Array
from cases.network import Generators, Network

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
    linear, slope, price = ~costs.is_curved & ~costs.is_piecewise, costs.derivative(0 * limits[0]), price.copy()
    for limit, move in zip(limits, (np.maximum, np.minimum), strict=True):
        endless = linear & np.isinf(limit)
        move.at(price, generators.bus[endless], slope[endless])
    return price


def least_net_cost(costs: Costs, paid: Array, doubt: Array, low: Array, high: Array) -> Array:
    """The least of  cost(x) - paid x  from low to high, which is at an end, a breakpoint or a stationary point.

    `doubt` is the rounding error of `paid`.
    """
    net = np.column_stack([costs.polynomial, np.zeros((len(paid), 2))])
    net[:, 1] -= paid
    inner = np.column_stack([-net[:, 1] / (2 * net[:, 2]), costs.points[..., 0], _stationary_points(net)])
    points = np.column_stack([low, high, inner])
    points = np.clip(np.where(np.isfinite(points), points, 0), low[:, None], high[:, None])
    sizes = Costs(np.abs(costs.polynomial), np.abs(costs.points[:, :0]))(np.abs(points)) + np.abs(
        paid[:, None] * points
    )
    sizes += np.nan_to_num(np.abs(costs.points[..., 1])).max(axis=1, initial=0)[:, None] + np.abs(costs(points))
    least = (costs(points) - paid[:, None] * points - ROUNDING * sizes).min(axis=1)
    least -= np.where(doubt > 0, doubt * np.maximum(-low, high), 0)
    for generator in np.flatnonzero(np.isinf(low) | np.isinf(high)):
        ways = [way for way, end in ((-1, low), (1, high)) if np.isinf(end[generator])]
        if any(_falls_without_end(costs, int(generator), net[generator], way) for way in ways):
            least[generator] = -np.inf
    return np.asarray(least)


def _stationary_points(net: Array) -> Array:
    """Of the polynomials above second degree."""
    higher = np.flatnonzero(net[:, 3:].any(axis=1) & np.isfinite(net).all(axis=1))
    points = np.zeros((len(net), net.shape[1] if higher.size else 0))
    for generator in higher:
        roots = polynomial.polyroots(polynomial.polyder(np.trim_zeros(net[generator], "b"))).real
        points[generator, : len(roots)] = roots
    return points


def _falls_without_end(costs: Costs, generator: int, net: Array, way: int) -> bool:
    if costs.is_piecewise[generator]:
        x, y = costs.breakpoints(generator)
        return bool(way * ((np.diff(y) / np.diff(x))[0 if way < 0 else -1] + net[1]) < 0)
    powers = np.flatnonzero(net[1:]) + 1
    return bool(powers.size and not net[powers[-1]] * way ** powers[-1] > 0)
