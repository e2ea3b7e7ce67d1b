"""`switch-search`: an iterated local search, with a small population of plans that lend each other their regions.

Nothing that it does depends on the clock, so a run that is limited by `max_solves` repeats exactly.
"""

from contextlib import suppress

import numpy as np

from cases import Network
from solvers.methods.switching.detours import Plan
from solvers.methods.switching.enumeration import FEW_LINES, any_solution, has_few_plans, try_small_plans
from solvers.methods.switching.ledger import Ledger, OutOfBudget
from solvers.methods.switching.moves import Moves
from solvers.methods.switching.switchboard import Solved
from solvers.solution import Solution

_POPULATION = 6
_ALIKE = 0.3  # of its lines: two plans that differ in fewer are one family
_REGION = (0.1, 0.6)  # the share of the network that a new start takes from another plan
_LENT = 0.7  # of new starts. The others close that region's lines.
_FRESH = 0.7  # of new starts, while the population is not full: they are a kick away from all lines closed
_PATIENCE = 5  # kicks without a gain, after which a new start is worth more
_MOVES_IN_A_KICK = 1.7  # on average
_TOLERATED = 0.002  # of the saving so far: the mean loss that a kick may end in, and still be gone on from
_IDLE_ROUNDS = 2  # for each line: after so many starts without a better plan, it stops
_LEAST_SCALE = 10.0  # times the price of a line: stands for the saving while there is none


def switch_by_search(
    network: Network, max_open: int | None, time_limit: float, max_solves: int | None, seed: int
) -> Solution:
    ledger = Ledger(network, max_open, time_limit, max_solves)
    with suppress(OutOfBudget):
        if ledger.detours.switchable and ledger.max_open and (first := ledger.closed or any_solution(ledger)):
            _Search(ledger, first, np.random.default_rng(seed)).run()
    return ledger.answer()


class _Search:
    def __init__(self, ledger: Ledger, first: Solved, random: np.random.Generator) -> None:
        self._ledger, self._first, self._random, self._moves = ledger, first, random, Moves(ledger, random)
        self._population: list[Solved] = []

    def run(self) -> None:
        ledger = self._ledger
        can_try_all = has_few_plans(ledger) and ledger.max_open <= FEW_LINES
        self._evolve(_POPULATION if can_try_all else _IDLE_ROUNDS * len(ledger.detours.switchable))
        if has_few_plans(ledger):
            try_small_plans(ledger, self._first)
            self._moves.descend(ledger.best or self._first)

    def _evolve(self, most_idle: int) -> None:
        """A new best plan is worth trying every line on."""
        moves, idle = self._moves, 0
        while idle < most_idle:
            best = self._ledger.best
            found = self._explore(moves.descend(self._new_start()))
            if self._ledger.best is best:
                idle += 1
            else:
                found, idle = moves.descend(moves.sweep(found)), 0
            self._admit(found)

    def _explore(self, at: Solved) -> Solved:
        """The best plan of a walk from valley to valley."""
        moves, score, top, waited = self._moves, self._ledger.score, at, 0
        while waited < _PATIENCE:
            found = self._kicked(at)
            if len(found.plan ^ at.plan) > 1:
                found = moves.descend(found)
            if score(found) < score(at) + _TOLERATED * self._saving() * self._random.exponential():
                at = found
            waited = 0 if score(at) < score(top) - self._ledger.price else waited + 1
            top = min(top, at, key=score)
        return top

    def _kicked(self, at: Solved) -> Solved:
        """After a kick, and a descent that may not undo it, so that other lines can make up for it."""
        kicked = self._moves.kick(at, self._random.geometric(1 / _MOVES_IN_A_KICK), self._saving())
        return self._moves.descend(kicked, frozen=kicked.plan ^ at.plan)

    def _saving(self) -> float:
        ledger = self._ledger
        return max(ledger.score(self._first) - ledger.score(ledger.best or self._first), _LEAST_SCALE * ledger.price)

    def _new_start(self) -> Solved:
        population, random, detours = self._population, self._random, self._ledger.detours
        if len(population) <= 1 or (len(population) < _POPULATION and random.random() < _FRESH):
            return self._kicked(self._first) if population else self._first
        one, other = (population[place] for place in random.choice(len(population), 2, replace=False))
        size = int(len(detours.switchable) * random.uniform(*_REGION))
        region = detours.around(int(random.choice(sorted(one.plan ^ other.plan))), size)
        lent = other.plan & region if random.random() < _LENT else Plan()
        return self._walk(one, (one.plan - region) | lent)

    def _walk(self, at: Solved, plan: Plan) -> Solved:
        """At once if that can be solved, and otherwise line by line, as far as it goes."""
        is_allowed = len(plan) <= self._ledger.max_open and self._ledger.detours.whole(plan) == plan
        if is_allowed and (there := self._moves.go_to(plan, at)):
            return there
        for line in [*sorted(at.plan - plan), *sorted(plan - at.plan)]:
            at = self._moves.toggle(line, at) or at
        return at

    def _admit(self, found: Solved) -> None:
        """Only the best of a family stays, so that the population keeps its variety."""
        score = self._ledger.score
        family = [each for each in self._population if len(each.plan ^ found.plan) <= _ALIKE * len(found.plan)]
        if all(score(found) < score(each) for each in family):
            others = [each for each in self._population if each not in family]
            self._population = sorted([found, *others], key=score)[:_POPULATION]
