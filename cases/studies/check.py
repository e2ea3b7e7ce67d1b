"""Judge an answer to a study: take it apart into plain networks, check each, and then check the links.

Like the check of one network, this works from the study's own definition, and shares nothing with a solver's model.
"""

from collections.abc import Callable, Iterator
from dataclasses import dataclass, replace
from operator import attrgetter
from typing import NamedTuple

import numpy as np

from cases.ac_check import FEASIBILITY_TOLERANCE, Check, Violation, check
from cases.errors import InputError
from cases.records.frozen import Array
from cases.studies.study import Study

#: Beyond so many violations, only the worst of each further outage is kept. An answer of NaNs would have millions.
_MOST_LISTED = 100_000


class StudyPoint(NamedTuple):
    """The arrays of an answer, with the shapes that `Study.shapes` gives."""

    voltage: Array
    pg: Array
    qg: Array
    storage: Array


class Link(NamedTuple):
    """One kind of limit that no single state has."""

    kind: str
    excess: Array  #: a row for each state, and a column for each element. It is negative inside the limit.
    describe: Callable[[int], str]  #: an element


@dataclass(frozen=True)
class StudyCheck:
    objective: float  #: in the study's `unit`
    worst: Violation
    broken: tuple[Violation, ...]  #: by more than the tolerance, worst first

    @property
    def max_violation(self) -> float:
        return max(self.worst.amount, 0.0)


def check_study(
    study: Study,
    voltage: Array,
    pg: Array,
    qg: Array,
    storage: Array | None = None,
    tolerance: float = FEASIBILITY_TOLERANCE,
) -> StudyCheck:
    """Recompute the objective, every constraint of every state, and every link. A NaN is an infinite violation."""
    point, objective = study_point(study, voltage, pg, qg, storage), 0.0
    found = [violation for link in links(study, point) for violation in _of_link(study, link, tolerance)]
    for index in range(len(study.periods)):
        result, when = check_state(study, point, index), study.describe_state(index)
        objective += study.periods.hours * result.objective
        own = result.violations(tolerance) if result.worst.amount > tolerance else [result.worst]
        found += [replace(each, where=each.where + when) for each in own]
    for index in study.outage_states():
        own = _after_outage(study, point, index, tolerance if len(found) < _MOST_LISTED else np.inf)
        found += [replace(each, where=each.where + study.describe_state(index)) for each in own]
    found.sort(key=attrgetter("amount"), reverse=True)
    return StudyCheck(objective, found[0], tuple(each for each in found if each.amount > tolerance))


def study_point(study: Study, *arrays: Array | None) -> StudyPoint:
    """An array that would be empty may be None."""
    converted = []
    for (name, shape), given in zip(study.shapes().items(), arrays, strict=True):
        kind = complex if name in ("voltage", "storage") else float
        converted.append(np.zeros(shape, kind) if given is None and 0 in shape else np.asarray(given, dtype=kind))
        if converted[-1].shape != shape:
            found = "is missing" if given is None else f"has shape {converted[-1].shape}"
            raise InputError(f"{name} {found}, but {study.name} needs the shape {shape}")
    return StudyPoint(*converted)


def _after_outage(study: Study, point: StudyPoint, index: int, tolerance: float) -> list[Violation]:
    """The state's own limits, and its links to the intact state. The stores give what they gave in that."""
    left, step = study.remainder(index, point.storage), index % len(study.periods)
    network, security = left.network, study.security
    assert network is not None
    voltage, pg = point.voltage[index, left.buses], point.pg[index, left.generators]
    result = check(network, voltage, pg, point.qg[index, left.generators])
    found = result.violations(tolerance) if result.worst.amount > tolerance else [result.worst]
    held = network.generators.bus[security.holders(network)]
    with np.errstate(all="ignore"):
        moved = np.abs(pg - point.pg[step, left.generators]) - security.redispatch[left.generators]
        drift = np.abs(np.abs(voltage[held]) - np.abs(point.voltage[step, left.buses[held]]))
    for kind, excess, describe in (
        ("redispatch limit", np.fmin(moved, np.inf), network.describe_generator),
        ("held voltage", np.fmin(drift, np.inf), lambda at: network.describe_bus(int(held[at]))),
    ):
        found += [Violation(kind, describe(at), float(excess[at])) for (at,) in _to_name(excess, tolerance)]
    return found


def check_state(study: Study, point: StudyPoint, index: int) -> Check:
    """Of a step of the intact network."""
    return check(study.state(index, point.storage), point.voltage[index], point.pg[index], point.qg[index])


def links(study: Study, point: StudyPoint) -> list[Link]:
    with np.errstate(all="ignore"):
        found = [_ramps(study, point), *_stores(study, point)]
        return [link._replace(excess=np.fmin(link.excess, np.inf)) for link in found]  # NaN becomes infinite


def _ramps(study: Study, point: StudyPoint) -> Link:
    pg, limit = point.pg[: len(study.periods)], study.periods.ramp
    excess = np.full(pg.shape, -np.inf)
    excess[1:] = np.abs(np.diff(pg, axis=0)) - limit
    return Link("ramp limit", excess, study.network.describe_generator)


def _stores(study: Study, point: StudyPoint) -> Iterator[Link]:
    stores, steps = study.stores, len(study.periods)
    schedule = stores.schedule(point.storage, np.abs(point.voltage[:steps, stores.bus]), study.periods.hours)
    for kind, excess in (
        ("maximum charge", schedule.charge - stores.charge_max),
        ("maximum discharge", schedule.discharge - stores.discharge_max),
        ("maximum energy", schedule.energy - stores.energy_max),
        ("minimum energy", stores.least_energy(steps) - schedule.energy),
        ("maximum reactive output", point.storage.imag - stores.q_max),
        ("minimum reactive output", stores.q_min - point.storage.imag),
        ("MVA rating", np.abs(point.storage) - stores.rating),
    ):
        yield Link(kind, excess, study.describe_store)


def _of_link(study: Study, link: Link, tolerance: float) -> Iterator[Violation]:
    for state, element in _to_name(link.excess, tolerance):
        yield Violation(
            link.kind, link.describe(element) + study.describe_state(state), float(link.excess[state, element])
        )


def _to_name(excess: Array, tolerance: float) -> list[list[int]]:
    """The places of the limits that are broken, or else that of the nearest to it."""
    is_named = excess > tolerance
    if excess.size and excess.max() > -np.inf:
        is_named.flat[excess.argmax()] = True
    return list(np.argwhere(is_named).tolist())
