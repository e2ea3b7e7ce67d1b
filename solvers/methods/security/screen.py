"""Find a state after each outage that is within reach of a given dispatch, in the cheapest way that works."""

from collections.abc import Iterable
from dataclasses import replace

import numpy as np

from cases import Network, Study, check
from cases.outages.remainder import Remainder
from cases.records.frozen import Array, with_fields
from solvers.methods.block_ipm.kept_model import KeptModel
from solvers.methods.block_ipm.phases import ACCURACY
from solvers.methods.power_flow.solver import FlowPoint, PowerFlow
from solvers.solution import Solution
from solvers.stopwatch import report

_REPORT_EVERY = 100  # states
_RELIEF = 1.5  # times a slack's excess, for the losses change too
_MOST_ROOM = 100.0  # per unit, in place of no limit


class Screen:
    """It remembers the state that survived each outage, for that often survives the next dispatch too."""

    def __init__(self, study: Study) -> None:
        self._study, self._flow, self._model = study, PowerFlow(study.network), KeptModel()
        self._model.take(study.network)  # its ordering serves all the others
        self._survivor: dict[int, FlowPoint] = {}  # by state, in the order of what is left

    def failing(self, found: Solution, states: Iterable[int]) -> dict[int, float]:
        """Each with the violation that remains. The others are written into the arrays of `found`."""
        assert found.voltage is not None and found.pg is not None and found.qg is not None
        arrays, failing, centres = (found.voltage, found.pg, found.qg), {}, dict[int, FlowPoint]()
        for count, state in enumerate(states, start=1):
            step = state % len(self._study.periods)
            intact, left = FlowPoint(*(rows[step] for rows in arrays)), self._study.remainder(state, found.storage)
            if step not in centres:
                centres[step] = self._centre(step, found.storage, intact)
            guesses = [self._survivor.get(state), _of_what_is_left(centres[step], left)]
            point, violation = self._best_point(self._within_reach(left, intact), guesses)
            if violation > ACCURACY:
                failing[state] = violation
            else:
                self._survivor[state] = point
                for rows, places, values in zip(arrays, (left.buses, *[left.generators] * 2), point, strict=True):
                    rows[state] = 0
                    rows[state, places] = values
            if count % _REPORT_EVERY == 0:
                report(f"{count:,} outages screened, of which {len(failing)} fail")
        return failing

    def _centre(self, step: int, storage: Array | None, intact: FlowPoint) -> FlowPoint:
        """An optimum lies on its limits, so most outages push it over one. Without costs, a point lies well inside."""
        found = self._solved(self._within_reach(self._study.in_emergency(step, storage), intact))
        return _point_of(found) if found.converged else intact

    def _within_reach(self, left: Remainder, intact: FlowPoint) -> Network:
        assert left.network is not None
        network, security, before = left.network, self._study.security, _of_what_is_left(intact, left)
        units, reach = network.generators, security.redispatch[left.generators]
        held = units.bus[security.holders(network)]
        p_min, p_max = ((before.pg + side).clip(units.p_min, units.p_max) for side in (-reach, reach))
        buses = network.buses
        if held.size:
            v_min, v_max = buses.v_min.copy(), buses.v_max.copy()
            v_min[held] = v_max[held] = np.abs(before.voltage[held])
            buses = replace(buses, v_min=np.maximum(v_min, buses.v_min), v_max=np.minimum(v_max, buses.v_max))
        return with_fields(network, buses=buses, generators=replace(units, p_min=p_min, p_max=p_max))

    def _best_point(self, network: Network, guesses: list[FlowPoint | None]) -> tuple[FlowPoint, float]:
        for guess in filter(None, guesses):
            point = self._flow_from(network, guess)
            if point is not None and (shared := _with_slack_relieved(network, point)) is not None:
                point = self._flow_from(network, shared)
            if point is not None and (violation := check(network, *point).max_violation) <= ACCURACY:
                return point, violation
        if (apart := (network.buses.v_min - network.buses.v_max).max()) > ACCURACY:  # held beyond an emergency limit
            return guess, float(apart)
        point = _point_of(self._solved(network))
        return point, check(network, *point).max_violation

    def _flow_from(self, network: Network, guess: FlowPoint) -> FlowPoint | None:
        return self._flow.solve(network, *guess.cut_back(network), not self._study.security.holds_voltages)

    def _solved(self, network: Network) -> Solution:
        buses = network.buses
        self._model.take(with_fields(network, buses=with_fields(buses, v_min=np.minimum(buses.v_min, buses.v_max))))
        return self._model.solve(None)


def _of_what_is_left(point: FlowPoint, left: Remainder) -> FlowPoint:
    return FlowPoint(point.voltage[left.buses], point.pg[left.generators], point.qg[left.generators])


def _with_slack_relieved(network: Network, point: FlowPoint) -> FlowPoint | None:
    """The others take over what a slack gives beyond its limits, each by the room it has. None if there is nothing."""
    units, island = network.generators, network.buses.island[network.generators.bus]
    pg = point.pg.clip(units.p_min, units.p_max)
    excess = np.bincount(island, point.pg - pg)[island]
    if np.abs(excess).max() <= ACCURACY:
        return None
    room = np.where(excess > 0, units.p_max - pg, pg - units.p_min).clip(max=_MOST_ROOM)
    share = room / np.maximum(np.bincount(island, room)[island], ACCURACY)
    return point._replace(pg=pg + _RELIEF * excess * share)


def _point_of(found: Solution) -> FlowPoint:
    """The arrays of a kept model are used again."""
    return FlowPoint(*map(np.array, (found.voltage, found.pg, found.qg)))
