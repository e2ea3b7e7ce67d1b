"""Batteries and other stores, in PowerModels' model.

An answer gives only what each store puts into its bus. Its charge, its discharge and its energy follow from that, so
no answer can do both at once: one that counts on burning energy in that way overfills its store.
"""

from dataclasses import dataclass
from typing import NamedTuple, Self

import numpy as np

from cases.records.frozen import Array, Columns, field_names


class Schedule(NamedTuple):
    """A row for each step, and a column for each store."""

    charge: Array
    discharge: Array
    energy: Array  #: at the step's end


@dataclass(frozen=True, eq=False)
class Stores(Columns):
    """Powers are per unit, and energies per unit times hours."""

    bus: Array  #: index into the buses
    charge_max: Array
    discharge_max: Array
    energy_min: Array
    energy_max: Array
    initial: Array
    final: Array  #: the least that must remain
    charge_efficiency: Array
    discharge_efficiency: Array
    q_min: Array
    q_max: Array
    rating: Array  #: on the apparent power at the bus, or infinity
    resistance: Array

    @classmethod
    def of(cls, rows: list[dict[str, float]]) -> Self:
        columns = {name: np.array([row[name] for row in rows], dtype=float) for name in field_names(cls)}
        return cls(**columns | {"bus": columns["bus"].astype(np.int64)})

    def losses(self, injection: Array, magnitude: Array | float) -> Array:
        """In the resistance. `magnitude` is that of each store's bus."""
        return np.where(self.resistance != 0, self.resistance * np.abs(injection) ** 2 / magnitude**2, 0.0)

    def schedule(self, injection: Array, magnitude: Array, hours: float) -> Schedule:
        net = injection.real + self.losses(injection, magnitude)
        return Schedule(np.maximum(-net, 0), np.maximum(net, 0), self.energy_after(net, hours))

    def gain(self, net: Array, hours: float) -> Array:
        """In energy, from a step at this discharge less charge."""
        return -hours * net * np.where(net > 0, 1 / self.discharge_efficiency, self.charge_efficiency)

    def net_for(self, gain: Array, hours: float) -> Array:
        return -gain / hours * np.where(gain > 0, 1 / self.charge_efficiency, self.discharge_efficiency)

    def energy_after(self, net: Array, hours: float) -> Array:
        return np.asarray(self.initial + np.cumsum(self.gain(net, hours), axis=0))

    def least_energy(self, steps: int) -> Array:
        """At the end of each step."""
        least = np.repeat(self.energy_min[None], steps, axis=0)
        least[-1] = np.maximum(self.energy_min, self.final)
        return least
