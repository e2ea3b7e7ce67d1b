"""The independent check of a solution's point, for a network or a study alike."""

import numpy as np

from cases import Check, Study, Violation, capacity_shortfall, check, check_study
from cases.ac_check import worst_of_dispatch
from cases.graph.removal import without_branches
from cases.studies.check import StudyCheck
from cases.studies.study import Problem
from solvers.solution import Solution


def check_point(problem: Problem, solution: Solution) -> Check | StudyCheck:
    """Of one that has a point, and whose plan, if it has one, is allowed."""
    assert solution.voltage is not None and solution.pg is not None and solution.qg is not None
    if isinstance(problem, Study):
        return check_study(problem, solution.voltage, solution.pg, solution.qg, solution.storage)
    return check(without_branches(problem, solution.opened), solution.voltage, solution.pg, solution.qg)


def worst_without_voltages(problem: Problem, solution: Solution) -> Violation:
    assert solution.pg is not None and solution.qg is not None
    if not isinstance(problem, Study):
        return worst_of_dispatch(problem, solution.pg, solution.qg)
    found = []
    for step in range(len(problem.periods)):
        own = worst_of_dispatch(problem.state(step, solution.storage), solution.pg[step], solution.qg[step])
        found.append(Violation(own.kind, own.where + problem.describe_state(step), own.amount))
    return max(found, key=lambda violation: violation.amount)


def too_little_capacity(problem: Problem) -> str | None:
    """As `capacity_shortfall`. In a study, every store is taken to give all that it can."""
    if not isinstance(problem, Study):
        return capacity_shortfall(problem)
    flat_out = np.broadcast_to(problem.stores.discharge_max, problem.shapes()["storage"])
    for step in range(len(problem.periods)):
        if sentence := capacity_shortfall(problem.state(step, flat_out)):
            net = ", with the load net of all that the stores can give" if len(problem.stores) else ""
            return sentence.replace(":", f"{problem.describe_state(step)}{net}:", 1)
    return None
