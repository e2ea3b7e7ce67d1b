"""Solve with the outages that have failed so far, screen the others, and repeat until none fails."""

from collections import Counter
from dataclasses import replace

from cases import Study
from solvers.methods.security.screen import Screen
from solvers.modelling.studies import Method, solve_study
from solvers.solution import Solution
from solvers.stopwatch import report, still_solving

_ADDED = 5  # in a round, for each step. Outages that fail together mostly share a cure, and each slows the solve.


def solve_what_binds(study: Study, method: Method) -> Solution:
    """The optimum of a part of the problem is that of the whole, if it survives the rest."""
    found, modelled = solve_study(study, method, ()), list[int]()
    if not len(study.security) or not found.converged:
        return found
    screen, iterations, failing = Screen(study), found.iterations, dict[int, float]()
    with still_solving():
        while found.converged and (failing := next_failing(study, screen, found, modelled, failing)):
            modelled += _worst_of_each_step(study, failing)
            report(f"{len(failing)} outages fail; solving with {len(modelled)}")
            found = solve_study(study, method, modelled)
            iterations += found.iterations
    return replace(found, iterations=iterations, details=found.details | {"modelled_outages": len(modelled)})


def next_failing(
    study: Study, screen: Screen, found: Solution, modelled: list[int], failed: dict[int, float]
) -> dict[int, float]:
    """Those that failed before are tried first, and the many others only once all of those pass."""
    others = set(study.outage_states()) - set(modelled)
    suspects = others & failed.keys()
    return screen.failing(found, sorted(suspects)) or screen.failing(found, sorted(others - suspects))


def _worst_of_each_step(study: Study, failing: dict[int, float]) -> list[int]:
    taken, worst = Counter[int](), []
    for state in sorted(failing, key=failing.__getitem__, reverse=True):
        taken[step := state % len(study.periods)] += 1
        if taken[step] <= _ADDED:
            worst.append(state)
    return worst
