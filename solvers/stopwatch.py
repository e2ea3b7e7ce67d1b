"""Measure one solve: CPU time with child processes, split into build and solve, and wall time."""

import os
import time
from collections.abc import Callable, Iterator
from contextlib import contextmanager, suppress
from contextvars import ContextVar

import psutil

from solvers.solution import Timing

__all__ = ["model_built"]

Progress = Callable[[str], None]


def cpu_seconds() -> float:
    """CPU time of this process and its descendants, finished or still running."""
    if os.name != "posix":
        return time.process_time()
    import resource

    finished = resource.getrusage(resource.RUSAGE_CHILDREN)
    before = time.process_time()
    return before + finished.ru_utime + finished.ru_stime + _running_children()


def _running_children() -> float:
    try:
        os.waitid(os.P_ALL, 0, os.WEXITED | os.WNOHANG | os.WNOWAIT)  # far quicker than listing processes
    except ChildProcessError:
        return 0.0
    except AttributeError:  # macOS before Python 3.13
        pass
    total = 0.0
    for child in psutil.Process().children(recursive=True):
        with suppress(psutil.Error):
            total += sum(child.cpu_times()[:4])
    return total


class Stopwatch:
    def __init__(self, progress: Progress | None = None) -> None:
        self.progress = progress
        self.build_cpu = 0.0
        self._cpu, self._wall = cpu_seconds(), time.perf_counter()

    def read(self) -> Timing:
        cpu = max(cpu_seconds() - self._cpu, 0.0)
        build = min(self.build_cpu, cpu)
        return Timing(build, cpu - build, time.perf_counter() - self._wall)

    def leave_out(self, other: "Stopwatch") -> None:
        spent = other.read()
        self._cpu += spent.cpu
        self._wall += spent.wall


_running: ContextVar[Stopwatch | None] = ContextVar("stopwatch", default=None)


@contextmanager
def timed(progress: Progress | None = None) -> Iterator[Stopwatch]:
    watch = Stopwatch(progress)
    token = _running.set(watch)
    try:
        yield watch
    finally:
        _running.reset(token)


@contextmanager
def untimed() -> Iterator[None]:
    """Keep the harness's own work, such as writing a case file, out of the solve that is being timed."""
    outer = _running.get()
    with timed() as pause:
        try:
            yield
        finally:
            if outer:
                outer.leave_out(pause)


def model_built() -> None:
    """Call this in a solver when its model is ready: the time so far is `build_cpu`, the rest `solve_cpu`."""
    if watch := _running.get():
        watch.build_cpu = watch.read().cpu
        report("model built; solving")


def report(message: str) -> None:
    if (watch := _running.get()) and watch.progress:
        watch.progress(message)
