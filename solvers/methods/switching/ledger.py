"""What all three methods share: their limits, the best plan so far, and the way that it becomes an answer."""

import math
import time
from collections.abc import Iterable
from dataclasses import replace
from typing import Any

from cases import Network
from solvers.methods.block_ipm.loaded import kernels
from solvers.methods.switching.detours import Detours, Plan
from solvers.methods.switching.switchboard import Solved, Switchboard
from solvers.solution import SWITCHING, Solution
from solvers.stopwatch import model_built, report

#: Of the cost: a line is opened only if it saves this much. It is ten times what block-ipm can tell apart.
LEAST_SAVING = 1e-5
_LEAST_COST = 1e-3  # $/h: so that a case without costs opens nothing
_SOLVES_TO_FINISH = 3  # for each open line, which are kept in hand so that the answer is ready within the time limit
_ENDINGS = {"time_limit": "it ran out of time", "max_solves": "it used up its solves", "": "it found nothing more"}


class OutOfBudget(Exception):
    """The time or the solves are used up."""


class Ledger:
    def __init__(
        self, network: Network, max_open: int | None, time_limit: float, max_solves: int | None = None
    ) -> None:
        kernels()  # compiling is outside the time limit
        self._began, self._time_limit, self._max_solves = time.monotonic(), time_limit, max_solves or math.inf
        self.network, self.board, self.detours = network, Switchboard(network), Detours(network)
        self.max_open = len(self.detours.switchable) if max_open is None else max_open
        self.solves, self._solving_seconds = 0, 0.0
        self._bests: list[Solved] = []
        self._offered: dict[Plan, Solved | None] = {}
        self._trace: list[dict[str, Any]] = []
        self.price = 0.0  #: $/h, of opening a line
        model_built()
        self.closed = self.solve(Plan())

    @property
    def best(self) -> Solved | None:
        return self._bests[-1] if self._bests else None

    def score(self, solved: Solved) -> float:
        return solved.cost + self.price * len(solved.plan)

    def can_toggle(self, line: int, plan: Plan) -> bool:
        return line in plan or (len(plan) < self.max_open and self.detours.can_open(line, plan))

    def seconds_left(self) -> float:
        lines = len(self.best.plan) if self.best else 0
        in_hand = _SOLVES_TO_FINISH * (lines + 1) * self._solving_seconds / max(self.solves, 1)
        return self._time_limit - (time.monotonic() - self._began) - in_hand

    def limit_reached(self) -> str:
        """Its name, or nothing."""
        if self.solves >= self._max_solves:
            return "max_solves"
        return "time_limit" if self.seconds_left() <= 0 else ""

    def require_budget(self) -> None:
        if self.limit_reached():
            raise OutOfBudget

    def restart(self, plan: Plan, near: Solved, worst_score: float = math.inf) -> Solved | None:
        began = time.monotonic()
        return self._entered(self.board.restart(plan, near, worst_score - self.price * len(plan)), began)

    def solve(self, plan: Plan) -> Solved | None:
        began = time.monotonic()
        return self._entered(self.board.solve(plan), began)

    def offer(self, lines: Iterable[int]) -> Solved | None:
        """Solve a plan that another model proposes, and then do without each line that saves nothing."""
        plan = self.detours.whole(lines)
        if plan not in self._offered:
            restarted = self.restart(plan, self.best) if self.best else None
            solved = self._offered[plan] = restarted or self.solve(plan)
            if solved:
                self._prune(solved, is_final=False)
        return self._offered[plan]

    def _prune(self, solved: Solved, is_final: bool) -> None:
        """After each line that it closes, it tries all the others again: first those that it has not yet come to."""
        waiting = sorted(solved.plan)
        while waiting and (is_final or not self.limit_reached()):
            line = waiting.pop()
            plan = solved.plan - {line}
            if fewer := self.restart(plan, solved, self.score(solved)):
                solved, waiting = fewer, sorted(plan, key=lambda other: (other < line, other))

    def _entered(self, solved: Solved | None, began: float) -> Solved | None:
        now = time.monotonic()
        self.solves, self._solving_seconds = self.solves + 1, self._solving_seconds + now - began
        if solved and not self._bests:
            self.price = LEAST_SAVING * max(abs(solved.cost), _LEAST_COST)
        if solved and (self.best is None or self._beats(solved, self.best)):
            del self._bests[1:-1]  # the first and the last stay, to fall back on
            self._bests.append(solved)
            entry = {"iteration": self.solves, "seconds": now - self._began, "objective": solved.cost}
            self._trace.append(entry | {"lines_opened": len(solved.plan)})
            report(f"solve {self.solves}: {solved.cost:.7g} $/h, with {len(solved.plan)} of the lines open")
        return solved

    def _beats(self, solved: Solved, best: Solved) -> bool:
        return self.score(solved) < self.score(best) and solved.plan != best.plan

    def answer(self, **details: Any) -> Solution:
        limit = self.limit_reached()
        if self.best:
            self._prune(self.best, is_final=True)
        if confirmed := self._best_confirmed():
            solution = replace(confirmed, message=_ENDINGS[limit], trace=tuple(self._trace))
        else:
            message = f"no solution was found with all lines closed, or with any plan tried, and {_ENDINGS[limit]}"
            solution = Solution("time_limit" if limit == "time_limit" else "iteration_limit", message=message)
        return replace(
            solution, kind=SWITCHING, iterations=self.solves, details=details | {"stopped_by": limit or None}
        )

    def _best_confirmed(self) -> Solution | None:
        for solved in reversed(self._bests):
            if (solution := self.board.confirmed(solved)) and self._is_as_found(solution, solved):
                return replace(solution, opened=self.board.rows(solved.plan))
        return None

    def _is_as_found(self, solution: Solution, solved: Solved) -> bool:
        assert solution.pg is not None and solution.qg is not None
        return not solved.plan or self.network.cost(solution.pg, solution.qg) <= solved.cost + self.price / 2
