"""A study as one network whose islands are its states, and the way back from that network's answer."""

from collections.abc import Sequence
from dataclasses import replace

import numpy as np

from cases import Costs, Network
from cases.couplings import Kind
from cases.records.frozen import Array, with_fields
from cases.studies.study import Study
from solvers.modelling.joined_outages import Intact, add_outage
from solvers.modelling.joined_stores import add_stores
from solvers.modelling.joining import Joiner
from solvers.modelling.starts import Start, flat_start
from solvers.multipliers import FIELDS_BY_TABLE, Multipliers
from solvers.solution import Solution

_FREE = (-np.inf, np.inf)


class JoinedStudy:
    """`direction` holds each store to charging or to discharging in some steps.

    Of the states after outages, only the `modelled` ones are in it. The answer repeats the intact state for the others.
    """

    def __init__(self, study: Study, direction: Array, modelled: Sequence[int] = ()) -> None:
        self.study, joiner, steps = study, Joiner(), range(len(study.periods))
        added = [joiner.add_network(_for_hours(study.state(step), study.periods.hours), step) for step in steps]
        #: By table: the places in `network`, with a row for each step.
        self.places = {table: np.array([each[table] for each in added]) for table in FIELDS_BY_TABLE}
        self._ramped = np.flatnonzero(_ramp_can_bind(study))
        linkable = self._linkable(joiner, np.arange(len(study.network.generators)) if modelled else self._ramped)
        linked, ramp = linkable[:, self._ramped], np.tile(study.periods.ramp[self._ramped], len(steps) - 1)
        self._ramps = joiner.link(Kind.REAL_CHANGE, linked[1:].ravel(), linked[:-1].ravel(), (1, -1), (-ramp, ramp))
        self.stores = add_stores(joiner, study, self.places["buses"], direction) if len(study.stores) else None
        terminals = self.stores.terminal if self.stores else np.zeros((len(steps), 0), dtype=int)
        intact = [Intact(*each) for each in zip(self.places["generators"], linkable, terminals, strict=True)]
        self._outages = {
            state: add_outage(joiner, study, state, stage, intact[state % len(steps)])
            for stage, state in enumerate(modelled, start=len(steps))
        }
        self.network = joiner.joined(study.name, study.network.base_mva)

    def _linkable(self, joiner: Joiner, generators: Array) -> Array:
        """By step and generator. Any of these in many segments is stood in for by a twin, so a link has few terms."""
        places = self.places["generators"].copy()
        is_piecewise = self.study.network.generators.p_cost.is_piecewise & np.isin(range(places.shape[1]), generators)
        if is_piecewise.any():
            hubs = joiner.add_lone_buses(np.arange(len(places)))
            joiner.add_generators(hubs, _FREE, (-1.0, 1.0))
            twins = joiner.add_generators(np.repeat(hubs, is_piecewise.sum()), _FREE)
            joiner.link(Kind.REAL_LINK, places[:, is_piecewise].ravel(), twins, (1, -1))
            places[:, is_piecewise] = twins.reshape(len(places), -1)
        return places

    def start(self, given: Start) -> Start:
        """From a start of the study."""
        whole = flat_start(self.network)
        for name, table in (("voltage", "buses"), ("pg", "generators"), ("qg", "generators")):
            values, rows = getattr(whole, name), getattr(given, name)
            values[self.places[table]] = rows[: len(self.study.periods)]
            for state, outage in self._outages.items():
                own, places = outage.places_of(table)
                values[places] = rows[state, own]
        return whole

    def answer(self, found: Solution) -> Solution:
        """The study's, from that of `network`."""
        found = replace(found, restart={}, compiled=None, message=self._in_the_studys_words(found))
        if found.voltage is None or found.pg is None:
            return found
        power = found.pg + 1j * (0 if found.qg is None else found.qg)
        return replace(
            found,
            voltage=self._by_state(found.voltage, "buses"),
            pg=self._by_state(found.pg, "generators"),
            qg=None if found.qg is None else self._by_state(found.qg, "generators"),
            storage=power[self.stores.terminal] if self.stores else None,
            lmp=None if found.lmp is None else self._over_all_states(found.lmp, "buses"),
            outage_price=self._outage_prices(found.lmp) if found.lmp is not None and len(self.study.security) else None,
            energy_price=found.lmp[self.stores.balance] if self.stores and found.lmp is not None else None,
            multipliers=found.multipliers and self._multipliers(found.multipliers),
            ramp_price=None if found.multipliers is None else self._ramp_prices(found.multipliers),
        )

    def _by_state(self, values: Array, table: str) -> Array:
        rows = np.tile(values[self.places[table]], (1 + len(self.study.security), 1))
        for state, outage in self._outages.items():
            own, places = outage.places_of(table)
            rows[state] = 0
            rows[state, own] = values[places]
        return rows

    def _over_all_states(self, values: Array, table: str) -> Array:
        """Prices by step. A load, and a generator's limits, are the same after every outage, so their prices add up."""
        prices = values[self.places[table]]
        for state, outage in self._outages.items():
            own, places = outage.places_of(table)
            prices[state % len(prices), own] += values[places]
        return np.asarray(prices / self.study.periods.hours)

    def _outage_prices(self, lmp: Array) -> Array:
        study = self.study
        prices = np.zeros((len(study.periods), len(study.security)))
        for state, outage in self._outages.items():
            prices[state % len(prices), study.outage_in(state)] = np.abs(lmp[outage.buses]).max() / study.periods.hours
        return prices

    def _in_the_studys_words(self, found: Solution) -> str:
        """The joined network's numbers would mean nothing to the user."""
        return found.message.partition(", most at ")[0]

    def _multipliers(self, whole: Multipliers) -> Multipliers:
        hours = self.study.periods.hours
        of_intact = {
            name: getattr(whole, name)[self.places[table]] / hours
            for table, names in FIELDS_BY_TABLE.items()
            for name in names
        }
        shared = {"q_price": "buses"} | dict.fromkeys(FIELDS_BY_TABLE["generators"], "generators")
        summed = {name: self._over_all_states(getattr(whole, name), table) for name, table in shared.items()}
        return Multipliers(**of_intact | summed)

    def _ramp_prices(self, whole: Multipliers) -> Array:
        prices = np.zeros(self.places["generators"].shape)
        prices[1:, self._ramped] = whole.coupling[self._ramps].reshape(len(prices) - 1, len(self._ramped))
        return prices


def _ramp_can_bind(study: Study) -> Array:
    periods = study.periods
    widest = np.maximum(periods.p_max[1:] - periods.p_min[:-1], periods.p_max[:-1] - periods.p_min[1:])
    return np.asarray((widest > periods.ramp).any(axis=0))


def _for_hours(network: Network, hours: float) -> Network:
    """With the costs of so many hours."""
    if hours == 1:
        return network
    generators = network.generators
    p_cost, q_cost = (
        Costs(own.polynomial * hours, own.points * (1, hours)) for own in (generators.p_cost, generators.q_cost)
    )
    return with_fields(network, generators=with_fields(generators, p_cost=p_cost, q_cost=q_cost))
