"""The loads of a step, from a profile's columns."""

from collections.abc import Iterator
from typing import NamedTuple

import numpy as np

from cases.edit import demands
from cases.errors import InputError
from cases.files.sheets.profile_columns import Headings
from cases.files.sheets.profile_kinds import Column, Kind
from cases.files.sheets.profiles import ProfileFile, Step
from cases.graph.ties import places_of_buses
from cases.network import Network
from cases.records.case_tables import Bus, Gen
from cases.records.frozen import Array

_ROUNDING = 1e-12  # per unit: what may be left of a fixed generator that is taken from its bus's load again
_AS_PRINTED = 1e-3  # the share by which rounded parts may exceed their total


class LoadColumns:
    """A bus's or a load's own column comes first, then its area's or its zone's, and last the factor."""

    def __init__(self, network: Network, file: ProfileFile, headings: Headings) -> None:
        self._base, demand = network.base_mva, _Demand(network)
        self._of_real, real = file.of_kinds(Kind.BUS, Kind.LOAD)
        self._of_reactive, reactive = file.of_kinds(Kind.REACTIVE)
        self.buses = list(dict.fromkeys(map(headings.bus_of, real)))
        self.reactive_places = places_of_buses(network, np.array([each.element for each in reactive], dtype=np.int64))

        parts = demand.parts(real)
        has_own_q = np.isin([headings.bus_of(column) for column in real], [column.element for column in reactive])
        self._parts = parts = parts._replace(power=np.where(has_own_q[parts.column], parts.power.real, parts.power))
        own_mw = np.bincount(parts.column, parts.power.real, len(real))
        has_power_factor = np.abs(own_mw) > _ROUNDING
        self._per_mw = _shares(parts, np.where(has_power_factor, own_mw, 0)) / self._base
        self._scaled = demands(network).power.copy()
        replaced, given = has_power_factor[parts.column], demand.parts(reactive)
        np.subtract.at(self._scaled, parts.demand[replaced], parts.power[replaced])
        np.subtract.at(self._scaled, given.demand, 1j * given.power.imag)

        self._regions = list(self._regions_of(network, file, headings))
        unloaded = [real[at] for at in np.flatnonzero(~has_power_factor & ~has_own_q)]
        self.warnings = list(_without_load(headings, unloaded))
        if self._regions and real:
            for step in file:  # so that it is refused before the first solve
                self.power(step)

    def power(self, step: Step) -> Array:
        """In the order of `demands`."""
        own, factor = np.zeros(len(self._scaled), dtype=complex), np.full(len(self._scaled), step.factor)
        np.add.at(own, self._parts.demand, self._per_mw * step.values[self._of_real][self._parts.column])
        np.add.at(own, self.reactive_places, 1j * step.values[self._of_reactive] / self._base)
        for region in self._regions:
            total, taken = step.values[region.column] / self._base, own.real[region.members].sum()
            if taken > 0 and taken > total * (1 + _AS_PRINTED):
                raise InputError(
                    f"in step {step.label}, {region.heading} is less than the {taken * self._base:g} MW that other "
                    "columns give its buses; it must be their total"
                )
            factor[region.members] = (total - taken) / self._scaled.real[region.members].sum()
        return np.asarray(factor * self._scaled + own)

    def _regions_of(self, network: Network, file: ProfileFile, headings: Headings) -> Iterator["_Region"]:
        numbers = network.buses.id[demands(network).bus]
        is_loaded, is_taken = np.abs(self._scaled) > _ROUNDING, np.zeros(len(numbers), dtype=bool)
        for at, column in zip(*file.of_kinds(Kind.AREA, Kind.ZONE), strict=True):
            members, heading = headings.prefixed.are_in(column, numbers), file.heading(column)
            if abs(self._scaled.real[members].sum()) <= _ROUNDING * len(numbers):
                raise InputError(f"{heading} has no load to share its MW among, but for buses with their own columns")
            if (twice := members & is_taken & is_loaded).any():
                raise InputError(f"bus {numbers[twice][0]} is in {heading} and in another column; give areas or zones")
            is_taken |= members
            yield _Region(heading, int(at), members)


class _Region(NamedTuple):
    heading: str
    column: int
    members: Array  #: a mask of the network's `demands`


class _Parts(NamedTuple):
    """What the columns stand for in the case. Each column has one part or more, and they come in its order."""

    column: Array
    demand: Array  #: the place among the network's `demands`
    power: Array


class _Demand:
    """The network has only the total of a bus's loads, and of buses that are joined. The file has the part of each."""

    def __init__(self, network: Network) -> None:
        self._network, self._whole = network, demands(network)
        self._place = {bus: place for place, bus in enumerate(network.buses.id.tolist())}
        self._joined = {own: into for own, into in network.joined.tolist() if into in self._place}
        self._is_joined = {*self._joined, *self._joined.values()}
        self._place |= {own: self._place[into] for own, into in self._joined.items()}
        self._priced = {row: len(network.buses) + at for at, row in enumerate(self._whole.rows.tolist())}
        self._in_the_file: dict[int, complex] = {}
        self._level = np.ones(len(network.buses))  # the network may have been scaled since it was read
        if (source := network.source) is not None:
            power = source.bus[:, Bus.PD] + 1j * source.bus[:, Bus.QD]
            power = (power if source.fixed_generation is None else power + source.fixed_generation) / network.base_mva
            self._in_the_file = dict(zip(source.bus[:, Bus.BUS_I].tolist(), power.tolist(), strict=True))
            at = places_of_buses(network, source.bus[:, Bus.BUS_I])
            filed, now = np.bincount(at[at >= 0], power.real[at >= 0], len(self._level)), self._whole.power.real
            has_changed = (np.abs(filed) > _ROUNDING) & ~np.isclose(filed, now[: len(filed)], rtol=1e-9, atol=0)
            np.divide(now[: len(filed)], filed, out=self._level, where=has_changed)

    def parts(self, columns: list[Column]) -> _Parts:
        of_kind = {Kind.BUS: self._of_bus, Kind.REACTIVE: self._of_bus, Kind.LOAD: self._of_load}
        parts = [(at, *part) for at, column in enumerate(columns) for part in of_kind[column.kind](column.element)]
        column, demand, power = np.array(parts, dtype=complex).reshape(-1, len(_Parts._fields)).T
        return _Parts(column.real.astype(int), demand.real.astype(int), power)

    def _of_bus(self, bus: int) -> Iterator[tuple[int, complex]]:
        place, source = self._place[bus], self._network.source
        yield place, self._in_the_file[bus] * self._level[place] if bus in self._is_joined else self._whole.power[place]
        for row, demand in self._priced.items():
            if source is not None and source.gen[row - 1, Gen.GEN_BUS] == bus:
                yield demand, self._whole.power[demand]

    def _of_load(self, index: int) -> Iterator[tuple[int, complex]]:
        assert self._network.source is not None and self._network.source.loads is not None
        loads = self._network.source.loads
        place = self._place[loads.bus[index]]
        if not loads.generator[index]:
            yield place, loads.power[index] / self._network.base_mva * self._level[place]
        elif (demand := self._priced.get(loads.generator[index])) is not None:
            yield demand, self._whole.power[demand]
        else:  # its generator was taken out
            yield place, 0j


def _shares(parts: _Parts, own_mw: Array) -> Array:
    """Of each part, for a unit of its column's real power. A column that has none in the case goes to its first."""
    total, is_first = own_mw[parts.column], np.diff(parts.column, prepend=-1) > 0
    real = np.divide(parts.power.real, total, out=is_first.astype(float), where=total != 0)
    return np.asarray(real + 1j * np.divide(parts.power.imag, total, out=np.zeros(len(total)), where=total != 0))


def _without_load(headings: Headings, columns: list[Column]) -> Iterator[str]:
    for column in columns[:1]:
        what = f"{'a load at ' if column.kind is Kind.LOAD else ''}bus {headings.bus_of(column)}"
        yield f"{what} has no real load in the case, so its load in the profile adds no reactive power"
