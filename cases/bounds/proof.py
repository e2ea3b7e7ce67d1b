"""The bound that a certificate proves.

Adding multiples of the constraints to the cost can only lower it at a feasible point. What results is a constant, a
function of each output, and a Hermitian form in the voltages. Each is then bounded below on its own.
"""

import math
from collections.abc import Callable
from dataclasses import replace
from typing import Any

import numpy as np

from cases.bounds.certificate import Certificate, completed
from cases.bounds.outputs import least_net_cost, output_ranges, safe_prices
from cases.bounds.rounding import LARGEST, ROUNDING, UNDERFLOW, above, below, ordinary, rounding_of_sum, without_tiny
from cases.bounds.voltages import Form, windows
from cases.costs import Costs
from cases.network import Network
from cases.records.case_tables import positions
from cases.records.frozen import Array

__all__ = ["proved_bound"]

#: Per unit. A bound holds even for points that break each constraint by this much, as accurate solvers' answers may.
SLACK = 1e-6
_SMALL_MULTIPLIERS = 1e-10  # if the largest is under this, the least that matter are near to being dropped as tiny


def proved_bound(network: Network, certificate: Certificate) -> float:
    """No feasible point costs less, in $/h. Infinity proves the case infeasible, and minus infinity proves nothing."""
    multipliers = completed(network, certificate)
    try:
        with np.errstate(all="ignore"):
            return _proved(_widened(network), multipliers) if _has_ordinary_circuit(network) else -math.inf
    except (np.linalg.LinAlgError, OverflowError):  # from the eigenvalues of huge matrices, and from the last sum
        return -math.inf


def _proved(network: Network, multipliers: dict[str, Any]) -> float:
    if not multipliers["infeasible"]:
        return _least_lagrangian(network, _changed(multipliers, without_tiny))
    free = Costs.free(len(network.generators))
    without_costs = replace(network, generators=replace(network.generators, p_cost=free, q_cost=free))
    least = _least_lagrangian(without_costs, _changed(_magnified(multipliers), without_tiny))
    return math.inf if least > 0 else -math.inf


def _has_ordinary_circuit(network: Network) -> bool:
    """Limits can be widened and multipliers dropped, but these must be taken as they are."""
    branches = network.branches
    at_ends = branches.admittance + branches.shunt_from, branches.admittance + branches.shunt_to
    return all(ordinary(part).all() for part in (network.buses.shunt, branches.admittance, branches.tap, *at_ends))


def _changed(multipliers: dict[str, Any], change: Callable[[Array], Array]) -> dict[str, Any]:
    arrays = {name: change(values) for name, values in multipliers.items() if isinstance(values, np.ndarray)}
    return arrays | {"cliques": tuple((buses, change(matrices)) for buses, matrices in multipliers["cliques"])}


def _magnified(multipliers: dict[str, Any]) -> dict[str, Any]:
    """Without costs only their ratios matter, so multipliers that are all small need not count as zeros."""
    arrays = [values for values in multipliers.values() if isinstance(values, np.ndarray)]
    arrays += [matrices for _, matrices in multipliers["cliques"]]
    largest = max(np.abs(values).max(initial=0) for values in arrays)
    if not 0 < largest < _SMALL_MULTIPLIERS:
        return multipliers
    root = 1 / math.sqrt(largest)  # the whole factor could overflow
    return _changed(multipliers, lambda values: values * root * root)


def _widened(network: Network) -> Network:
    """Rounded outwards, for a large limit would swallow the slack."""

    def widen(table: Any, lower: tuple[str, ...], upper: tuple[str, ...]) -> Any:
        lowered = {name: below(getattr(table, name) - SLACK) for name in lower}
        return replace(table, **lowered, **{name: above(getattr(table, name) + SLACK) for name in upper})

    buses = widen(network.buses, ("v_min",), ("v_max",))
    return replace(
        network,
        buses=replace(buses, v_min=np.clip(buses.v_min, 0, LARGEST)),
        generators=widen(network.generators, ("p_min", "q_min"), ("p_max", "q_max")),
        branches=widen(network.branches, ("angle_min",), ("angle_max", "rating", "current_limit", "terminal_limit")),
        couplings=widen(network.couplings, ("lower",), ("upper",)),
    )


def _least_lagrangian(network: Network, multipliers: dict[str, Any]) -> float:
    generators, form = network.generators, Form(network)
    p_range, q_range = output_ranges(network)
    price = safe_prices(generators, generators.p_cost, p_range, multipliers["balance"].real)
    price = price + 1j * safe_prices(generators, generators.q_cost, q_range, multipliers["balance"].imag)
    paid, doubt, of_couplings = _couplings(network, price[generators.bus], multipliers["coupling"])
    terms = [
        price.real * network.buses.load.real,
        price.imag * network.buses.load.imag,
        -SLACK * (np.abs(price.real) + np.abs(price.imag)),
        of_couplings,
        least_net_cost(generators.p_cost, paid.real, doubt, *p_range),
        least_net_cost(generators.q_cost, paid.imag, doubt, *q_range),
        _flows(network, form, price, multipliers["rating"]),
        _currents(network, form, multipliers["current"], multipliers["rated_current"]),
        _angles(network, form, multipliers["angle"]),
    ]
    values = np.concatenate([*terms, form.least(multipliers["cliques"])])
    allowance = ROUNDING * np.abs(values).sum() + UNDERFLOW * len(values)
    return math.fsum(values) - float(allowance) if np.isfinite(allowance) else -math.inf


def _couplings(network: Network, paid: Array, multiplier: Array) -> tuple[Array, Array, Array]:
    """What each generator is paid once its couplings are priced, the rounding error in that, and the constants."""
    rows, paid, sizes = network.couplings, paid.copy(), np.zeros(len(paid))
    side = np.where(multiplier > 0, rows.upper, rows.lower)
    multiplier, side = np.where(np.isfinite(side), [multiplier, side], 0)
    additions = np.zeros(len(paid))
    for named, weight in ((rows.generator, rows.p + 1j * rows.q), (rows.partner, rows.partner_p)):
        at, change = positions(network.generators.row, named), multiplier * weight
        np.add.at(additions, at[(multiplier != 0) & (weight != 0)], 1)
        np.add.at(sizes, at, np.abs(change))
        np.subtract.at(paid, at, change)
    doubt = rounding_of_sum(additions) * (sizes + np.abs(paid)) + UNDERFLOW
    return paid, np.where(additions > 0, doubt, 0), -multiplier * side


def _flows(network: Network, form: Form, price: Array, on_rating: Array) -> Array:
    """Power drawn by shunts and branches, at its price. A rating gives  Re(conj(m) S) <= |m| rating  for any m."""
    branches, rated = network.branches, np.isfinite(network.branches.rating)
    y, tap, on_rating = branches.admittance, branches.tap, on_rating * rated[:, None]
    form.add_to_buses(price * network.buses.shunt)
    for at_from, at_to in ((price[branches.from_bus], price[branches.to_bus]), on_rating.T):
        form.add(at_from * (y + branches.shunt_from) / np.abs(tap) ** 2, 0, -np.conj(at_from * y) / tap)
        form.add(0, at_to * (y + branches.shunt_to), -at_to * y / tap)
    return np.asarray(-np.abs(on_rating).sum(axis=1)[rated] * branches.rating[rated])


def _currents(network: Network, form: Form, on_limit: Array, on_rated: Array) -> Array:
    """A rating limits the squared current to rating^2 / |V|^2, which lies under its chord in |V|^2."""
    branches, buses = network.branches, network.buses
    y, tap, constants = branches.admittance, branches.tap, []
    ends = [((y + branches.shunt_from) / np.abs(tap) ** 2, -y / np.conj(tap)), (-y / tap, y + branches.shunt_to)]

    def add_square(weight: Array, by_from: Array, by_to: Array) -> None:
        form.add(weight * np.abs(by_from) ** 2, weight * np.abs(by_to) ** 2, 2 * weight * by_from * np.conj(by_to))

    limits = branches.current_limit, branches.terminal_limit, branches.to_terminal_limit
    for current, limit, multiplier in zip([(y / tap, -y), *ends], limits, on_limit.T, strict=True):
        weight, squared = _usable(multiplier, limit**2)
        add_square(weight, *current)
        constants.append(-weight * squared)
    for end, bus in enumerate((branches.from_bus, branches.to_bus)):
        low, high = buses.v_min[bus] ** 2, buses.v_max[bus] ** 2
        weight, at_zero = _usable(on_rated[:, end], branches.rating**2 * (1 / low + 1 / high))
        slope = np.where(weight > 0, weight * branches.rating**2 / (low * high), 0)
        add_square(weight, *ends[end])
        form.add(slope * (end == 0), slope * (end == 1), 0)
        constants.append(-weight * at_zero)
    return np.concatenate(constants)


def _angles(network: Network, form: Form, multipliers: Array) -> Array:
    """A window of up to half a turn gives two half-planes, and with the voltage limits two lifted cuts.

    Those are from Coffrin, Hijazi and Van Hentenryck, "Strengthening the SDP relaxation of AC power flows" (2017).
    """
    branches, buses = network.branches, network.buses
    centre, half = windows(network)
    weights = np.maximum(multipliers, 0) * (half <= np.pi / 2)[:, None]
    form.add(0, 0, -1j * weights[:, 0] * np.exp(-1j * (centre + half)))
    form.add(0, 0, 1j * weights[:, 1] * np.exp(-1j * (centre - half)))
    ends = np.array([branches.from_bus, branches.to_bus])
    bounded = (buses.v_max[ends] <= LARGEST).all(axis=0)
    low, high = np.where(bounded, [buses.v_min[ends], buses.v_max[ends]], 0)
    total, constants = low + high, []
    for corner, opposite, weight in ((high, low, weights[:, 2]), (low, high, weights[:, 3])):
        tilt = weight * np.cos(half)
        cross = -weight * total[0] * total[1] * np.exp(-1j * centre)
        form.add(tilt * corner[1] * total[1], tilt * corner[0] * total[0], cross)
        constants += [tilt * corner.prod(axis=0) * opposite.prod(axis=0), -tilt * corner.prod(axis=0) ** 2]
    return np.concatenate(constants)


def _usable(multiplier: Array, limit: Array) -> Array:
    """The multiplier and the limit, or zeros where the one is negative or the other does not exist."""
    return np.where(np.isfinite(limit) & (multiplier > 0), [multiplier, limit], 0)
