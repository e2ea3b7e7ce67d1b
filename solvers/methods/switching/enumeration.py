"""Try plans in order: all that have few lines, or those that bring an infeasible network nearer to a solution."""

import math
from collections.abc import Iterator
from itertools import combinations

from cases import capacity_shortfall
from solvers.methods.switching.detours import Plan
from solvers.methods.switching.ledger import Ledger
from solvers.methods.switching.switchboard import Solved

FEW_LINES = 3
_FEW_PLANS = 100_000  # some seconds' work
_VERY_FEW_PLANS = 3_000  # so few that each can have a whole solve, and need not trust a restart
_NEARER = 0.99  # a line is kept open if it leaves at most this share of the imbalance


def _count(ledger: Ledger) -> int:
    return sum(math.comb(len(ledger.detours.switchable), size) for size in _sizes(ledger))


def _sizes(ledger: Ledger) -> range:
    return range(1, min(FEW_LINES, ledger.max_open) + 1)


def _small_plans(ledger: Ledger) -> Iterator[Plan]:
    for size in _sizes(ledger):
        for lines in combinations(ledger.detours.switchable, size):
            ledger.require_budget()
            if len(plan := ledger.detours.whole(lines)) == size:
                yield plan


def has_few_plans(ledger: Ledger) -> bool:
    return _count(ledger) <= _FEW_PLANS


def try_small_plans(ledger: Ledger, near: Solved) -> None:
    is_thorough = _count(ledger) <= _VERY_FEW_PLANS
    for plan in _small_plans(ledger):
        if is_thorough:
            ledger.solve(plan)
        else:
            ledger.restart(plan, near, ledger.score(ledger.best or near))


def any_solution(ledger: Ledger) -> Solved | None:
    """For a network that has none with all lines closed."""
    if capacity_shortfall(ledger.network):
        return None
    return _by_least_imbalance(ledger) or next(filter(None, map(ledger.solve, _small_plans(ledger))), None)


def _by_least_imbalance(ledger: Ledger) -> Solved | None:
    """Round and round the lines, keeping each change that helps."""
    plan, least, has_changed = Plan(), ledger.board.imbalance, True
    while has_changed:
        has_changed = False
        for line in ledger.detours.switchable:
            ledger.require_budget()
            if not ledger.can_toggle(line, plan):
                continue
            if solved := ledger.solve(plan ^ {line}):
                return solved
            if ledger.board.imbalance < _NEARER * least:
                plan, least, has_changed = plan ^ {line}, ledger.board.imbalance, True
    return None
