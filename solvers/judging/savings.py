"""What a plan of open lines saves. The harness works it out, for a solver could make the closed network look dear."""

from cases import Network
from cases.graph.removal import without_branches
from cases.records.frozen import with_fields
from solvers.judging.resolver import Resolver
from solvers.solution import SWITCHING, Solution

_SAME_COST = 1e-6  # relative: block-ipm's accuracy


def with_savings(network: Network, solution: Solution) -> Solution:
    """Adds `closed_objective` and `savings` to a feasible switching answer."""
    if solution.kind != SWITCHING or solution.verdict != "feasible" or solution.objective is None:
        return solution
    resolver, rows = Resolver(network), set(solution.opened)
    planned = _cheapest(resolver.solve(without_branches(network, rows), start=solution))
    # Closing a line must not be credited with, or blamed for, a poor dispatch.
    least = min(solution.objective, solution.objective if planned is None else _cost(planned))
    others = [
        resolver.solve(without_branches(network, rows - {row}), start=planned or solution) for row in solution.opened
    ]
    closed = _cheapest(resolver.base, resolver.solve(network, start=solution))
    if not rows and (closed is None or _cost(closed) > solution.objective - _SAME_COST * abs(solution.objective)):
        closed = solution
    return with_fields(
        solution,
        closed_objective=closed and closed.objective,
        closed_solution=closed,
        savings=[_cost(other) - least if other.verdict == "feasible" else None for other in others],
    )


def _cheapest(*solutions: Solution) -> Solution | None:
    return min((each for each in solutions if each.verdict == "feasible"), key=_cost, default=None)


def _cost(solution: Solution) -> float:
    assert solution.objective is not None
    return solution.objective
