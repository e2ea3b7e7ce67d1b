"""Take cells through their whole life: planned, run here or on a cluster, judged, and stored."""

import argparse
import sys
import time
from collections.abc import Iterator
from contextlib import ExitStack, closing
from pathlib import Path
from typing import TextIO

from bench.arguments.selection import Selection, given
from bench.campaign import work
from bench.campaign.progress import CellProgress
from bench.campaign.yardsticks import NO_BOUND, add_yardsticks
from bench.judge.cell import judge_cell
from bench.judge.faults import machine_fault
from bench.plan.cells import Budget, Cell
from bench.plan.expand import Plan, make_plan
from bench.run.jobs import measure_cell
from bench.sandbox.client import Outcome, Sandbox
from bench.store.contents import Contents, read_contents
from bench.store.journal import Journal
from bench.store.manifest import MANIFEST
from bench.store.records import FAILED, Record
from cases import InputError, Study

RESULTS_FOLDER = Path("results")


class Campaign:
    """Planned on construction, and started by `open`. `options` are those of `selection.add_run_options`."""

    def __init__(self, options: argparse.Namespace, budget: Budget) -> None:
        if options.jobs and options.scheduler:
            raise InputError("give --jobs or --scheduler, not both")
        self._options, self._exits = options, ExitStack()
        continues = options.resume or options.extend or options.retry
        self.folder = Path(options.out) if options.out else _latest_folder() if continues else None
        self.sandbox = self._exits.enter_context(Sandbox())
        try:
            begun = continues and self.folder and (self.folder / MANIFEST).exists()
            contents = read_contents(self.folder) if begun and self.folder else Contents()
            self._work = self._plan(contents, budget)
            if getattr(options, "bounds", None):
                _refuse_studies(self._work.cells)
        except BaseException:
            self.close()
            raise
        self.to_run = {cell.name: cell for cell in self._work.cells}
        self.kept = sorted(contents.records.keys() - self.to_run.keys())
        self.faults: dict[str, str] = {}  #: cells that the machine could not run, and why
        self._unsettled = set(self.to_run)
        self._remote: Iterator[str] | None = None

    def _plan(self, contents: Contents, budget: Budget) -> work.Work:
        def plan(selection: Selection, budget: Budget) -> Plan:
            return make_plan(selection, self.sandbox, budget)

        options, typed = self._options, given(self._options)
        grows = options.extend or options.retry
        if grows and contents.requests:
            return work.grown_work(typed, contents, plan, budget, options.extend, options.retry)
        if grows and not (options.extend and work.stands_alone(typed)):
            raise InputError(f"{self.folder} holds no campaign to extend or retry; check --out")
        if not contents.records and len(contents.requests) <= 1:
            return work.fresh_work(typed, contents, plan, budget)
        try:
            return work.resumed_work(typed, contents, plan, budget)
        except work.Changed as change:
            raise InputError(
                f"cannot resume {self.folder}: {change}. Undo the change, pass --extend, or choose another --out"
            ) from None

    def open(self, names: list[str], console: TextIO | None = None) -> None:
        """Take the folder, and start any workers. `names` are the cells that will be asked for."""
        if hasattr(self, "journal"):
            return
        cells = [self.to_run[name] for name in names if name in self.to_run]
        for warning in (*self._work.warnings, *_case_warnings(cells)):
            print(f"warning: {warning}", file=console or sys.stderr)
        folder = self.folder or new_folder(self._work.added[0].suite)
        self.journal = self._exits.enter_context(closing(Journal(folder)))
        self.journal.begin(self._work.earlier, self._work.added)
        self._add_yardsticks(cells, console or sys.stderr)
        self._progress = CellProgress(len(cells), console)
        if cells and (self._options.scheduler or (self._options.jobs or 1) > 1):
            from bench.run.cluster import Dispatcher, connect

            self.sandbox.close()
            client = self._exits.enter_context(connect(self._options.jobs, self._options.scheduler))
            self._remote = Dispatcher(client, cells, self.keep).settled()

    def _add_yardsticks(self, cells: list[Cell], console: TextIO) -> None:
        """Once a folder has been asked for them, every later case gets them too."""
        asked = [self._options, *(request.selection for request in self.journal.contents.requests)]
        wanted = {name for name in ("reference", "bounds") if any(getattr(each, name, None) for each in asked)}
        if wanted:
            add_yardsticks(self.journal, self.sandbox, [cell.problem for cell in cells], wanted, console)

    def record(self, name: str) -> Record | None:
        """The cell's record, from the journal or by running it. None if a fault of the machine prevented that."""
        while name in self._unsettled:
            if self._remote is None:
                self.settle(self.to_run[name], measure_cell(self.sandbox, self.to_run[name]))
            else:
                self._unsettled.discard(next(self._remote))
        return None if name in self.faults else self.journal.contents.record(name)

    def settle(self, cell: Cell, outcome: Outcome) -> None:
        self.keep(cell, outcome)
        self._unsettled.discard(cell.name)

    def keep(self, cell: Cell, outcome: Outcome) -> None:
        """Judge a cell and store it. A later outcome of the same cell replaces this one."""
        if not cell.identity.startswith(cell.code.digest()):
            raise InputError(f"the code of {cell.label} changed during the run; --extend runs all of its cells again")
        if fault := machine_fault(outcome):
            self.faults[cell.name] = fault
            self._progress.count(cell.name, FAILED)
            return
        self.faults.pop(cell.name, None)
        record = judge_cell(cell, outcome)
        self.journal.add(record, cell.problem.network, cell.problem.in_catalogue)
        self._progress.count(cell.name, record.trouble)

    def close(self) -> None:
        self._exits.close()


def _refuse_studies(cells: list[Cell]) -> None:
    if studies := sorted(cell.problem.name for cell in cells if isinstance(cell.problem.network, Study)):
        raise InputError(f"{NO_BOUND}, and {studies[0]} is one; leave --bounds out, or use --reference")


def _case_warnings(cells: list[Cell]) -> list[str]:
    networks = {cell.problem.source: cell.problem.network for cell in cells}
    return sorted(
        f"{network.name}: {message}"
        for network in networks.values()
        for message in network.not_modelled + network.notes
    )


def _latest_folder() -> Path:
    manifests = sorted(RESULTS_FOLDER.glob(f"*/{MANIFEST}"), key=lambda path: path.stat().st_mtime)
    if not manifests:
        raise InputError(f"there is no campaign to continue under {RESULTS_FOLDER}/; name the folder with --out")
    return manifests[-1].parent


def new_folder(suite: str) -> Path:
    while True:
        folder = RESULTS_FOLDER / f"{time.strftime('%Y%m%d-%H%M%S')}-{suite}"
        try:
            folder.mkdir(parents=True)
            return folder
        except FileExistsError:
            time.sleep(0.2)
        except OSError as error:
            raise InputError(f"cannot make the folder {folder}: {error.strerror}; choose another with --out") from None
