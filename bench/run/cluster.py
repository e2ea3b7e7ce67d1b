"""Run cells on Dask workers. All cells of a case go to one worker, one at a time, with all that they need."""

import atexit
import hashlib
import logging
import os
import sys
import tempfile
import time
from collections import Counter, deque
from collections.abc import Callable, Iterator
from contextlib import ExitStack, contextmanager, suppress
from dataclasses import dataclass, field, replace
from functools import cache
from pathlib import Path
from typing import Any

from bench.plan.cells import Budget, Cell
from bench.run.environment import code_digest, core_count, versions
from bench.run.sandbox import Outcome, Sandbox
from bench.store.records import Record, record, run_cell
from cases import InputError

_ATTEMPTS = 3  # a cell that was running each time that a worker was lost is then recorded as crashed
_POLL_SECONDS = 0.5


@contextmanager
def connect(jobs: int | None, scheduler: str | None) -> Iterator[Any]:
    try:
        from distributed import Client, LocalCluster
    except ImportError:
        raise InputError("--jobs and --scheduler need the extra opfbench[cluster]: pip install distributed") from None
    with ExitStack() as exits:
        address = scheduler
        if jobs:
            if jobs > core_count():
                print(f"warning: {jobs} jobs share {core_count()} cores, which distorts the timings", file=sys.stderr)
            address = exits.enter_context(
                LocalCluster(
                    n_workers=jobs,
                    threads_per_worker=1,
                    host="127.0.0.1",
                    dashboard_address="127.0.0.1:0",
                    scheduler_kwargs={"dashboard": False},
                    memory_limit=0,
                    silence_logs=logging.CRITICAL,
                )
            )
        try:
            client = exits.enter_context(Client(address, timeout=15, set_as_default=False))
        except (OSError, ValueError) as error:
            raise InputError(f"cannot reach a Dask scheduler at {scheduler}: {error}") from None
        yield client


@dataclass
class _Assignment:
    cells: list[Cell]
    future: Any = None
    done: list[Record] = field(default_factory=list)


class Dispatcher:
    def __init__(self, client: Any, cells: list[Cell], budget: Budget, keep: Callable[[Record], None]) -> None:
        """`keep` gets each record as soon as it exists. A later one for the same cell replaces it."""
        by_case: dict[str, list[Cell]] = {}
        for cell in cells:
            by_case.setdefault(cell.problem.name, []).append(cell)
        self._client, self._budget, self._keep = client, budget, keep
        self._waiting = deque(by_case.values())
        self._assigned: dict[str, _Assignment] = {}
        self._losses: Counter[str] = Counter()
        self._told = False

    def settled(self) -> Iterator[Record]:
        """The final records, case by case."""
        workers: set[str] = set()
        polled = -_POLL_SECONDS
        while self._waiting or self._assigned:
            if time.monotonic() - polled >= _POLL_SECONDS:
                workers, polled = self._workers(), time.monotonic()
            for worker, job in list(self._assigned.items()):
                if job.future.status == "finished" and self._collect(worker, job):
                    if len(job.done) < len(job.cells):
                        self._submit(worker, job)
                    else:
                        yield from self._assigned.pop(worker).done
                elif job.future.status != "pending" or worker not in workers:
                    workers.discard(worker)
                    yield from self._lose(worker)
            for worker in sorted(workers - self._assigned.keys())[: len(self._waiting)]:
                self._assigned[worker] = _Assignment(self._waiting.popleft())
                self._submit(worker, self._assigned[worker])
            time.sleep(0.002)

    def _workers(self) -> set[str]:
        try:
            if self._client.status != "running":
                raise OSError
            workers = set(self._client.nthreads())
        except OSError:
            raise InputError("the Dask scheduler is lost; the finished cells are kept, so pass --resume") from None
        if not workers and not self._told:
            print("waiting for a Dask worker", file=sys.stderr)
        self._told = not workers
        return workers

    def _submit(self, worker: str, job: _Assignment) -> None:
        cell = job.cells[len(job.done)]
        parcel = _Parcel(
            cell, self._budget, {path: (path.read_bytes(), path.stat().st_mode) for path in cell.code.files}, _code()
        )
        job.future = self._client.submit(parcel.run, workers=[worker], allow_other_workers=False, pure=False)

    def _collect(self, worker: str, job: _Assignment) -> bool:
        try:
            result = job.future.result(timeout=60)
        except Exception:  # the worker went between finishing and delivering
            return False
        if isinstance(result, str):
            raise InputError(f"the worker {worker} cannot take part: {result}")
        job.done.append(replace(result, extra_info={**result.extra_info, "worker": worker}))
        self._keep(job.done[-1])
        return True

    def _lose(self, worker: str) -> Iterator[Record]:
        """The whole case runs again, so that its solvers are still compared on one worker."""
        job = self._assigned.pop(worker)
        if job.future.status == "error" and type(error := job.future.exception()).__name__ != "KilledWorker":
            raise InputError(f"the worker {worker} fails ({error!r}); is the same opfbench installed there?")
        with suppress(Exception):
            job.future.cancel()
        running = job.cells[len(job.done)]
        self._losses[running.name] += 1
        print(f"warning: lost the worker {worker}; {running.problem.name} runs again", file=sys.stderr)
        if self._losses[running.name] >= _ATTEMPTS:
            job.cells.remove(running)
            self._keep(failed := record(running, Outcome("crashed", f"its worker was lost {_ATTEMPTS} times")))
            yield failed
        if job.cells:
            self._waiting.appendleft(job.cells)


@dataclass(frozen=True, repr=False)
class _Parcel:
    cell: Cell
    budget: Budget
    files: dict[Path, tuple[bytes, int]]  #: contents and mode
    code: dict[str, str]

    def run(self) -> Record | str:
        """On a worker: the record, or why this worker must not be used."""
        for name, value in self.code.items():
            if _code().get(name) != value:
                return f"its {name} is {_code().get(name)}, not {value}"
        sandbox, scratch = _worker_state()
        copies = {}
        for path, (contents, mode) in self.files.items():
            folder = hashlib.sha256(self.cell.identity.encode()).hexdigest()[:16]
            copies[path] = copy = Path(scratch.name, folder, os.path.relpath(path, path.anchor))
            if not copy.exists():
                copy.parent.mkdir(parents=True, exist_ok=True)
                copy.write_bytes(contents)
                copy.chmod(mode)
        return run_cell(sandbox, replace(self.cell, code=self.cell.code.moved(copies)), self.budget)


def _code() -> dict[str, str]:
    return {
        "opfbench code": code_digest(),
        **{name: versions()[name] for name in ("highspy", "casadi", "numpy", "scipy")},
    }


@cache
def _worker_state() -> tuple[Sandbox, tempfile.TemporaryDirectory[str]]:
    sandbox = Sandbox()
    atexit.register(sandbox.close)
    return sandbox, tempfile.TemporaryDirectory(prefix="opfbench-")
