"""Write a campaign's folder. Each finished cell is on disk at once, and only one run at a time may write there."""

import hashlib
import os
import re
from collections.abc import Iterator
from contextlib import contextmanager
from dataclasses import replace
from pathlib import Path

from bench.plan.problems import Problem
from bench.store.answers import answer_path, pack_answer
from bench.store.contents import CELLS, RESULTS, Contents, parse_contents
from bench.store.manifest import MANIFEST, Request, manifest_text, read_manifest
from bench.store.networks import network_path, pack_network
from bench.store.records import Record
from cases import InputError


class Journal:
    """Holds the folder's lock from construction to `close`."""

    def __init__(self, folder: Path) -> None:
        import fcntl

        self.folder, self.contents = folder, Contents()
        if (folder / RESULTS).exists() and not (folder / CELLS).exists():
            raise InputError(f"{folder} already holds a {RESULTS} without its {CELLS}; choose another --out")
        with self._writing():
            folder.mkdir(parents=True, exist_ok=True)
            self._cells = (folder / CELLS).open("a+b", buffering=0)
        try:
            fcntl.flock(self._cells, fcntl.LOCK_EX | fcntl.LOCK_NB)  # the kernel frees it, however this process ends
        except BlockingIOError:
            self.close()
            raise InputError(f"another run is using {folder}; wait for it, or choose another --out") from None

    def begin(self, earlier: list[Request], added: list[Request]) -> None:
        """Add requests to the `earlier` ones, which the plan was made against. With none, the folder must be empty."""
        self._cells.seek(0)
        data = self._cells.read()
        whole = data[: data.rfind(b"\n") + 1]  # the rest is a line that was cut short
        if not earlier and (whole or (self.folder / RESULTS).exists()):
            raise InputError(
                f"{self.folder} already holds results; pass --resume to finish them or --extend to add to them, "
                "or choose another --out"
            )
        if earlier and read_manifest(self.folder) != earlier:
            raise InputError(f"another run has just changed {self.folder}; give the command again")
        self.contents = parse_contents([*earlier, *added], whole)
        with self._writing():
            self._cells.truncate(len(whole))
        if added:
            self.write(MANIFEST, manifest_text(self.contents.requests).encode())

    def add(self, record: Record, problem: Problem) -> None:
        """The files come first, so a line never names one that is not there."""
        files = self._write_answer(record, problem)
        if record.log:
            files["log"] = _log_path(record.name)
            self.write(_log_path(record.name), record.log.encode(errors="replace"))
        record = replace(record, extra_info=record.extra_info | files, log="", answer=None)
        line = memoryview(record.to_line())
        with self._writing():
            while line:
                line = line[self._cells.write(line) :]
            os.fsync(self._cells.fileno())
        self.contents.records[record.name] = record

    def _write_answer(self, record: Record, problem: Problem) -> dict[str, str | None]:
        network = None if problem.in_catalogue else network_path(problem.fingerprint)
        if network and not (self.folder / network).exists():
            self.write(network, pack_network(problem.network))
        data = pack_answer(record.answer) if record.answer else None
        if data and not (self.folder / answer_path(data)).exists():
            self.write(answer_path(data), data)
        return {"answer": answer_path(data) if data else None, "network": network}

    def write(self, name: str, data: bytes) -> Path:
        with self._writing():
            return write_atomically(self.folder / name, data)

    @contextmanager
    def _writing(self) -> Iterator[None]:
        try:
            yield
        except OSError as error:
            cure = "; the finished cells are kept, so mend that and pass --resume" * bool(self.contents.requests)
            raise InputError(f"cannot write to {self.folder}: {error.strerror}{cure}") from None

    def close(self) -> None:
        self._cells.close()


def _log_path(cell: str) -> str:
    readable = re.sub(r"[^\w=,.-]+", "_", cell, flags=re.ASCII).strip("._-")[-100:]
    return f"logs/{readable}-{hashlib.sha256(cell.encode(errors='replace')).hexdigest()[:8]}.log"


def write_atomically(path: Path, data: bytes) -> Path:
    """A reader sees the old file or the new one, never a part."""
    path.parent.mkdir(parents=True, exist_ok=True)
    partial = path.with_name(path.name + ".partial")
    try:
        with partial.open("wb") as file:
            file.write(data)
            file.flush()
            os.fsync(file.fileno())
        return partial.replace(path)
    finally:
        partial.unlink(missing_ok=True)
