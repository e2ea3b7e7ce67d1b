"""Measure one solve: CPU time with child processes, split into build and solve, and wall time."""

import os
import sys
import time
from collections.abc import Callable, Iterator
from contextlib import AbstractContextManager, contextmanager, nullcontext, suppress
from contextvars import ContextVar
from typing import Any

import numpy as np

from cases.records.frozen import Array
from solvers.solution import Timing

if sys.platform != "win32":
    import resource

__all__ = ["model_built"]

Progress = Callable[[str], None]

_spent_reading = 0.0


def cpu_seconds() -> float:
    """CPU time of this process and its descendants, finished or still running, less the cost of reading this clock."""
    global _spent_reading
    if os.name != "posix":
        return time.process_time()
    own, began = time.process_time() - _spent_reading, time.thread_time()
    finished = resource.getrusage(resource.RUSAGE_CHILDREN)
    total = own + finished.ru_utime + finished.ru_stime + _running_children()
    _spent_reading += time.thread_time() - began
    return total


def _running_children() -> float:
    """Listing processes takes milliseconds, so it is skipped where a quick call shows that there are none."""
    try:
        os.waitid(os.P_ALL, 0, os.WEXITED | os.WNOHANG | os.WNOWAIT)
    except ChildProcessError:
        return 0.0
    except AttributeError:  # macOS before Python 3.13
        pass
    import psutil  # slow to load, and most solvers start no process

    total = 0.0
    for child in psutil.Process().children(recursive=True):
        with suppress(psutil.Error, OSError):
            times = child.cpu_times()  # in steps of 10 ms, so Linux's exact clock for another process is better
            own = time.clock_gettime(~child.pid << 3 | 2) if sys.platform == "linux" else times.user + times.system
            total += own + times.children_user + times.children_system
    return total


def _wall_seconds() -> float:
    return time.perf_counter() - _spent_reading


class Stopwatch:
    def __init__(self, progress: Progress | None = None, children: bool = True) -> None:
        """Where the program has child processes, it takes milliseconds to count the time of `children`."""
        self.progress = progress
        self.build_cpu = 0.0
        self.stamped: list[dict[str, Any]] = []  #: see `in_cpu_seconds`
        self._clock = cpu_seconds if children else time.process_time
        self._cpu, self._wall = self._clock(), _wall_seconds()

    def read(self) -> Timing:
        cpu = max(self._clock() - self._cpu, 0.0)
        build = min(self.build_cpu, cpu)
        return Timing(build, cpu - build, self.wall_so_far())

    def wall_so_far(self) -> float:
        return _wall_seconds() - self._wall

    def leave_out(self, spent: Timing) -> None:
        self._cpu += spent.cpu
        self._wall += spent.wall


_running: ContextVar[Stopwatch | None] = ContextVar("stopwatch", default=None)


@contextmanager
def timed(progress: Progress | None = None, children: bool = True) -> Iterator[Stopwatch]:
    watch = Stopwatch(progress, children)
    token = _running.set(watch)
    try:
        yield watch
    finally:
        _running.reset(token)
        if watch.stamped:
            _convert_stamps(watch.stamped, watch.read())


def untimed() -> AbstractContextManager[None]:
    """Keep the harness's own work, such as writing a case file, out of the solve that is being timed."""
    outer = _running.get()
    return nullcontext() if outer is None else _paused(outer)


@contextmanager
def _paused(watch: Stopwatch) -> Iterator[None]:
    with timed() as pause:
        try:
            yield
        finally:
            watch.leave_out(pause.read())


def model_built() -> None:
    """Call this in a solver when its model is ready: the time so far is `build_cpu`, the rest `solve_cpu`."""
    if watch := _running.get():
        watch.build_cpu = watch.read().cpu
        report("model built; solving")


@contextmanager
def still_solving() -> Iterator[None]:
    """Models that are built in here count to the solve phase, for they follow from an earlier one's answer."""
    watch = _running.get() or Stopwatch()
    built = watch.build_cpu
    try:
        yield
    finally:
        watch.build_cpu = built


def elapsed() -> float | None:
    """CPU seconds since the solve that is being timed began."""
    return watch.read().cpu if (watch := _running.get()) else None


def in_cpu_seconds(entries: list[dict[str, Any]]) -> None:
    """Have the `seconds` of these entries of a trace, which are readings of `time.time`, turned into CPU time.

    Reading the CPU clock in each iteration would slow a small solve by a tenth. So it is done once the solve is over,
    and any time without a core is taken to be evenly spread.
    """
    watch = _running.get()
    origin = time.time() - watch.wall_so_far() if watch else 0.0
    for entry in entries:
        entry["seconds"] = max(entry["seconds"] - origin, 0.0) if watch and entry["seconds"] > 0 else None
    if watch:
        watch.stamped += entries


def _convert_stamps(entries: list[dict[str, Any]], spent: Timing) -> None:
    """From wall seconds since the solve began."""
    for entry in entries:
        is_known = spent.wall > 0 and entry["seconds"] is not None
        entry["seconds"] = spent.cpu * min(entry["seconds"] / spent.wall, 1.0) if is_known else None


def leave_out(seconds: float) -> None:
    """Take back time that a library says it spent on the harness's behalf."""
    if watch := _running.get():
        watch.leave_out(Timing(0.0, seconds, seconds))


def snapshot(voltage: Array, pg: Array, qg: Array, **figures: Any) -> dict[str, Any]:
    """An entry for `Solution.trace`: the time, and a copy of an iterate, which the harness measures after the solve."""
    return {"seconds": elapsed(), **figures, "voltage": np.array(voltage), "pg": np.array(pg), "qg": np.array(qg)}


def is_reporting() -> bool:
    """Whether anyone reads what `report` is told."""
    return bool((watch := _running.get()) and watch.progress)


def report(message: str) -> None:
    if (watch := _running.get()) and watch.progress:
        watch.progress(message)
