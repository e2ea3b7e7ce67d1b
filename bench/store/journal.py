"""Write a campaign's folder. Each finished cell is on disk at once, and only one run at a time may write there."""

import hashlib
import json
import math
import os
import re
from contextlib import ExitStack
from dataclasses import replace
from pathlib import Path
from typing import Any

from bench.output.folder import Folder
from bench.store.answers import content_path, pack_answer
from bench.store.contents import CELLS, RESULTS, Contents, parse_contents
from bench.store.manifest import MANIFEST, Request, manifest_text, read_manifest
from bench.store.networks import network_path
from bench.store.records import Record
from bench.store.yardsticks import YARDSTICKS, read_yardsticks
from cases import Bound, InputError
from cases.bounds.document import bound_text
from cases.studies.stored import pack_problem
from cases.studies.study import Problem, case_of
from solvers import Solution


class Journal:
    """Holds the folder's lock from construction to `close`."""

    def __init__(self, folder: Path) -> None:
        self.folder, self.contents = folder, Contents()
        if (folder / RESULTS).exists() and not (folder / CELLS).exists():
            raise InputError(f"{folder} already holds a {RESULTS} without its {CELLS}; choose another --out")
        if (folder / MANIFEST).exists():
            read_manifest(folder)  # refuses a user's own file of that name
        with ExitStack() as held:
            self._folder = held.enter_context(Folder(folder))
            with self._folder.writing():
                self._cells = held.enter_context((folder / CELLS).open("a+b", buffering=0))
                self._folder.lock(self._cells.fileno())
            self._held = held.pop_all()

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
        if not (self.folder / MANIFEST).exists() and (data or (self.folder / YARDSTICKS).exists()):
            name = CELLS if data else YARDSTICKS
            raise InputError(f"{self.folder} already holds a {name} without its {MANIFEST}; choose another --out")
        if earlier and read_manifest(self.folder) != earlier:
            raise InputError(f"another run has just changed {self.folder}; give the command again")
        self.contents = parse_contents([*earlier, *added], whole, read_yardsticks(self.folder))
        self._folder.is_resumable = bool(self.contents.requests)
        with self._folder.writing():
            self._cells.truncate(len(whole))
        if added:
            self.write(MANIFEST, manifest_text(self.contents.requests).encode())

    def add(self, record: Record, network: Problem, in_catalogue: bool) -> None:
        """The files come first, so a line never names one that is not there."""
        stored_network = None if in_catalogue else self._write_network(network)
        files = {"network": stored_network, **self._write_answer(record, network)}
        if record.log:
            files["log"] = _log_path(record.name)
            self.write(_log_path(record.name), record.log.encode(errors="replace"))
        if record.diff:
            files["diff"] = self._write_once(content_path("changes", record.diff, ".diff"), record.diff)
        record = replace(record, extra_info=record.extra_info | files, log="", answer=None, diff=b"")
        line = memoryview(record.to_line())
        with self._folder.writing():
            while line:
                line = line[self._cells.write(line) :]
            os.fsync(self._cells.fileno())
        self.contents.records[record.name] = record

    def _write_network(self, network: Problem) -> str:
        name = network_path(network.fingerprint())
        if not (self.folder / name).exists():
            self.write(name, pack_problem(network))
        return name

    def _write_answer(self, record: Record, network: Problem) -> dict[str, str | None]:
        answer = record.answer or Solution("error")
        files: dict[str, str | None] = {}
        if answer.repaired_solution:
            files["repaired_answer"] = self._write_point(answer.repaired_solution, network)
        if answer.closed_solution:
            files["closed_answer"] = self._write_point(answer.closed_solution, network)
        if answer.certificate and answer.verdict in ("certified", "uncertified"):
            nothing = math.inf if answer.status == "infeasible" else -math.inf
            proved = nothing if answer.certified_bound is None else answer.certified_bound
            files["bound"] = self._write_bound(network, Bound(record.extra_info["solver"], proved, answer.certificate))
        return {"answer": self._write_point(answer, network), **files}

    def add_reference(self, network: Problem, solution: Solution, source: str) -> None:
        figures = {"reference_objective": solution.objective, "reference_source": source}
        self._add_yardstick(network, reference_answer=self._write_point(solution, network), **figures)

    def add_bound(self, network: Problem, bound: Bound) -> None:
        """That of a network which is proved infeasible has no figure."""
        figure = bound.lower_bound if math.isfinite(bound.lower_bound) else None
        self._add_yardstick(network, bound=self._write_bound(network, bound), lower_bound=figure)

    def _add_yardstick(self, network: Problem, **entry: Any) -> None:
        self.contents.yardsticks.setdefault(network.fingerprint(), {}).update(entry)
        self.write(YARDSTICKS, json.dumps(self.contents.yardsticks, indent=1).encode())

    def _write_point(self, solution: Solution, network: Problem) -> str | None:
        data = pack_answer(solution, network)
        return self._write_once(content_path("answers", data, ".npy"), data) if data else None

    def _write_bound(self, network: Problem, bound: Bound) -> str:
        data = bound_text(case_of(network), bound).encode()
        return self._write_once(content_path("bounds", data, ".json"), data)

    def _write_once(self, name: str, data: bytes) -> str:
        if not (self.folder / name).exists():
            self.write(name, data)
        return name

    def write(self, name: str, data: bytes) -> Path:
        return self._folder.write(name, data)

    def close(self) -> None:
        self._held.close()


def _log_path(cell: str) -> str:
    readable = re.sub(r"[^\w=,.-]+", "_", cell, flags=re.ASCII).strip("._-")[-100:]
    return f"logs/{readable}-{hashlib.sha256(cell.encode(errors='replace')).hexdigest()[:8]}.log"
