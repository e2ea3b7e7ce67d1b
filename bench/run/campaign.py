"""A plan being carried out: cells run here or on a cluster, and are kept in a journal."""

import argparse
import os
import sys
import time
from collections.abc import Callable, Iterator
from contextlib import ExitStack, closing
from dataclasses import asdict
from pathlib import Path
from typing import Any

from bench import ONE_THREAD
from bench.plan.cells import Budget, Cell
from bench.plan.expand import Plan, make_plan
from bench.plan.selection import Selection, given
from bench.run.control import CONTROL_VERSION
from bench.run.environment import code_digest, versions
from bench.run.sandbox import Sandbox
from bench.store.journal import MANIFEST, Journal, read_manifest
from bench.store.records import Record, run_cell
from cases import InputError
from solvers import FORMAT_VERSION

RESULTS_FOLDER = Path("results")


class Campaign:
    """Planned on construction, and started by `open`. `options` are those of `selection.add_run_options`."""

    def __init__(self, options: argparse.Namespace, budget: Budget) -> None:
        if options.jobs and options.scheduler:
            raise InputError("give --jobs or --scheduler, not both")
        self._options, self._exits = options, ExitStack()
        self._folder = Path(options.out) if options.out else _latest_folder() if options.resume else None
        self._selection = _selection(options, self._folder)
        self._sandbox = self._exits.enter_context(Sandbox())
        try:
            self.plan = make_plan(self._selection, self._sandbox, budget)
        except BaseException:
            self.close()
            raise
        self.on_finished: Callable[[Record], None] = lambda _: None
        self._remote: Iterator[Record] | None = None
        self._settled: set[str] = set()

    def open(self, cells: list[Cell]) -> None:
        """Take the folder, and start any workers. `cells` are those of the plan that will be asked for."""
        if hasattr(self, "journal"):
            return
        for warning in self.plan.warnings:
            print(f"warning: {warning}", file=sys.stderr)
        folder = self._folder or new_folder(self.plan.suite)
        self.journal = self._exits.enter_context(closing(Journal(folder, self._manifest(), self._options.resume)))
        self._settled = set(self.journal.records)
        missing = [cell for cell in cells if cell.name not in self._settled]
        if missing and (self._options.scheduler or (self._options.jobs or 1) > 1):
            from bench.run.cluster import Dispatcher, connect

            self._sandbox.close()
            client = self._exits.enter_context(connect(self._options.jobs, self._options.scheduler))
            self._remote = Dispatcher(client, missing, self.plan.budget, self._keep).settled()

    def record(self, cell: Cell) -> Record:
        """The cell's record, from the journal or by running it."""
        while cell.name not in self._settled:
            if self._remote is None:
                self.settle(run_cell(self._sandbox, cell, self.plan.budget))
            else:
                self._settled.add(next(self._remote).name)
        return self.journal.records[cell.name]

    def settle(self, record: Record) -> None:
        """Keep a cell's final record."""
        self._keep(record)
        self._settled.add(record.name)

    def _keep(self, record: Record) -> None:
        self.journal.add(record)
        self.on_finished(record)

    def _manifest(self) -> dict[str, Any]:
        return {
            "format_version": FORMAT_VERSION,
            "selection": asdict(self._selection),
            "code": code_digest(),
            "versions": versions(),
            "settings": {"seed": self.plan.seed, **asdict(self.plan.budget)},
            "cases": {cell.problem.name: cell.problem.fingerprint for cell in self.plan.cells},
            "cells": {cell.name: f"{cell.identity} {sorted(cell.options.items())}" for cell in self.plan.cells},
        }

    def close(self) -> None:
        self._exits.close()


def run_info(plan: Plan) -> dict[str, Any]:
    """What is stored once per run, under the key `opfbench`."""
    return {
        "format_version": FORMAT_VERSION,
        "suite": plan.suite,
        "seed": plan.seed,
        "budget": asdict(plan.budget),
        "threads": ONE_THREAD,
        "versions": versions(),
        "code": code_digest(),
        "control_version": CONTROL_VERSION,
    }


def _selection(options: argparse.Namespace, folder: Path | None) -> Selection:
    """A bare --resume repeats the selection that started the campaign."""
    typed = given(options)
    if options.resume and folder and (folder / MANIFEST).exists() and not typed.keys() & {"suite", "case", "solver"}:
        return Selection(**read_manifest(folder)["selection"] | typed)
    return Selection(os.getcwd(), **typed)


def _latest_folder() -> Path:
    manifests = sorted(RESULTS_FOLDER.glob(f"*/{MANIFEST}"), key=lambda path: path.stat().st_mtime)
    if not manifests:
        raise InputError(f"there is nothing to resume under {RESULTS_FOLDER}/; name the folder with --out")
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
