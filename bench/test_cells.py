"""The benchmark: one test per cell. `bench.plugin` parametrizes `cell`."""

from collections.abc import Iterator
from typing import Any

import pytest

from bench.plan.cells import Cell
from bench.store.records import Record


class SolverClock:
    """The timer that pytest-benchmark reads: CPU time spent in the solvers' own processes.

    Solvers run in a sandbox, perhaps on another machine or before a resume, so their rounds are played back here.
    """

    def __init__(self) -> None:
        self._now = 0.0

    def cpu_time(self) -> float:
        return self._now

    def reset(self) -> None:
        self._now = 0.0

    def advance(self, rounds: Iterator[float]) -> None:
        self._now += next(rounds)


CLOCK = SolverClock()


@pytest.mark.benchmark(timer=CLOCK.cpu_time)
def test_cell(benchmark: Any, cell: Cell, record: Record) -> None:
    """A solver that does not converge is a stored result. Only a fault of the harness fails this test."""
    benchmark.name = benchmark.fullname = benchmark.param = cell.name
    benchmark.group = cell.problem.name
    benchmark.params = {**cell.options, "case": cell.problem.name, "solver": cell.label, "start": cell.start}
    benchmark.extra_info.update(record.extra_info)
    rounds = iter(record.rounds)
    benchmark.pedantic(lambda: CLOCK.advance(rounds), setup=CLOCK.reset, rounds=len(record.rounds))
    assert benchmark.disabled or benchmark.stats.stats.data == record.rounds
