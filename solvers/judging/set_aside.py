"""Decide which outages of a study no dispatch survives. The harness does that, so no solver can choose its own."""

from dataclasses import replace
from typing import TypeVar
from weakref import WeakKeyDictionary

from cases.studies.study import Problem, Study
from solvers.methods.block_ipm.solver import solve_with_block_ipm
from solvers.methods.security.screen import Screen
from solvers.modelling.joined_study import JoinedStudy
from solvers.modelling.studies import solve_study
from solvers.solution import Solution
from solvers.stopwatch import untimed

_Problem = TypeVar("_Problem", bound=Problem)

_known: WeakKeyDictionary[Study, Study] = WeakKeyDictionary()


def settled(problem: _Problem) -> _Problem:
    """Each optional outage is then either set aside, or must be survived. Any other problem stays as it is."""
    if not isinstance(problem, Study) or not problem.security.is_optional.any():
        return problem
    if problem not in _known:
        with untimed():
            security = problem.security.without(_never_survived(problem))
        _known[problem] = replace(problem, security=replace(security, is_optional=security.is_optional & False))
    return _known[problem]  # type: ignore[return-value]


def by_block_ipm(joined: JoinedStudy) -> Solution:
    return solve_with_block_ipm(joined.network)


def _never_survived(study: Study) -> list[int]:
    """The plain optimum survives most. Each of the others is solved together with the intact network."""
    intact = solve_study(study, by_block_ipm, ())
    if not intact.converged:
        return []
    optional = [state for state in study.outage_states() if study.security.is_optional[study.outage_in(state)]]
    suspects = sorted({study.outage_in(state) for state in Screen(study).failing(intact, optional)})
    return [each for each in suspects if not solve_study(study, by_block_ipm, study.states_of(each)).converged]
