"""Put networks side by side as the islands of one, and link their generators."""

from dataclasses import dataclass, field
from typing import Any, TypeVar

import numpy as np

from cases import Branches, Buses, Costs, Couplings, Generators, Network
from cases.couplings import Kind
from cases.records.case_tables import positions
from cases.records.frozen import Array, Columns, field_names, read_only, with_fields

_Table = TypeVar("_Table", bound=Columns)
_Numbers = Array | float
#: Per unit. Behind a resistance, less than half the voltage is the wrong one of two solutions.
_FAR_VOLTAGE = (0.4, np.inf)


@dataclass(frozen=True, eq=False, repr=False)
class Joined(Network):
    """Any solver that takes couplings can take this. One that knows of stages can also be quick on it."""

    #: By bus: the state that it belongs to. In this order, each state is linked to few of those that come later.
    stage: Array = field(default_factory=lambda: np.zeros(0, dtype=np.int64))


class Joiner:
    """Each method returns the places of what it adds. Buses and rows are numbered afresh, by those places."""

    def __init__(self) -> None:
        self._tables: dict[str, list[Any]] = {"buses": [], "generators": [], "branches": [], "couplings": []}
        self._counts, self._island_count = dict.fromkeys(self._tables, 0), 0
        self._stages: list[Array] = []

    def _add(self, name: str, table: Columns) -> Array:
        first = self._counts[name]
        self._tables[name].append(table)
        self._counts[name] += len(table)
        return np.arange(first, self._counts[name])

    def add_network(self, network: Network, stage: int) -> dict[str, Array]:
        """By the name of each of its tables."""
        buses, generators, branches, couplings = network.buses, network.generators, network.branches, network.couplings
        first_bus, first_row = self._counts["buses"], self._counts["generators"] + 1
        if len(couplings):
            rows = {
                name: first_row + positions(generators.row, getattr(couplings, name))
                for name in ("generator", "partner")
            }
            couplings = with_fields(couplings, **rows)
        ends = {"from_bus": first_bus + branches.from_bus, "to_bus": first_bus + branches.to_bus}
        return {
            "buses": self._add_buses(buses, np.full(len(buses), stage)),
            "generators": self._add("generators", with_fields(generators, bus=first_bus + generators.bus)),
            "branches": self._add("branches", with_fields(branches, **ends)),
            "couplings": self._add("couplings", couplings),
        }

    def _add_buses(self, buses: Buses, stage: Array) -> Array:
        buses = with_fields(buses, island=self._island_count + buses.island)
        self._island_count = int(buses.island.max(initial=self._island_count - 1)) + 1
        self._stages.append(stage)
        return self._add("buses", buses)

    def add_lone_buses(self, stage: Array, load: _Numbers = 0.0) -> Array:
        """Each is an island that only sums real power, and needs a generator whose reactive output is free."""
        count, ones = len(stage), np.ones(len(stage))
        buses = Buses(stage, load * ones + 0j, 0j * ones, ones, ones, np.arange(count), ones > 0)
        return self._add_buses(buses, stage)

    def add_pairs(
        self, stage: Array, voltage: tuple[_Numbers, _Numbers], impedance: Array, limit: Array
    ) -> tuple[Array, Array]:
        """Islands of two buses, and a branch with this `limit` on its current. `voltage` bounds the first bus."""
        count, endless = len(stage), np.full(len(stage), np.inf)
        low, high = (
            np.append(np.broadcast_to(own, count), np.full(count, far))
            for own, far in zip(voltage, _FAR_VOLTAGE, strict=True)
        )
        nothing, is_first = np.zeros(2 * count, dtype=complex), np.arange(2 * count) < count
        buses = Buses(nothing, nothing, nothing, low, high, np.tile(np.arange(count), 2), is_first)
        near, far = np.split(self._add_buses(buses, np.tile(stage, 2)), 2)
        none = nothing[:count]
        self._add(
            "branches",
            Branches(near, near, far, 1 / impedance + 0j, none, none, none + 1, endless, limit, -endless, endless),
        )
        return near, far

    def add_generators(
        self, bus: Array, p: tuple[_Numbers, _Numbers], q: tuple[_Numbers, _Numbers] = (0.0, 0.0)
    ) -> Array:
        """With no costs."""
        p_min, p_max, q_min, q_max = (limit + np.zeros(len(bus)) for limit in (*p, *q))
        free = Costs.free(len(bus))
        return self._add("generators", Generators(bus, bus, p_min, p_max, q_min, q_max, free, free))

    def link(
        self,
        kind: Kind,
        own: Array,
        partner: Array,
        weights: tuple[_Numbers, _Numbers],
        within: tuple[_Numbers, _Numbers] = (0.0, 0.0),
    ) -> Array:
        """Limit a weighted sum of two real outputs, or of what `kind` says. Each `own` has one link of a kind."""
        weight, partner_weight, lower, upper = (each + np.zeros(len(own)) for each in (*weights, *within))
        rows = Couplings(
            np.full(len(own), kind), own + 1, weight, 0 * weight, partner + 1, partner_weight, lower, upper
        )
        return self._add("couplings", rows)

    def joined(self, name: str, base_mva: float) -> Joined:
        tables = {table: _stacked(parts) for table, parts in self._tables.items()}
        for table, column in (("buses", "id"), ("generators", "row"), ("branches", "row")):
            tables[table] = with_fields(tables[table], **{column: read_only(np.arange(self._counts[table]) + 1)})
        couplings = tables.pop("couplings")  # the constructor would look for each of their generators
        return with_fields(Joined(name, base_mva, **tables, stage=np.concatenate(self._stages)), couplings=couplings)


def _stacked(tables: list[_Table]) -> _Table:
    columns: dict[str, Any] = {}
    for name in field_names(type(tables[0])):
        parts = [getattr(table, name) for table in tables]
        columns[name] = _stacked_costs(parts) if isinstance(parts[0], Costs) else read_only(np.concatenate(parts))
    return with_fields(tables[0], **columns)


def _stacked_costs(parts: list[Costs]) -> Costs:
    return Costs(_padded([each.polynomial for each in parts], 0.0), _padded([each.points for each in parts], np.nan))


def _padded(parts: list[Array], filler: float) -> Array:
    """One above another, with room for the widest."""
    whole = np.full((sum(map(len, parts)), max(part.shape[1] for part in parts), *parts[0].shape[2:]), filler)
    first = 0
    for part in parts:
        whole[first : first + len(part), : part.shape[1]] = part
        first += len(part)
    return read_only(whole)
