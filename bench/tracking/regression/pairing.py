"""Run every cell on both sides for its answer, then go on timing those that the gate is in doubt about."""

import sys
import time
from collections.abc import Collection, Iterator
from dataclasses import replace
from statistics import fmean

from analysis import Rules
from analysis.gate.sequential import SequentialGate, TimedPair
from analysis.gate.timing import TIMED_STATUSES
from bench.judge.cell import SHORTEST_ROUND
from bench.plan.cells import Cell
from bench.sandbox.client import Outcome
from bench.tracking.regression.duet import BASE, NEW, SIDES, Duet, Outcomes
from solvers.registry import BUILT_IN

#: A quick cell gets several rounds in a call, so that its process is switched out many times while it is timed.
_CALL_SECONDS, _MOST_ROUNDS = 0.1, 9
_SECONDS_BETWEEN_LINES = 15.0


class Pairing:
    """`outcomes` has, for each cell, the first answer of each side and the times of all its rounds."""

    def __init__(self, duet: Duet, share_a_core: bool) -> None:
        self._duet, self._share_a_core = duet, share_a_core
        self._cells: dict[str, Cell] = {}
        self._unused: dict[str, TimedPair] = {}
        self._in_turn: set[str] = set()  # solvers that cannot run twice at once
        self.outcomes: dict[str, Outcomes] = {}

    def answer(self, cell: Cell, rounds: int) -> None:
        """Two copies of a user's solver might share a scratch file, so its answers are taken in turn."""
        together = self._share_a_core and cell.code.name in BUILT_IN
        outcomes = self._duet.measure(cell, rounds, together)
        self._cells[cell.name], self.outcomes[cell.name] = cell, outcomes
        if _status(outcomes) and together == self._share_a_core:
            self._unused[cell.name] = _timed(outcomes, cell)

    def time(self, rules: Rules, extra_seconds: float, left_out: Collection[str]) -> SequentialGate:
        """Only cells that end alike on both sides are timed, and none of the solvers that are `left_out`."""
        timed: dict[str, list[str]] = {}
        for cell in self._cells.values():
            if cell.label not in left_out and _status(self.outcomes[cell.name]):
                timed.setdefault(cell.label, []).append(cell.name)
        gate, began = SequentialGate(dict(sorted(timed.items())), rules), time.monotonic()
        shown = began
        while name := gate.next_cell(out_of_time=time.monotonic() - began > extra_seconds):
            if pair := self._unused.pop(name) if name in self._unused else self._another_pair(self._cells[name]):
                gate.add(name, pair)
            else:
                gate.drop(name)
            if time.monotonic() - shown > _SECONDS_BETWEEN_LINES:
                shown = time.monotonic()
                print(f"still timing {self._cells[name].label}", file=sys.stderr, flush=True)
        return gate

    def _another_pair(self, cell: Cell) -> TimedPair | None:
        """None if the cell no longer ends alike on both sides. That outcome is then the one that is judged."""
        first = self.outcomes[cell.name]
        slower = max(sum(_phases(outcome, cell)) for outcome in first.values())
        rounds = min(max(int(_CALL_SECONDS / slower), 1), _MOST_ROUNDS)
        together = self._share_a_core and cell.label not in self._in_turn
        outcomes = self._duet.measure(cell, rounds, together)
        if together and not _status(outcomes):
            outcomes = self._duet.measure(cell, rounds, together=False)
            self._in_turn |= {cell.label} if _status(outcomes) else set()
        if not _status(outcomes):
            self.outcomes[cell.name] = outcomes
            return None
        self.outcomes[cell.name] = {side: _joined(first[side], outcomes[side]) for side in SIDES}
        return _timed(outcomes, cell)

    def notes(self) -> Iterator[str]:
        for solver in sorted(self._in_turn):
            yield f"{solver} ended otherwise when both versions ran at once, so they were timed in turn."
        for solver in sorted({cell.label for cell in self._cells.values()}):
            own = [self.outcomes[name] for name, cell in self._cells.items() if cell.label == solver]
            if not any(map(_status, own)):
                note, why = f"{solver} is not timed, for no cell ends alike on both sides.", complaint(own[0][BASE])
                yield f"{note} At the commit: {why}" if why else note


def is_unknown(outcome: Outcome) -> bool:
    """That version of the code lacks the cell's case, solver or option."""
    return not outcome.failure and "unknown" in outcome.value


def complaint(outcome: Outcome) -> str:
    """Why there is no answer. Empty if there is one."""
    if outcome.failure:
        return outcome.message or outcome.failure
    if is_unknown(outcome):
        return str(outcome.value["unknown"])
    document = outcome.value["answers"][0]["document"]
    return str(document["message"] or "an error") if document["status"] == "error" else ""


def _is_measured(outcome: Outcome) -> bool:
    return not outcome.failure and "unknown" not in outcome.value


def _status(outcomes: Outcomes) -> str | None:
    """How both sides ended, if that is alike and leaves a time worth comparing."""
    if not all(map(_is_measured, outcomes.values())):
        return None
    base, new = (outcomes[side].value["answers"][0]["document"]["status"] for side in SIDES)
    return str(base) if base == new and base in TIMED_STATUSES else None


def _phases(outcome: Outcome, cell: Cell) -> tuple[float, float]:
    """The mean build and solve. On the wall clock, all that is not building counts as solving."""
    times = outcome.value["times"]
    wall = cell.budget.clock == "wall"
    solves = [each["wall"] - each["build_cpu"] if wall else each["solve_cpu"] for each in times]
    return fmean(each["build_cpu"] for each in times), max(fmean(solves), SHORTEST_ROUND)


def _timed(outcomes: Outcomes, cell: Cell) -> TimedPair:
    return TimedPair(_phases(outcomes[BASE], cell), _phases(outcomes[NEW], cell))


def _joined(first: Outcome, later: Outcome) -> Outcome:
    """The control workload stays one longer than the rounds."""
    times, control = first.value["times"] + later.value["times"], first.value["control"] + later.value["control"][1:]
    return replace(first, value=first.value | {"times": times, "control": control})
