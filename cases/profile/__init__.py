"""A network's loads, available power and prices over time."""

import os
import warnings
from collections.abc import Iterator
from pathlib import Path

import numpy as np

from cases.edit import with_demands
from cases.errors import CaseWarning, InputError
from cases.files.sheets.profile_columns import Headings
from cases.files.sheets.profile_kinds import Kind
from cases.files.sheets.profiles import ProfileFile
from cases.graph.ties import places_of_buses
from cases.network import Network
from cases.profile.generators import GeneratorColumns
from cases.profile.loads import LoadColumns
from cases.records.case_tables import Gen

__all__ = ["Profile"]

_RAMPS = slice(Gen.RAMP_AGC, Gen.RAMP_30 + 1)


class Profile:
    """The steps of a CSV file or a workbook. Iterating gives each one's label and network.

    A bus or a load with a column has those MW, at its power factor in the case. `factor` scales all the other loads.
    Further columns are q:BUS, area:N, zone:N, gen:ROW and price:ROW. Unless the caller `keeps_ramps`, as a study does,
    there is a warning that the case's ramp rates are ignored.
    """

    def __init__(self, network: Network, path: str | os.PathLike[str], *, keeps_ramps: bool = False) -> None:
        headings = Headings(network)
        try:
            self._file = file = ProfileFile(Path(path), headings)
            self._generators = GeneratorColumns(network, file)
            self._loads = LoadColumns(self._generators.network, file, headings)
        except InputError as error:
            raise InputError(f"{os.fspath(path)}: {error}") from None
        self.network = self._generators.network  #: the case, with the generators that every step has
        self.has_factor, self.buses = file.has_factor, self._loads.buses
        of_real = places_of_buses(network, np.array(self.buses, dtype=np.int64))
        self.places = np.append(of_real, self._loads.reactive_places)  #: of the buses that have columns
        #: The headings of the columns that are neither the factor nor the MW of a bus or a load.
        self.others = [file.heading(column) for column in file.columns if column.kind not in (Kind.BUS, Kind.LOAD)]
        self._of_generators = [file.heading(column) for column in file.of_kinds(Kind.AVAILABLE, Kind.PRICE)[1]]
        of_ramps = () if keeps_ramps else self._of_ramps()
        for message in (*file.warnings, *self._loads.warnings, *self._generators.warnings, *of_ramps):
            warnings.warn(f"{os.fspath(path)}: {message}", CaseWarning, stacklevel=2)

    def __len__(self) -> int:
        return self._file.count

    def __iter__(self) -> Iterator[tuple[str, Network]]:
        for step in self._file:
            loaded = with_demands(self.network, self._loads.power(step))
            yield step.label, self._generators.applied(loaded, step) if self._of_generators else loaded

    def require_only_loads(self, user: str) -> None:
        """For a `user`, such as "a dataset", that would otherwise drop the generators' columns in silence."""
        if self._of_generators:
            raise InputError(
                f"the profile has the column {self._of_generators[0]}, but {user} takes only loads from a profile; "
                "remove the columns gen: and price:"
            )

    def _of_ramps(self) -> Iterator[str]:
        source, rows = self.network.source, self.network.generators.row
        if source is not None and len(self) > 1:
            rates = source.gen[rows[(rows > 0) & (rows <= len(source.gen))] - 1, _RAMPS]
            if ((rates > 0) & (rates < np.inf)).any():
                yield "the case's ramp rates are ignored, for each step is solved on its own"
