"""`block-ipm` as the registry gives it: of a study's outages, it models only those that bind."""

from dataclasses import replace

import numpy as np

from cases.studies.study import Problem, Study
from solvers.methods.block_ipm.phases import MAX_ITERATIONS
from solvers.methods.block_ipm.solver import BLOCK_IPM, solve_with_block_ipm
from solvers.methods.security.rounds import solve_what_binds
from solvers.modelling.starts import Start
from solvers.modelling.studies import also_for_studies
from solvers.solution import Solution
from solvers.stopwatch import report, still_solving

#: An iteration's work grows with the cube of the generators that have ramp limits. With so many, solving every step
#: alone costs only a few iterations, and gives a far surer start.
_MANY_RAMPS = 500

_solve = also_for_studies(solve_with_block_ipm, solve_what_binds)


def solve_problem(problem: Problem, max_iterations: int = MAX_ITERATIONS, start: Start | None = None) -> Solution:
    if start is not None or not isinstance(problem, Study) or not _has_many_ramps(problem):
        return _solve(problem, max_iterations=max_iterations, start=start)
    with still_solving():
        return _solve(problem, max_iterations=max_iterations, start=_from_steps_alone(problem, max_iterations))


def _has_many_ramps(study: Study) -> bool:
    return len(study.periods) > 1 and int(np.isfinite(study.periods.ramp).sum()) >= _MANY_RAMPS


def _from_steps_alone(study: Study, max_iterations: int) -> Start | None:
    """None if any has no solution without the stores."""
    report("solving each step alone, for a start")
    points = []
    for step in range(len(study.periods)):
        if not (found := solve_with_block_ipm(study.state(step), max_iterations)).converged:
            return None
        points.append((found.voltage, found.pg, found.qg))
    voltage, pg, qg = (np.array(rows * (1 + len(study.security))) for rows in zip(*points, strict=True))
    return Start(voltage, pg, qg)


SCREENING_BLOCK_IPM = replace(BLOCK_IPM, run=solve_problem, studies=True)
