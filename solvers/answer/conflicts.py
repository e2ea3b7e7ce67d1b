"""Where a study's outages cannot all be survived: which of them conflict, and what is left without those."""

from dataclasses import replace
from typing import NamedTuple

from cases import Study
from solvers.judging.set_aside import by_block_ipm
from solvers.methods.security.rounds import next_failing
from solvers.methods.security.screen import Screen
from solvers.modelling.studies import solve_study
from solvers.solution import Solution
from solvers.stopwatch import report


class Conflicts(NamedTuple):
    #: Outages for which no common dispatch was found, though one was without any one. The first of each is given up.
    groups: list[tuple[int, ...]]
    rest: Study


def find_conflicts(study: Study) -> Conflicts | None:
    """None if the intact network has no solution. The search is greedy and local, so fewer might have to go."""
    kept, groups, failing = list[int](), list[tuple[int, ...]](), dict[int, float]()
    if not (found := _solved(study, kept)).converged:
        return None
    screen = Screen(study)
    while failing := next_failing(study, screen, found, _states(study, kept), failing):
        worst = study.outage_in(max(failing, key=failing.__getitem__))
        report(f"{len(groups)} conflicts so far; trying {study.security.names[worst]}")
        if (tried := _solved(study, [*kept, worst])).converged:
            found, kept = tried, [*kept, worst]
        else:
            groups.append((worst, *_needed_for_a_conflict(study, worst, kept)))
            study = replace(study, security=study.security.without([worst]))
    return Conflicts(groups, study)


def _needed_for_a_conflict(study: Study, outage: int, others: list[int]) -> list[int]:
    if not _solved(study, [outage]).converged:
        return []
    for each in others:
        fewer = [other for other in others if other != each]
        if fewer and not _solved(study, [outage, *fewer]).converged:
            others = fewer
    return others


def _states(study: Study, outages: list[int]) -> list[int]:
    return [state for outage in outages for state in study.states_of(outage)]


def _solved(study: Study, outages: list[int]) -> Solution:
    return solve_study(study, by_block_ipm, _states(study, outages))
