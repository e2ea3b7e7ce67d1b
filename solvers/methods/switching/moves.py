"""Open or close one line at a time: downhill where the forecasts point, or at random to get out of a valley."""

import math
from collections.abc import Iterable
from functools import lru_cache

import numpy as np

from cases.records.frozen import Array
from solvers.methods.switching.detours import Plan
from solvers.methods.switching.forecast import Forecast
from solvers.methods.switching.ledger import Ledger
from solvers.methods.switching.switchboard import Solved

_LEAST_GAIN = 0.1  # of the price of a line: a smaller gain is the solver's rounding
_FORECASTS_KEPT, _PLANS_KEPT = 64, 500_000
_DISORDER = 0.7  # each forecast is multiplied by e to a normal variable of this spread, so that descents differ
_PROMISING = 0.1  # of the saving so far: a kick is e times less likely to open a line that would cost this much
_EVEN = 0.3  # the share of kicks that take any line, whatever its forecast
_NEARBY = 12  # lines, from which a move that fails takes a partner
_TRIVIAL = 5.0  # times the price of a line: one that changes less is seldom worth a kick


class Moves:
    def __init__(self, ledger: Ledger, random: np.random.Generator) -> None:
        self._ledger, self._random = ledger, random
        self._lines = np.array(ledger.detours.switchable)
        self._changes = lru_cache(_FORECASTS_KEPT)(Forecast(ledger.board, ledger.detours.switchable).changes)
        self._floors: dict[int, float] = {}  # by the hash of each plan that was tried: the least that it can score

    def go_to(self, plan: Plan, near: Solved, worst_score: float = math.inf) -> Solved | None:
        ledger = self._ledger
        ledger.require_budget()
        if self._floors.get(hash(plan), -math.inf) > worst_score:
            return None
        if len(self._floors) >= _PLANS_KEPT:
            self._floors.clear()
        solved = ledger.restart(plan, near, worst_score)
        self._floors[hash(plan)] = ledger.board.floor + ledger.price * len(plan)
        return solved

    def toggle(self, line: int, at: Solved, worst_score: float = math.inf) -> Solved | None:
        return self.go_to(at.plan ^ {line}, at, worst_score) if self._ledger.can_toggle(line, at.plan) else None

    def improve(self, line: int, at: Solved) -> Solved | None:
        return self.toggle(line, at, self._ledger.score(at) - _LEAST_GAIN * self._ledger.price)

    def descend(self, at: Solved, frozen: Iterable[int] = ()) -> Solved:
        """Until no move that is forecast to gain does so. One that fails is not tried again."""
        spent = set(frozen)
        while True:
            for line in self._forecast_to_gain(at):
                if line not in spent and (better := self.improve(line, at)):
                    at = better
                    break
                spent.add(line)
            else:
                return at

    def _forecast_to_gain(self, at: Solved) -> list[int]:
        changes = self._in_score(at)
        places = np.flatnonzero(changes < 0)
        order = np.argsort(changes[places] * self._random.lognormal(sigma=_DISORDER, size=len(places)))
        return list(self._lines[places[order]].tolist())

    def _in_score(self, at: Solved) -> Array:
        is_open = np.isin(self._lines, list(at.plan))
        return np.asarray(self._changes(at) + np.where(is_open, -1, 1) * self._ledger.price)

    def sweep(self, at: Solved) -> Solved:
        """Try every line once, for a forecast can miss a gain."""
        for line in self._lines[np.argsort(self._in_score(at), kind="stable")].tolist():
            at = self.improve(line, at) or at
        return at

    def kick(self, at: Solved, count: int, saving: float) -> Solved:
        """So many moves that need not gain, though none may lose more than the whole `saving`."""
        appeal = self._appeal(at, saving)
        for _ in range(count):
            if at.plan and (len(at.plan) >= self._ledger.max_open or self._random.random() < 1 / 2):
                line = self._any_of(at.plan)
            else:
                line = int(self._random.choice(self._lines, p=appeal))
            worst_score = self._ledger.score(at) + saving
            at = self.toggle(line, at, worst_score) or self._with_a_neighbour(line, at, worst_score) or at
        return at

    def _appeal(self, at: Solved, saving: float) -> Array:
        """The chance of each line. Some of it is even, for a forecast cannot see what two moves would do together."""
        changes = np.nan_to_num(self._changes(at), posinf=saving, neginf=-saving)
        appeal = np.exp(-changes.clip(0, saving) / (_PROMISING * saving))
        appeal *= (np.abs(changes) / (_TRIVIAL * self._ledger.price)).clip(1e-3, 1)
        return np.asarray((1 - _EVEN) * appeal / appeal.sum() + _EVEN / len(appeal))

    def _with_a_neighbour(self, line: int, at: Solved, worst_score: float) -> Solved | None:
        """A move that fails alone may succeed along with another nearby."""
        nearby = self._ledger.detours.around(line, _NEARBY) - {line}
        open_nearby = nearby & at.plan
        other = self._any_of(open_nearby if open_nearby and line not in at.plan else nearby)
        can_toggle = self._ledger.can_toggle
        is_allowed = can_toggle(other, at.plan) and can_toggle(line, at.plan ^ {other})
        return self.go_to(at.plan ^ {line, other}, at, worst_score) if is_allowed else None

    def _any_of(self, lines: Iterable[int]) -> int:
        return int(self._random.choice(sorted(lines)))
