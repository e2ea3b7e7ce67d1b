"""Changed copies of a network."""

from collections.abc import Iterable
from dataclasses import replace
from typing import NamedTuple

import numpy as np

from cases.costs import Costs
from cases.errors import CaseError
from cases.graph.islands import with_islands
from cases.graph.removal import without_branches
from cases.graph.ties import places_of_buses
from cases.network import Network
from cases.records.case_tables import Bus
from cases.records.frozen import Array, read_only, with_fields

__all__ = ["scale_loads", "with_outage", "with_reactive_price"]


class Demands(NamedTuple):
    """All the fixed demand, per unit and before any fixed generation: first each bus's, then each priced load's.

    A fixed load with a cost is a generator whose limits are equal, and no part of `buses.load`.
    """

    bus: Array  #: index into the buses
    power: Array
    rows: Array  #: of the generators that the priced loads are


def scale_loads(network: Network, factor: float | Array) -> Network:
    """Multiply the fixed real and reactive loads by one factor, or by one for each bus. Fixed generation stays."""
    own, count = demands(network), len(network.buses)
    power = own.power * np.broadcast_to(factor, count)[own.bus] if np.shape(factor) in ((), (1,), (count,)) else None
    if power is None or not np.isfinite(power).all():
        raise CaseError(f"a load factor must be one finite number, or one for each of {count} buses")
    return with_demands(network, power)


def demands(network: Network) -> Demands:
    generators, priced = network.generators, _priced_loads(network)
    drawn = -generators.p_max[priced] - 1j * generators.q_max[priced]
    buses = np.append(np.arange(len(network.buses)), generators.bus[priced])
    return Demands(buses, np.append(network.buses.load + fixed_generation(network), drawn), generators.row[priced])


def demand_by_bus(network: Network) -> Array:
    own, total = demands(network), np.zeros(len(network.buses), dtype=complex)
    np.add.at(total, own.bus, own.power)
    return total


def with_demands(network: Network, power: Array) -> Network:
    """In the order of `demands`."""
    count, priced = len(network.buses), _priced_loads(network)
    if priced.size:
        limits = {name: getattr(network.generators, name).copy() for name in ("p_min", "p_max", "q_min", "q_max")}
        for name, column in limits.items():
            column[priced] = -(power.real if name.startswith("p") else power.imag)[count:]
        network = with_fields(network, generators=replace(network.generators, **limits))
    return with_loads(network, power[:count] - fixed_generation(network))


def _priced_loads(network: Network) -> Array:
    """Their places among the generators."""
    if network.source is None or network.source.loads is None or not network.source.loads.generator.any():
        return np.zeros(0, dtype=int)
    return np.flatnonzero(np.isin(network.generators.row, network.source.loads.generator))


def with_loads(network: Network, load: Array) -> Network:
    return with_fields(network, buses=with_fields(network.buses, load=read_only(load)))


def fixed_generation(network: Network) -> Array | float:
    """By bus, per unit: what the file's fixed generators give. `buses.load` is net of it."""
    if (source := network.source) is None or source.fixed_generation is None:
        return 0.0
    places, made = places_of_buses(network, source.bus[:, Bus.BUS_I]), np.zeros(len(network.buses), dtype=complex)
    np.add.at(made, places[places >= 0], source.fixed_generation[places >= 0])
    return made / network.base_mva


def with_reactive_price(network: Network, share: float) -> Network:
    """Add share * c * q**2 to each generator's cost, where c is its price of real power and q is in per unit."""
    if not 0 <= share < np.inf:
        raise CaseError(f"a reactive price must be a finite share of at least 0, not {share!r}")
    if share == 0:
        return network
    generators, prices = network.generators, _real_prices(network.generators.p_cost)
    if generators.q_cost.is_piecewise.any():
        raise CaseError(f"{network.name} has piecewise-linear reactive costs, to which no price can be added")
    if not prices.any():
        raise CaseError(f"{network.name} has no linear price of real power, of which a reactive price is a share")
    polynomial = _up_to_squares(generators.q_cost.polynomial)
    polynomial[:, 2] += share * prices
    return replace(network, generators=replace(generators, q_cost=replace(generators.q_cost, polynomial=polynomial)))


def _real_prices(costs: Costs) -> Array:
    """A polynomial's linear term, or the mean slope of a piecewise-linear cost. A subsidy counts as no price."""
    prices = _up_to_squares(costs.polynomial)[:, 1]
    for generator in np.flatnonzero(costs.is_piecewise):
        output, cost = costs.breakpoints(int(generator))
        prices[generator] = (cost[-1] - cost[0]) / (output[-1] - output[0])
    return np.asarray(prices.clip(min=0))


def _up_to_squares(polynomial: Array) -> Array:
    """A copy with at least the coefficients of 1, x and x**2."""
    return np.pad(polynomial, ((0, 0), (0, max(3 - polynomial.shape[1], 0))))


def with_outage(network: Network, *, branches: Iterable[int] = (), generators: Iterable[int] = ()) -> Network:
    """Take branches and generators out of service, by their rows in the case file (from 1)."""
    network = without_branches(network, _rows_in_service("branch", "branches", branches, network.branches.row))
    if lost := _rows_in_service("generator", "generators", generators, network.generators.row):
        kept = network.generators[~np.isin(network.generators.row, lost)]
        network = replace(network, generators=kept)  # the constructor drops their couplings
    return with_islands(network, cure="this outage cuts it off")


def _rows_in_service(what: str, argument: str, given: Iterable[int], in_service: Array) -> list[int]:
    if not isinstance(given, Iterable):
        raise CaseError(f"give a list of rows, as in {argument}=[{given}]")
    rows = sorted(given)
    for row in rows:
        if row not in in_service or row <= 0:
            raise CaseError(f"no {what} is in service in row {row}")
    return rows
