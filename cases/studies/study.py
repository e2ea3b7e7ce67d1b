"""A study is a network, its states, and the linear links between them."""

import hashlib
from dataclasses import dataclass, field, replace
from functools import cached_property

import numpy as np

from cases.costs import Costs
from cases.edit import with_loads
from cases.errors import InputError
from cases.graph.outage import Outage
from cases.network import Network, hash_of
from cases.outages.remainder import Remainder, after
from cases.records.frozen import Array, with_fields
from cases.studies.periods import OUTPUT_LIMITS, Periods
from cases.studies.security import Security
from cases.studies.stores import Stores

COST, LOSSES = OBJECTIVES = ("cost", "losses")
#: Buses times states. A solve takes about 10 kB for each, so more would not fit into the memory of a large workstation.
MOST_BUS_STATES = 2_000_000
#: The same, with the states after outages. Few of those are solved at once, and each of the others takes about 100 B.
MOST_BUS_OUTAGES = 50_000_000
_NAMED = 8  # of the outages that are set aside, in a sentence

#: What `fingerprint` reads. Stored hashes depend on these lists, so a later part joins only where a study has it.
_HASHED_OF_PERIODS = ("hours", "load", "p_min", "p_max", "q_min", "q_max", "price", "ramp")
_HASHED_OF_STORES = (
    "bus", "charge_max", "discharge_max", "energy_min", "energy_max", "initial", "final", "charge_efficiency",
    "discharge_efficiency", "q_min", "q_max", "rating", "resistance",
)  # fmt: skip
_HASHED_OF_SECURITY = (
    "branches", "generators", "is_optional", "is_set_aside", "branch_limits", "bus_limits", "redispatch",
    "holds_voltages",
)  # fmt: skip


@dataclass(frozen=True, eq=False)
class Study:
    """An OPF of more than one state, or with more controls. Each state is a plain network.

    An answer's `voltage`, `pg` and `qg` have a row for each state, in the order of `network`'s buses and generators.
    Its `storage` has a row for each step: the complex power that each store puts into its bus.
    The steps of the intact network come first, then those after the first outage, and so on. The numbers of elements
    that are lost, and of outages that are set aside, are not read.
    """

    name: str
    network: Network  #: the case as it stands
    periods: Periods
    stores: Stores = field(default_factory=lambda: Stores.of([]))
    objective: str = COST
    notes: tuple[str, ...] = ()  #: choices that were made in reading, the case's included
    security: Security = field(default_factory=Security)

    def __repr__(self) -> str:
        return f"<Study {self.name}: {self.describe_size()}>"

    @property
    def state_count(self) -> int:
        return len(self.periods) * (1 + len(self.security))

    def outage_in(self, state: int) -> int:
        """Its place in `security`, or -1 for an intact state."""
        return state // len(self.periods) - 1

    def states_of(self, outage: int) -> range:
        return range((outage + 1) * len(self.periods), (outage + 2) * len(self.periods))

    def outage_states(self) -> list[int]:
        """Those that an answer must have."""
        outages = np.flatnonzero(np.logical_not(self.security.is_set_aside)).tolist()
        return [state for outage in outages for state in self.states_of(outage)]

    def intact(self) -> "Study":
        """Without its outages."""
        return replace(self, security=Security()) if len(self.security) else self

    @property
    def not_modelled(self) -> tuple[str, ...]:
        names = [self.security.names[at] for at in np.flatnonzero(self.security.is_set_aside)]
        if not names:
            return self.network.not_modelled
        listed = ", ".join(names[:_NAMED]) + (", and more" if len(names) > _NAMED else "")
        return (*self.network.not_modelled, f"{len(names)} of {len(self.security)} outages, set aside: {listed}")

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
        if self.outage_in(index) >= 0:
            left = self.remainder(index, storage).network
            assert left is not None
            return left
        network = self.periods.network_at(self.network, index)
        if self.objective == LOSSES:
            network = _priced_by_losses(network)
        if storage is None or not len(self.stores):
            return network
        load = network.buses.load.copy()
        np.subtract.at(load, self.stores.bus, storage[index])
        return with_loads(network, load)

    def remainder(self, state: int, storage: Array | None = None) -> Remainder:
        """Of one of `outage_states`: that state, which has no costs, and the places of its elements in `network`."""
        return self._after(self.security.outage(self.outage_in(state)), state % len(self.periods), storage)

    def in_emergency(self, step: int, storage: Array | None = None) -> Remainder:
        """As after an outage of nothing."""
        return self._after(Outage(""), step, storage)

    def _after(self, outage: Outage, step: int, storage: Array | None) -> Remainder:
        """Which part goes on is decided by the case's own loads, so it is the same in every step."""
        left, intact = after(self._rated, outage), self.state(step, storage)
        if left.network is None:
            raise InputError(f"nothing of {self.name} is left after the loss of {outage.name}")
        limits = {name: getattr(intact.generators, name)[left.generators] for name in OUTPUT_LIMITS}
        buses = with_fields(left.network.buses, load=intact.buses.load[left.buses])
        generators = with_fields(left.network.generators, **limits)
        return replace(left, network=with_fields(left.network, buses=buses, generators=generators))

    @cached_property
    def _rated(self) -> Network:
        network, free = self.security.rated(self.network), Costs.free(len(self.network.generators))
        return with_fields(network, generators=with_fields(network.generators, p_cost=free, q_cost=free))

    def describe_state(self, index: int) -> str:
        """As it follows the name of an element. Empty where there is only one state."""
        outage, labels = self.outage_in(index), self.periods.labels
        without = f" after the loss of {self.security.names[outage]}" if outage >= 0 else ""
        return without + (f" in step {labels[index % len(labels)]}" if labels else "")

    def describe_store(self, index: int) -> str:
        return f"store {index + 1} ({self.network.describe_bus(self.stores.bus[index])})"

    def describe_size(self) -> str:
        parts = [self.network.describe_size()]
        if steps := len(self.periods.labels):
            parts.append(f"{steps:,} step{'s' * (steps > 1)} of {self.periods.hours:g} h")
        if stores := len(self.stores):
            parts.append(f"{stores} store{'s' * (stores > 1)}")
        if outages := len(self.security):
            parts.append(f"{outages:,} outage{'s' * (outages > 1)}")
        return ", ".join(parts)

    def fingerprint(self) -> str:
        """As a network's. It never equals that of the plain case, whose published cost is none of the study's."""
        arrays = [np.asarray(getattr(self.periods, name)) for name in _HASHED_OF_PERIODS]
        arrays += [getattr(self.stores, name) for name in _HASHED_OF_STORES]
        if len(self.security):
            arrays += [np.asarray(getattr(self.security, name), dtype=float) for name in _HASHED_OF_SECURITY]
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
