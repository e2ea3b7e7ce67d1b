"""A study is a network, its states, and the linear links between them."""

import hashlib
from dataclasses import dataclass, field

import numpy as np

from cases.costs import Costs
from cases.edit import with_loads
from cases.network import Network, hash_of
from cases.records.frozen import Array, with_fields
from cases.studies.periods import Periods
from cases.studies.stores import Stores

COST, LOSSES = OBJECTIVES = ("cost", "losses")
#: Buses times states. A solve takes about 10 kB for each, so more would not fit into the memory of a large workstation.
MOST_BUS_STATES = 2_000_000

#: What `fingerprint` reads. Stored hashes depend on these lists, so a later part joins only where a study has it.
_HASHED_OF_PERIODS = ("hours", "load", "p_min", "p_max", "q_min", "q_max", "price", "ramp")
_HASHED_OF_STORES = (
    "bus", "charge_max", "discharge_max", "energy_min", "energy_max", "initial", "final", "charge_efficiency",
    "discharge_efficiency", "q_min", "q_max", "rating", "resistance",
)  # fmt: skip


@dataclass(frozen=True, eq=False)
class Study:
    """An OPF of more than one state, or with more controls. Each state is a plain network.

    An answer's `voltage`, `pg` and `qg` have a row for each state, in the order of `network`'s buses and generators.
    Its `storage` has a row for each step: the complex power that each store puts into its bus.
    """

    name: str
    network: Network  #: the case as it stands
    periods: Periods
    stores: Stores = field(default_factory=lambda: Stores.of([]))
    objective: str = COST
    notes: tuple[str, ...] = ()  #: choices that were made in reading, the case's included

    def __repr__(self) -> str:
        return f"<Study {self.name}: {self.describe_size()}>"

    @property
    def state_count(self) -> int:
        return len(self.periods)

    @property
    def not_modelled(self) -> tuple[str, ...]:
        return self.network.not_modelled

    @property
    def unit(self) -> str:
        """Of the objective."""
        hourly, in_all = ("$/h", "$") if self.objective == COST else ("MW", "MWh")
        return in_all if self.periods.labels else hourly

    def shapes(self) -> dict[str, tuple[int, ...]]:
        """Of the arrays that make up an answer."""
        buses, generators = len(self.network.buses), len(self.network.generators)
        by_state = {"voltage": buses, "pg": generators, "qg": generators}
        shapes = {name: (self.state_count, width) for name, width in by_state.items()}
        return shapes | {"storage": (len(self.periods), len(self.stores))}

    def state(self, index: int, storage: Array | None = None) -> Network:
        """Its cost is the study's objective for an hour. With an answer's `storage`, its loads are net of that."""
        network = self.periods.network_at(self.network, index)
        if self.objective == LOSSES:
            network = _priced_by_losses(network)
        if storage is None or not len(self.stores):
            return network
        load = network.buses.load.copy()
        np.subtract.at(load, self.stores.bus, storage[index])
        return with_loads(network, load)

    def describe_state(self, index: int) -> str:
        """As it follows the name of an element. Empty where there is only one state."""
        return f" in step {self.periods.labels[index]}" if self.periods.labels else ""

    def describe_store(self, index: int) -> str:
        return f"store {index + 1} ({self.network.describe_bus(self.stores.bus[index])})"

    def describe_size(self) -> str:
        parts = [self.network.describe_size()]
        if steps := len(self.periods.labels):
            parts.append(f"{steps:,} step{'s' * (steps > 1)} of {self.periods.hours:g} h")
        if stores := len(self.stores):
            parts.append(f"{stores} store{'s' * (stores > 1)}")
        return ", ".join(parts)

    def fingerprint(self) -> str:
        """As a network's. It never equals that of the plain case, whose published cost is none of the study's."""
        arrays = [np.asarray(getattr(self.periods, name)) for name in _HASHED_OF_PERIODS]
        arrays += [getattr(self.stores, name) for name in _HASHED_OF_STORES]
        parts = ["study", self.objective, self.network.fingerprint(), hash_of(arrays)]
        return hashlib.sha256(" ".join(parts).encode()).hexdigest()[:16]


Problem = Network | Study  #: what a solver is given


def case_of(problem: Problem) -> Network:
    return problem.network if isinstance(problem, Study) else problem


def _priced_by_losses(network: Network) -> Network:
    """So that the cost is generation less load, in MW."""
    generators, free = network.generators, Costs.free(len(network.generators))
    polynomial = np.zeros((len(generators), 2))
    polynomial[generators.row > 0, 1] = network.base_mva
    polynomial[0, 0] = -network.buses.load.real.sum() * network.base_mva
    return with_fields(network, generators=with_fields(generators, p_cost=Costs(polynomial, free.points), q_cost=free))
