"""The limits that bind, with what each costs."""

import math
from collections.abc import Iterator
from typing import NamedTuple

import numpy as np

from cases import FEASIBILITY_TOLERANCE
from cases.checking.units import CURRENT, DEGREES, MVA, MVAR, MW, PER_UNIT, per_unit, unit_of
from cases.couplings import Kind
from cases.records.case_tables import positions
from cases.records.frozen import Array
from solvers.answer.checked import Answer

FIXED_OUTPUTS = ("fixed real output", "fixed reactive output")
PRICE_UNITS = {
    MW: "$/MWh",
    MVAR: "$/MVArh",
    MVA: "$/MVAh",
    CURRENT: "$/MVAh",
    PER_UNIT: "$/h per p.u.",
    DEGREES: "$/h per degree",
    "MWh": "$/h per MWh",
}

#: An interior-point method leaves a little room at a limit that binds, and a little price on one that does not.
_MOST_ROOM = 1e-2  # per unit
_LEAST_PRICE_PER_ROOM = 0.1  # typical prices for each per unit
_LEAST_PRICE = 1e-6  # of the typical price
_SAME = 1e-9  # per unit: two limits this close fix their quantity


class Limit(NamedTuple):
    kind: str
    element: str
    name: str
    limit: float
    unit: str
    price: float  #: the saving from a unit more room, or NaN if the solver gave none
    price_unit: str
    saving_per_percent: float  #: $/h, from moving the limit by 1% of its value


class _Family(NamedTuple):
    """One kind of limit, with an entry for each element of a table."""

    kind: str
    table: str
    limit: Array  #: per unit
    room: Array
    price: Array  #: in the units of `Multipliers`


def binding_limits(answer: Answer) -> list[Limit]:
    """Those that have a price, the costliest first. Where the solver gave no prices, those that are reached.

    Outputs that are fixed come last, for nobody expects to move them.
    """
    if not answer.has_cost:
        return []
    families = (*_of_buses(answer), *_of_generators(answer), *_of_branches(answer), _of_curves(answer))
    typical = typical_price(answer.prices("lmp", 1)) * answer.network.base_mva
    return ranked([limit for family in families for limit in _binding(answer, family, typical)])


def ranked(limits: list[Limit]) -> list[Limit]:
    return sorted(limits, key=_rank)


def _rank(limit: Limit) -> tuple[bool, float, float]:
    saving, price = (0.0 if math.isnan(value) else value for value in (limit.saving_per_percent, limit.price))
    return limit.kind in FIXED_OUTPUTS, -saving, -price


def binds(room: Array, share: Array) -> Array:
    """`share` is each limit's price over the typical one. Where that is NaN, a limit binds if it is reached."""
    is_priced = (room <= _MOST_ROOM) & (share > np.maximum(_LEAST_PRICE_PER_ROOM * room, _LEAST_PRICE))
    return np.asarray(is_priced | (np.isnan(share) & (room <= FEASIBILITY_TOLERANCE)))


def _binding(answer: Answer, family: _Family, typical: float) -> Iterator[Limit]:
    """The `typical` price is in $/h per unit."""
    network, unit = answer.network, unit_of(family.kind)
    scale = per_unit(network, unit)
    share = family.price * scale / typical
    is_listed = ~np.isnan(share) | (family.kind not in FIXED_OUTPUTS)
    for index in np.flatnonzero(binds(family.room, share) & is_listed).tolist():
        limit, price = float(family.limit[index] * scale) + 0.0, float(family.price[index])
        name = getattr(answer.names, family.table)[index]
        element = network.describe(family.table, index)
        yield Limit(family.kind, element, name, limit, unit, price, PRICE_UNITS[unit], abs(limit) * price / 100)


def typical_price(lmp: Array) -> float:
    prices = np.abs(lmp)[np.abs(lmp) > 0]
    return float(prices.mean() if prices.size else 1.0)


class _Range(NamedTuple):
    """The two limits of a quantity, with their prices."""

    lower: Array
    upper: Array
    of_lower: Array
    of_upper: Array


def _range(answer: Answer, lower: Array, upper: Array, letter: str) -> _Range:
    return _Range(lower, upper, *(answer.prices(f"mu_{letter}{side}", len(lower)).copy() for side in ("min", "max")))


def _of_buses(answer: Answer) -> Iterator[_Family]:
    buses = answer.network.buses
    return _two_sided("voltage", "buses", np.abs(answer.voltage), _range(answer, buses.v_min, buses.v_max, "v"))


def _of_generators(answer: Answer) -> Iterator[_Family]:
    """Limits that can only move together share their price in no fixed way, so they are listed as one.

    Those are the two ends of a DC line, and the real and reactive limits of a load with a fixed power factor.
    """
    generators, couplings = answer.network.generators, answer.network.couplings
    real = _range(answer, generators.p_min, generators.p_max, "p")
    reactive = _range(answer, generators.q_min, generators.q_max, "q")
    loads, lines = (couplings[couplings.kind == kind] for kind in (Kind.POWER_FACTOR, Kind.DC_LINE_BALANCE))
    at_loads, starts, ends = (
        positions(generators.row, rows) for rows in (loads.generator, lines.partner, lines.generator)
    )
    ratio = -loads.p / loads.q
    real.of_lower[at_loads] += abs(ratio) * np.where(
        ratio > 0, reactive.of_lower[at_loads], reactive.of_upper[at_loads]
    )
    real.of_upper[at_loads] += abs(ratio) * np.where(
        ratio > 0, reactive.of_upper[at_loads], reactive.of_lower[at_loads]
    )
    sent = _Range(-real.upper, -real.lower, real.of_upper.copy(), real.of_lower.copy())
    sent.of_lower[starts] += lines.partner_p * real.of_lower[ends]
    sent.of_upper[starts] += lines.partner_p * real.of_upper[ends]
    places = np.arange(len(generators))
    yield from _two_sided("real output", "generators", answer.pg, real, generators.row > 0)
    yield from _two_sided("reactive output", "generators", answer.qg, reactive, ~np.isin(places, at_loads))
    yield from _two_sided("DC power", "generators", -answer.pg, sent, np.isin(places, starts))


def _two_sided(
    quantity: str, table: str, value: Array, own: _Range, is_listed: Array | bool = True
) -> Iterator[_Family]:
    """Two equal limits are listed as one."""
    is_fixed = own.upper <= own.lower + _SAME
    for side, limit, room, price, applies in (
        ("minimum", own.lower, value - own.lower, own.of_lower, ~is_fixed),
        ("maximum", own.upper, own.upper - value, own.of_upper, ~is_fixed),
        ("fixed", own.upper, np.zeros(len(value)), np.abs(own.of_upper - own.of_lower), is_fixed),
    ):
        yield _Family(f"{side} {quantity}", table, limit, np.where(applies & is_listed, room, np.inf), price)


def _of_branches(answer: Answer) -> Iterator[_Family]:
    branches = answer.network.branches

    def price(name: str) -> Array:
        return answer.prices(name, len(branches))

    at_terminals = price("mu_current_from") + branches.terminal_ratio * price("mu_current_to")
    for kind, limit, prices in (
        ("MVA rating", branches.rating, price("mu_sf") + price("mu_st")),
        ("current limit", branches.current_limit, price("mu_current")),
        ("terminal current limit", branches.terminal_limit, at_terminals),
        ("angle difference", _nearer_angle_limit(answer), price("mu_angmin") + price("mu_angmax")),
    ):
        if (excess := answer.check.excess(kind)).size:
            yield _Family(kind, "branches", limit, -excess, prices)


def _nearer_angle_limit(answer: Answer) -> Array:
    branches = answer.network.branches
    across = answer.voltage[branches.from_bus] * answer.voltage[branches.to_bus].conj()
    with np.errstate(invalid="ignore"):
        to_lower, to_upper = (
            np.where(np.isfinite(limit), np.abs(np.angle(across * np.exp(-1j * limit))), np.inf)
            for limit in (branches.angle_min, branches.angle_max)
        )
    return np.where(to_lower < to_upper, branches.angle_min, branches.angle_max)


def _of_curves(answer: Answer) -> _Family:
    """For each generator, the side of its capability curve that it is nearer to."""
    couplings, generators = answer.network.couplings, answer.network.generators
    sides = np.flatnonzero(couplings.kind == Kind.CAPABILITY_CURVE)
    excess, prices = answer.check.excess("capability curve"), answer.prices("coupling", len(couplings))
    limit, room, price = np.full((3, len(generators)), np.inf)
    for side, own, over in zip(sides, positions(generators.row, couplings.generator[sides]), excess, strict=True):
        if -over < room[own]:
            limit[own], room[own], price[own] = couplings.upper[side], -over, abs(prices[side])
    return _Family("capability curve", "generators", limit, room, price)
