"""A network's loads over time."""

import os
import warnings
from collections.abc import Iterator
from pathlib import Path
from typing import NamedTuple

import numpy as np

from cases.edit import demands, with_demands
from cases.errors import CaseWarning, InputError
from cases.files.sheets.profile_columns import Column, Headings, Kind
from cases.files.sheets.profiles import ProfileFile
from cases.graph.ties import places_of_buses
from cases.network import Network
from cases.records.case_tables import Bus, Gen
from cases.records.frozen import Array

__all__ = ["Profile"]

_ROUNDING = 1e-12  # per unit: what may be left of a fixed generator that is taken from its bus's load again
_RAMPS = slice(Gen.RAMP_AGC, Gen.RAMP_30 + 1)


class Profile:
    """The steps of a CSV file or a workbook. Iterating gives each one's label and network.

    A bus or a load with a column has those MW, at its power factor in the case. `factor` scales all the other loads.
    """

    def __init__(self, network: Network, path: str | os.PathLike[str]) -> None:
        self._network, headings = network, Headings(network)
        try:
            self._file = ProfileFile(Path(path), headings)
        except InputError as error:
            raise InputError(f"{os.fspath(path)}: {error}") from None
        self.has_factor = self._file.has_factor
        self.buses = list(dict.fromkeys(map(headings.bus_of, self._file.columns)))
        self.places = places_of_buses(network, np.array(self.buses, dtype=np.int64))

        self._parts = parts = _Demand(network).parts(self._file.columns)
        own_mw = np.bincount(parts.column, parts.power.real, len(self._file.columns))
        has_power_factor = np.abs(own_mw) > _ROUNDING
        self._per_mw = _shares(parts, np.where(has_power_factor, own_mw, 0)) / network.base_mva
        self._scaled = demands(network).power.copy()
        replaced = has_power_factor[parts.column]
        np.subtract.at(self._scaled, parts.demand[replaced], parts.power[replaced])

        unloaded = [self._file.columns[at] for at in np.flatnonzero(~has_power_factor)]
        for message in (*self._file.warnings, *_without_load(headings, unloaded), *self._of_ramps()):
            warnings.warn(f"{os.fspath(path)}: {message}", CaseWarning, stacklevel=2)

    def __len__(self) -> int:
        return self._file.count

    def __iter__(self) -> Iterator[tuple[str, Network]]:
        for step in self._file:
            power = step.factor * self._scaled
            np.add.at(power, self._parts.demand, self._per_mw * step.values[self._parts.column])
            yield step.label, with_demands(self._network, power)

    def _of_ramps(self) -> Iterator[str]:
        source, rows = self._network.source, self._network.generators.row
        if source is not None and len(self) > 1:
            rates = source.gen[rows[(rows > 0) & (rows <= len(source.gen))] - 1, _RAMPS]
            if ((rates > 0) & (rates < np.inf)).any():
                yield "the case's ramp rates are ignored, for each step is solved on its own"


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
        of_kind = {Kind.BUS: self._of_bus, Kind.LOAD: self._of_load}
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
