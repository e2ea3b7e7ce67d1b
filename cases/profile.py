"""A network's loads over time."""

import os
import warnings
from collections.abc import Iterator
from pathlib import Path

import numpy as np

from cases.edit import fixed_generation, with_loads
from cases.errors import CaseWarning, InputError
from cases.files.sheets.profiles import ProfileFile
from cases.network import Network
from cases.records.case_tables import Bus, positions
from cases.records.frozen import Array

__all__ = ["Profile"]

_ROUNDING = 1e-12  # per unit: what may be left of a fixed generator that is taken from its bus's load again


class Profile:
    """The steps of a CSV file. Iterating gives each one's label and network.

    A bus with a column has that load in MW, at its power factor in the case. `factor` scales all the other loads.
    """

    def __init__(self, network: Network, path: str | os.PathLike[str]) -> None:
        self._network = network
        merged_into = dict(network.joined.tolist())
        in_service = set(network.buses.id.tolist())
        known = in_service | {own for own, into in merged_into.items() if into in in_service}
        try:
            self._file = ProfileFile(Path(path), known)
        except InputError as error:
            raise InputError(f"{os.fspath(path)}: {error}") from None
        self.buses, self.has_factor = self._file.buses, self._file.has_factor
        self.places = positions(network.buses.id, np.array([merged_into.get(bus, bus) for bus in self.buses]))
        own = _own_loads(network, np.array(self.buses, dtype=np.int64), self.places)
        has_power_factor = own.real != 0
        self._per_mw = (
            1 + 1j * np.divide(own.imag, own.real, out=0 * own.real, where=has_power_factor)
        ) / network.base_mva
        self._made = fixed_generation(network)
        self._scaled = network.buses.load + self._made
        np.subtract.at(self._scaled, self.places[has_power_factor], own[has_power_factor])
        if not has_power_factor.all():
            bus = self.buses[int(has_power_factor.argmin())]
            message = f"bus {bus} has no real load in the case, so its load in the profile adds no reactive power"
            warnings.warn(f"{os.fspath(path)}: {message}", CaseWarning, stacklevel=2)

    def __len__(self) -> int:
        return self._file.count

    def __iter__(self) -> Iterator[tuple[str, Network]]:
        for row in self._file:
            load = row.factor * self._scaled - self._made
            if self.buses:
                np.add.at(load, self.places, self._per_mw * row.loads_mw)
            yield row.label, with_loads(self._network, load)


def _own_loads(network: Network, buses: Array, places: Array) -> Array:
    """The network has only the total of buses that are joined. The file has the part of each."""
    loads, source = (network.buses.load + fixed_generation(network))[places], network.source
    if source is not None and (is_joined := np.isin(buses, network.joined)).any():
        rows = positions(source.bus[:, Bus.BUS_I], buses[is_joined])
        made = 0 if source.fixed_generation is None else source.fixed_generation[rows]
        loads[is_joined] = (source.bus[rows, Bus.PD] + 1j * source.bus[rows, Bus.QD] + made) / network.base_mva
    return np.where(np.abs(loads) < _ROUNDING, 0, loads)
