"""The power that each generator has available in a step, and its price."""

from collections.abc import Iterator
from dataclasses import replace

import numpy as np

from cases.building.network import build_network
from cases.costs import Costs
from cases.edit import demands
from cases.errors import InputError
from cases.files.sheets.profile_kinds import Kind
from cases.files.sheets.profiles import ProfileFile, Step
from cases.graph.ties import places_of_buses
from cases.network import Network
from cases.records.case_tables import Gen, positions
from cases.records.frozen import Array, appended, read_only, with_fields


class GeneratorColumns:
    """`network` has every generator in service that is given power, and no piecewise cost of one that is priced."""

    def __init__(self, network: Network, file: ProfileFile) -> None:
        (of_limits, limited), (of_prices, priced) = (file.of_kinds(kind) for kind in (Kind.AVAILABLE, Kind.PRICE))
        limited_rows, priced_rows = (np.array([each.element for each in own], dtype=int) for own in (limited, priced))
        idle = _out_in_the_file(network, np.append(limited_rows, priced_rows))
        if (unlimited := np.setdiff1d(idle, limited_rows)).size:
            row = unlimited[0]
            raise InputError(f"generator {row} has a price, but is out of service; a column gen:{row} puts it in")
        if (loads := np.intersect1d(limited_rows, demands(network).rows)).size:
            raise InputError(f"row {loads[0]} of the generators is a fixed load; head its column with the load's name")
        network = _with_in_service(network, idle) if idle.size else network
        at_limits, at_prices = (positions(network.generators.row, rows) for rows in (limited_rows, priced_rows))
        self._of_limits, self._limited = of_limits[at_limits >= 0], at_limits[at_limits >= 0]
        self._of_prices, self._priced = of_prices[at_prices >= 0], at_prices[at_prices >= 0]
        lost = np.union1d(limited_rows[at_limits < 0], priced_rows[at_prices < 0])
        piecewise = self._priced[network.generators.p_cost.is_piecewise[self._priced]]
        self.warnings = list(_remarks(idle, lost, network.generators.row[piecewise]))
        network = replace(network, notes=(*network.notes, *self.warnings)) if self.warnings else network
        self.network = _ready_for_prices(network, self._priced) if self._priced.size else network

    def applied(self, network: Network, step: Step) -> Network:
        """To `network`, or to a copy of it with other loads."""
        generators, base = network.generators, network.base_mva
        if self._limited.size:
            p_max = generators.p_max.copy()
            p_max[self._limited] = step.values[self._of_limits] / base
            p_min = np.minimum(generators.p_min, p_max)
            generators = with_fields(generators, p_min=read_only(p_min), p_max=read_only(p_max))
        if self._priced.size:
            polynomial = generators.p_cost.polynomial.copy()
            polynomial[self._priced, 1] = step.values[self._of_prices] * base
            costs = with_fields(generators.p_cost, polynomial=read_only(polynomial))
            generators = with_fields(generators, p_cost=costs)
        return with_fields(network, generators=generators)


def _out_in_the_file(network: Network, rows: Array) -> Array:
    """Any other that the network lacks was taken out on purpose, and stays out."""
    absent = np.setdiff1d(rows, network.generators.row)
    return absent if network.source is None else absent[network.source.gen[absent - 1, Gen.GEN_STATUS] <= 0]


def _with_in_service(network: Network, rows: Array) -> Network:
    """The network may have been changed since it was read, so only these generators come from its file."""
    assert network.source is not None
    gen = network.source.gen.copy()
    gen[rows - 1, Gen.GEN_STATUS] = 1
    buses = places_of_buses(network, gen[rows - 1, Gen.GEN_BUS])
    if (buses < 0).any():
        raise InputError(f"generator {rows[buses < 0][0]} is out of service, and so is its bus; remove its column")
    whole = build_network(network.name, replace(network.source, gen=gen))
    added = replace(whole.generators[positions(whole.generators.row, rows)], bus=buses)
    generators = appended(network.generators, added)
    in_order = np.argsort(np.where(generators.row > 0, generators.row, len(gen) + 1), kind="stable")  # DC lines last
    couplings = appended(network.couplings, whole.couplings[np.isin(whole.couplings.generator, rows)])
    return replace(network, generators=generators[in_order], couplings=couplings, source=whole.source)


def _ready_for_prices(network: Network, priced: Array) -> Network:
    costs = network.generators.p_cost
    points = costs.points.copy()
    points[priced] = np.nan
    polynomial = np.pad(costs.polynomial, ((0, 0), (0, max(2 - costs.polynomial.shape[1], 0))))
    return replace(network, generators=replace(network.generators, p_cost=Costs(polynomial, points)))


def _remarks(idle: Array, lost: Array, piecewise: Array) -> Iterator[str]:
    for rows, sentence in (
        (idle, "the profile puts into service what the case has out"),
        (lost, "the profile's columns are not used for what has been taken out"),
        (piecewise, "the profile's price replaces the whole of a piecewise-linear cost"),
    ):
        if rows.size:
            yield f"{sentence} (generator {rows[0]}{f' and {rows.size - 1} more' if rows.size > 1 else ''})"
