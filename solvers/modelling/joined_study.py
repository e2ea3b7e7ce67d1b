"""A study as one network whose islands are its states, and the way back from that network's answer."""

from dataclasses import replace

import numpy as np

from cases import Costs, Network
from cases.couplings import Kind
from cases.records.frozen import Array, with_fields
from cases.studies.study import Study
from solvers.modelling.joined_stores import add_stores
from solvers.modelling.joining import Joiner
from solvers.modelling.starts import Start, flat_start
from solvers.multipliers import FIELDS_BY_TABLE, Multipliers
from solvers.solution import Solution

_FREE = (-np.inf, np.inf)


class JoinedStudy:
    """`direction` holds each store to charging or to discharging in some steps."""

    def __init__(self, study: Study, direction: Array) -> None:
        self.study, joiner, steps = study, Joiner(), range(len(study.periods))
        added = [joiner.add_network(_for_hours(study.state(step), study.periods.hours), step) for step in steps]
        #: By table: the places in `network`, with a row for each step.
        self.places = {table: np.array([each[table] for each in added]) for table in FIELDS_BY_TABLE}
        self._ramped = np.flatnonzero(_ramp_can_bind(study))
        linked, ramp = self._linkable(joiner, self._ramped), np.tile(study.periods.ramp[self._ramped], len(steps) - 1)
        self._ramps = joiner.link(Kind.REAL_CHANGE, linked[1:].ravel(), linked[:-1].ravel(), (1, -1), (-ramp, ramp))
        self.stores = add_stores(joiner, study, self.places["buses"], direction) if len(study.stores) else None
        self.network = joiner.joined(study.name, study.network.base_mva)

    def _linkable(self, joiner: Joiner, generators: Array) -> Array:
        """Their places in each step. An output in many segments is stood in for by a twin, so a link has few terms."""
        places = self.places["generators"][:, generators]
        is_piecewise = self.study.network.generators.p_cost.is_piecewise[generators]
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
            getattr(whole, name)[self.places[table]] = getattr(given, name)
        return whole

    def answer(self, found: Solution) -> Solution:
        """The study's, from that of `network`."""
        found = replace(found, restart={}, compiled=None, message=self._in_the_studys_words(found))
        if found.voltage is None or found.pg is None:
            return found
        buses, generators, hours = self.places["buses"], self.places["generators"], self.study.periods.hours
        power = found.pg + 1j * (0 if found.qg is None else found.qg)
        return replace(
            found,
            voltage=found.voltage[buses],
            pg=found.pg[generators],
            qg=None if found.qg is None else found.qg[generators],
            storage=power[self.stores.terminal] if self.stores else None,
            lmp=None if found.lmp is None else found.lmp[buses] / hours,
            energy_price=found.lmp[self.stores.balance] if self.stores and found.lmp is not None else None,
            multipliers=found.multipliers and self._multipliers(found.multipliers),
            ramp_price=None if found.multipliers is None else self._ramp_prices(found.multipliers),
        )

    def _in_the_studys_words(self, found: Solution) -> str:
        """The joined network's numbers would mean nothing to the user."""
        return found.message.partition(", most at ")[0]

    def _multipliers(self, whole: Multipliers) -> Multipliers:
        hours = self.study.periods.hours
        return Multipliers(
            **{
                name: getattr(whole, name)[self.places[table]] / hours
                for table, names in FIELDS_BY_TABLE.items()
                for name in names
            }
        )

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
