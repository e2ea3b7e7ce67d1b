"""A cell on a Dask worker. Workers need no shared disk, for the cell brings all that it needs."""

import atexit
import platform
import tempfile
import threading
from collections.abc import Callable, Iterable
from dataclasses import dataclass, replace
from functools import cache, lru_cache
from pathlib import Path
from typing import Self

from bench.conditions.environment import code_digest, library_version, versions
from bench.plan.cells import Cell
from bench.plan.data_files import file_digest
from bench.run.data_watch import IN_PLACE, Mirror
from bench.run.jobs import measure_cell
from bench.sandbox.client import Outcome, Sandbox
from cases import InputError
from cases.files.replacing import write_file

MAX_SENT_BYTES = 2**30  #: of one solver's files: they pass through the memory of the campaign and of the scheduler

#: One cell at a time, however many threads the worker has: they share its sandbox, and would disturb each other.
_BUSY = threading.Lock()


@dataclass(frozen=True)
class Refusal:
    """This worker must not be used."""

    reason: str


@dataclass(frozen=True)
class Lacking:
    """The worker needs the contents of these files. It keeps them, so a large model is sent only once."""

    paths: list[Path]


@dataclass(frozen=True, repr=False)
class Parcel:
    cell: Cell
    run_id: str  #: a worker outlives a run, and must not serve the next one from this one's files
    tools: dict[str, str]  #: the versions that the worker must have
    digests: dict[Path, str]  #: of the solver's code and data
    contents: dict[Path, tuple[bytes, int]]  #: of those files that the worker asked for, with their modes

    @classmethod
    def of(cls, cell: Cell, run_id: str, data: set[Path], lacking: list[Path]) -> Self:
        digests = {path: digest for path in (*cell.code.files, *data) if (digest := file_digest(path))}
        if sum(path.stat().st_size for path in lacking) > MAX_SENT_BYTES:
            raise InputError(
                f"the files of {cell.label} are over the {MAX_SENT_BYTES >> 20:,} MiB that can be sent to a worker; "
                "run it from a folder that the workers share"
            )
        contents = {path: (path.read_bytes(), path.stat().st_mode) for path in lacking}
        return cls(cell, run_id, own_tools() | cell.libraries, digests, contents)

    def run(self) -> Outcome | Refusal | Lacking:
        if refused := refusal(self.tools, self.cell.libraries):
            return refused
        with _BUSY:
            try:
                sandbox, scratch = _worker_state()
                _begin_run(self.run_id)
                mirror = IN_PLACE if self._shares_the_disk() else self._unpack(Path(scratch.name))
            except OSError as error:
                return Outcome("machine", f"a worker cannot store the solver's files: {error.strerror}")
            if lacking := self._differing(mirror):
                return Lacking(lacking)
            code = self.cell.code.moved({path: mirror.copy_of(path) for path in self.cell.code.files})
            sandbox.wanted = _task_is_wanted()
            return measure_cell(sandbox, replace(self.cell, code=code), mirror)

    def _shares_the_disk(self) -> bool:
        return self.cell.data is None or (self.cell.data.folder.is_dir() and not self._differing(IN_PLACE))

    def _differing(self, mirror: Mirror) -> list[Path]:
        return [path for path, digest in self.digests.items() if file_digest(mirror.copy_of(path)) != digest]

    def _unpack(self, scratch: Path) -> Mirror:
        assert self.cell.data
        mirror = Mirror(scratch / self.run_id)
        mirror.copy_of(self.cell.data.folder).mkdir(parents=True, exist_ok=True)
        for path, (contents, mode) in self.contents.items():
            copy = mirror.copy_of(path)
            copy.parent.mkdir(parents=True, exist_ok=True)
            write_file(copy, contents)
            copy.chmod(mode)
        return mirror


def _task_is_wanted() -> Callable[[], bool]:
    """Dask cannot stop a running task. When its campaign is interrupted, it only marks the task as cancelled."""
    from distributed import get_worker

    worker = get_worker()
    key = worker.get_current_task()
    return lambda: getattr(worker.state.tasks.get(key), "state", "cancelled") != "cancelled"


def refusal(wanted: dict[str, str], libraries: Iterable[str] = ()) -> Refusal | None:
    own = own_tools() | {name: library_version(name) for name in libraries}
    for name, version in wanted.items():
        if own.get(name) != version:
            return Refusal(f"its {name} is {own.get(name)}, not {version}")
    return None


def own_tools() -> dict[str, str]:
    """All that shapes any solver's result. Python's last digit does not, and the worker plays no timings back."""
    libraries = {name: version for name, version in versions().items() if name != "pytest-benchmark"}
    return {"opfbench code": code_digest(), **libraries, "python": platform.python_version().rpartition(".")[0]}


@lru_cache(maxsize=1)
def _begin_run(run_id: str) -> None:
    """Once for each run: the programs that stayed from the last one must not serve it."""
    _worker_state()[0].close_apart()


@cache
def _worker_state() -> tuple[Sandbox, tempfile.TemporaryDirectory[str]]:
    sandbox = Sandbox()
    atexit.register(sandbox.close)
    return sandbox, tempfile.TemporaryDirectory(prefix="opfbench-")
