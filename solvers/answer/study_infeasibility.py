"""Find out why a study has no solution: a step that has none alone, or else the ramps and stores that are short."""

from collections.abc import Callable
from dataclasses import replace
from operator import attrgetter

import numpy as np

from cases.ac_check import FEASIBILITY_TOLERANCE, Violation, capacity_shortfall
from cases.costs import Costs
from cases.network import Generators, Network
from cases.records.frozen import appended
from cases.studies.check import StudyPoint, check_study, links
from cases.studies.study import Study
from solvers.answer.columns import broken_limits
from solvers.answer.loose_links import least_breaking_point
from solvers.diagnosis import BrokenLimit, Diagnosis
from solvers.modelling.starts import Start
from solvers.run import solve
from solvers.stopwatch import report

_MOST_EXAMINED = 3  # of the steps that fail alone. Each takes seconds, and the first is nearly always infeasible.
_OF_ENERGY = ("maximum energy", "minimum energy")


def diagnose_study(study: Study, of_a_case: Callable[[Network], Diagnosis]) -> tuple[Diagnosis, Start | None]:
    """Also a feasible point, if the search finds that there is one."""
    report("solving each step alone")
    failing = _failing_alone(study)
    for at, step in enumerate(failing[:_MOST_EXAMINED]):
        found = of_a_case(_alone(study, step))
        if found.violations != () and found.shedding != ():
            return _in_the_studys_words(study, failing[at:], found), None
    report("looking for the ramps and stores that are short")
    if (point := least_breaking_point(study)) is None:
        return Diagnosis(False, None, None), None
    if not check_study(study, *point).broken:
        return Diagnosis(False, (), ()), Start(point.voltage, point.pg, point.qg)
    return Diagnosis(False, _shortfalls(study, point) or None, None), None


def _failing_alone(study: Study) -> list[int]:
    """Those that plainly lack capacity come first, for their cause is proved."""
    short, others = [], []
    for step in range(len(study.periods)):
        if capacity_shortfall(network := _alone(study, step)):
            short.append(step)
        elif solve(network, "block-ipm").verdict != "feasible":
            others.append(step)
    return short + others


def _alone(study: Study, step: int) -> Network:
    """Each store is a generator that has all the energy, and all the room, that it needs."""
    network, stores = study.periods.network_at(study.network, step), study.stores
    last_row = max(network.generators.row.max(), len(network.source.gen) if network.source else 0)
    rows, free = last_row + 1 + np.arange(len(stores)), Costs.free(len(stores))
    real = np.minimum(stores.charge_max, stores.rating), np.minimum(stores.discharge_max, stores.rating)
    added = Generators(rows, stores.bus, -real[0], real[1], stores.q_min, stores.q_max, free, free)
    return replace(network, generators=appended(network.generators, added))


def _in_the_studys_words(study: Study, steps: list[int], found: Diagnosis) -> Diagnosis:
    """A store's resistance can take power that its generator cannot, so with one nothing is proved."""
    network, first = _alone(study, steps[0]), len(study.network.generators)
    stores = {network.describe_generator(first + at): study.describe_store(at) for at in range(len(study.stores))}
    when, labels = study.describe_state(steps[0]), study.periods.labels
    violations = found.violations and tuple(
        each._replace(element=stores.get(each.element, each.element) + when) for each in found.violations
    )
    proved = found.proved and (bool(capacity_shortfall(network)) or not study.stores.resistance.any())
    return replace(found, proved=proved, violations=violations, steps=tuple(labels[at] for at in steps if labels))


def _shortfalls(study: Study, point: StudyPoint) -> tuple[BrokenLimit, ...]:
    """Largest first. Energy that a store lacks stays lacking in later steps, so only its worst step is named."""
    found = []
    for link in links(study, point):
        is_named = link.excess > FEASIBILITY_TOLERANCE
        if link.kind in _OF_ENERGY:
            is_worst = link.excess >= link.excess.max(axis=0) - FEASIBILITY_TOLERANCE
            is_named &= np.arange(len(is_named))[:, None] == is_worst.argmax(axis=0)
        found += [
            Violation(link.kind, link.describe(at) + study.describe_state(step), float(link.excess[step, at]))
            for step, at in np.argwhere(is_named).tolist()
        ]
    return broken_limits(study.network, sorted(found, key=attrgetter("amount"), reverse=True))
