"""Let any method for networks solve a study, by joining its states into one network."""

from collections.abc import Callable, Sequence
from dataclasses import replace
from functools import wraps
from typing import Any

import numpy as np

from cases.records.frozen import Array
from cases.studies.study import MOST_BUS_STATES, Problem, Study
from solvers.modelling.joined_stores import CHARGES, DISCHARGES, EITHER
from solvers.modelling.joined_study import JoinedStudy
from solvers.solution import Solution, Unsupported
from solvers.stopwatch import still_solving

_NEGLIGIBLE = 4e-7  # per unit: with a solver's own error, this stays within an accuracy of 1e-6
_IDLE = 1e-5  # per unit: an interior point stays about this far from a bound that costs nothing
_SAME_COST = 1e-5  # relative: ten times the error of an accurate solver
DIRECTIONS_CHOSEN = "another choice of when the stores charge and discharge might save up to"

Method = Callable[[JoinedStudy], Solution]


def solve_whole(study: Study, method: Method) -> Solution:
    """With every outage in the model."""
    states = study.outage_states()
    if (len(study.periods) + len(states)) * len(study.network.buses) > MOST_BUS_STATES:
        raise Unsupported(f"it models all states at once, and their buses may be {MOST_BUS_STATES:,}; try block-ipm")
    return solve_study(study, method, states)


def also_for_studies(
    solve: Callable[..., Solution], by: Callable[[Study, Method], Solution] = solve_whole
) -> Callable[..., Solution]:
    """From a solver's function for networks with couplings, one that takes a study too."""

    @wraps(solve)
    def run(problem: Problem, **options: Any) -> Solution:
        if not isinstance(problem, Study):
            return solve(problem, **options)

        def method(joined: JoinedStudy) -> Solution:
            start = {"start": joined.start(options["start"])} if options.get("start") else {}
            return solve(joined.network, **options | start)

        return by(problem, method)

    return run


def solve_study(study: Study, method: Method, modelled: Sequence[int]) -> Solution:
    """Stores may first charge and discharge at once, which pays only where power is worth nothing or less.

    Where they do, each is then held to one direction. Two choices of those are tried, so the result is a local optimum.
    `modelled` are the states after outages that it must have.
    """
    rounds = _Rounds(study, method, modelled)
    either = np.full((len(study.periods), len(study.stores)), EITHER)
    relaxed, burns = rounds.solve(either)
    if not burns.any():
        return relaxed
    with still_solving():
        first, second = _by_net_power(relaxed, burns), _in_turns(study, relaxed, burns)
        tries = [rounds.without_burning(each) for each in ([first] if (first == second).all() else [first, second])]
    best = min(tries, key=lambda found: _cost(study, found))
    least, cost = _cost(study, relaxed), _cost(study, best)
    if best.converged and cost - least > _SAME_COST * max(abs(cost), 1.0):
        doubt = f"{DIRECTIONS_CHOSEN} {(cost - least) * study.periods.hours:,.2f} {study.unit}"
        best = replace(best, message="; ".join(filter(None, (best.message, doubt))))
    return replace(best, iterations=rounds.iterations)


class _Rounds:
    def __init__(self, study: Study, method: Method, modelled: Sequence[int]) -> None:
        self._study, self._method, self._modelled, self.iterations = study, method, modelled, 0

    def solve(self, direction: Array) -> tuple[Solution, Array]:
        """The answer, and where its stores burn energy that they have no room for."""
        joined = JoinedStudy(self._study, direction, self._modelled)
        found = self._method(joined)
        self.iterations += found.iterations
        answer, nowhere = joined.answer(found), np.zeros(direction.shape, dtype=bool)
        if not found.converged or joined.stores is None or found.pg is None or answer.storage is None:
            return answer, nowhere
        stores, hours = self._study.stores, self._study.periods.hours
        magnitude = 1.0 if answer.voltage is None else np.abs(answer.voltage[: len(direction), stores.bus])
        net, energy = answer.storage.real + stores.losses(answer.storage, magnitude), -found.pg[joined.stores.energy]
        gain = np.diff(energy, axis=0, prepend=stores.initial[None])
        burnt = stores.net_for(gain, hours) - net
        answer = _priced_both_ways(self._study, answer, np.where(np.abs(net) < _IDLE, direction, EITHER))
        if np.abs(burnt).max() <= _NEGLIGIBLE:  # or it would add up, step after step
            return replace(answer, storage=answer.storage + burnt), nowhere
        is_overfull = (stores.energy_after(net, hours) > stores.energy_max + _NEGLIGIBLE).any(axis=0)
        return answer, (burnt > _NEGLIGIBLE / len(burnt)) & is_overfull & (direction == EITHER)

    def without_burning(self, direction: Array) -> Solution:
        while True:
            found, burns = self.solve(direction)
            if not burns.any():
                return found
            direction = np.where(burns, _by_net_power(found, burns), direction)


def _priced_both_ways(study: Study, found: Solution, idle_direction: Array) -> Solution:
    """The price in an idle store lies between what its energy would fetch and what it would cost.

    Holding the store to one direction takes away one of those ends, and a solver may then give any price beyond it.
    """
    if found.lmp is None or found.energy_price is None:
        return found
    stores, outside = study.stores, found.lmp[:, study.stores.bus]
    ends = outside * stores.discharge_efficiency, outside / stores.charge_efficiency
    low = np.where(idle_direction == CHARGES, np.minimum(*ends), -np.inf)
    high = np.where(idle_direction == DISCHARGES, np.maximum(*ends), np.inf)
    return replace(found, energy_price=found.energy_price.clip(low, high))


def _by_net_power(found: Solution, burns: Array) -> Array:
    assert found.storage is not None
    return np.where(burns, np.where(found.storage.real > 0, DISCHARGES, CHARGES), EITHER)


def _in_turns(study: Study, found: Solution, burns: Array) -> Array:
    """A store that is paid to burn energy can do so in turns: it makes room in one step, and charges in the next."""
    assert found.storage is not None
    stores, hours, direction = study.stores, study.periods.hours, _by_net_power(found, burns)
    energy, is_followed = stores.initial, np.append(burns[1:], np.zeros_like(burns[:1]), axis=0)
    for step, net in enumerate(found.storage.real):
        is_full = stores.energy_max - energy < hours * stores.charge_efficiency * stores.charge_max / 2
        direction[step, burns[step] & is_followed[step] & is_full] = DISCHARGES
        flat_out = np.where(direction[step] == DISCHARGES, stores.discharge_max, -stores.charge_max)
        gain = stores.gain(np.where(burns[step], flat_out, net), hours)
        energy = (energy + gain).clip(stores.energy_min, stores.energy_max)
    return direction


def _cost(study: Study, found: Solution) -> float:
    if not found.converged or found.pg is None:
        return np.inf
    qg = np.zeros_like(found.pg) if found.qg is None else found.qg
    return sum(study.state(step).cost(found.pg[step], qg[step]) for step in range(len(study.periods)))
