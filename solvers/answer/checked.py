"""A solution set against a network afresh, with what may be said of it."""

from dataclasses import dataclass, replace
from functools import cached_property

import numpy as np

from cases import FEASIBILITY_TOLERANCE, Check, InputError, Names, Network, check
from cases.graph.removal import with_branches_open
from cases.records.frozen import Array
from cases.studies.check import StudyCheck
from solvers.diagnosis import Diagnosis
from solvers.judging.verdict import false_plan, misstates_cost
from solvers.modelling.alignment import align
from solvers.multipliers import Multipliers
from solvers.solution import SWITCHING, Solution


@dataclass(frozen=True, eq=False)
class Answer:
    """In the network's order. Without a point, the point is NaN."""

    network: Network  #: with any lines open that the solution opens
    voltage: Array
    pg: Array
    qg: Array
    check: Check
    #: Whether its cost means something: it is feasible, or its solver converged and promises no more than this.
    has_cost: bool
    lmp: Array | None  #: prices are kept only where the solver converged to such a point
    multipliers: Multipliers | None
    diagnosis: Diagnosis | None
    #: Of a switching answer: each row that it opens, with what that saves in $/h, or NaN.
    opened: dict[int, float] | None = None

    @property
    def is_feasible(self) -> bool:
        return self.has_cost and self.check.max_violation <= FEASIBILITY_TOLERANCE

    @cached_property
    def names(self) -> Names:
        return self.network.names

    @property
    def has_point(self) -> bool:
        return bool(np.isfinite(self.pg).any())

    def prices(self, name: str, count: int) -> Array:
        """`lmp` or a field of the multipliers, and NaN where there are none."""
        found = self.lmp if name == "lmp" else getattr(self.multipliers, name, None)
        return np.full(count, np.nan) if found is None else found


def checked(network: Network, solution: Solution) -> Answer:
    if not isinstance(network, Network) or not isinstance(solution, Solution):
        raise InputError("this needs a Network from cases.load_case, and then a Solution from solvers.solve")
    solution = align(network, _with_any_point(network, solution))
    assert solution.voltage is not None and solution.pg is not None and solution.qg is not None
    is_false = false_plan(network, solution) is not None
    network = network if is_false else with_branches_open(network, solution.opened)
    result = check(network, solution.voltage, solution.pg, solution.qg)
    has_cost, has_prices = (False, False) if is_false else worth_of(solution, result)
    return Answer(
        network,
        solution.voltage,
        solution.pg,
        solution.qg,
        result,
        has_cost,
        solution.lmp if has_prices else None,
        solution.multipliers if has_prices else None,
        solution.diagnosis,
        _opened(solution, has_prices) if solution.kind == SWITCHING and not is_false else None,
    )


def worth_of(solution: Solution, result: Check | StudyCheck) -> tuple[bool, bool]:
    """Whether its cost means something, and whether its prices do."""
    has_cost = result.max_violation <= FEASIBILITY_TOLERANCE or _is_as_approximate_as_judged(solution, result)
    has_cost &= solution.status != "infeasible"  # by less than the check can tell
    is_for_these_costs = not misstates_cost(solution.objective, result.objective)
    return has_cost, has_cost and solution.converged and solution.verdict != "wrong" and is_for_these_costs


def _opened(solution: Solution, has_prices: bool) -> dict[int, float]:
    is_known = has_prices and len(solution.savings) == len(solution.opened)
    savings = np.array(solution.savings if is_known else [None] * len(solution.opened), dtype=float)
    return dict(zip(solution.opened, savings.tolist(), strict=True))


def _with_any_point(network: Network, solution: Solution) -> Solution:
    if solution.voltage is not None and solution.pg is not None and solution.qg is not None:
        return solution
    nothing = np.full(len(network.generators), np.nan)
    voltage = np.full(len(network.buses), np.nan + 0j)
    return replace(solution, voltage=voltage, pg=nothing, qg=nothing, labels=None, lmp=None, multipliers=None)


def _is_as_approximate_as_judged(solution: Solution, result: Check | StudyCheck) -> bool:
    """The verdict may be of another network, or of a dispatch alone."""
    if solution.verdict != "approximate" or solution.max_violation is None or solution.voltage is None:
        return False
    is_dispatch = np.isnan(solution.voltage).all()
    return bool(is_dispatch or result.max_violation <= solution.max_violation + FEASIBILITY_TOLERANCE)
