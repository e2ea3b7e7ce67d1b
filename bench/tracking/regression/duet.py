"""Run one cell with the commit's code and with the working tree's: at once on one core, or in turn.

A shared machine changes its speed within tens of milliseconds. Two processes on one core are switched more often than
that, so both meet the same machine, and the ratio of their CPU times is several times steadier than in turn.
"""

import os
import random
from concurrent.futures import ThreadPoolExecutor
from dataclasses import replace

import psutil

from bench.plan.cells import Budget, Cell
from bench.run.jobs import measure_version
from bench.run.rendezvous import Rendezvous
from bench.sandbox.client import Outcome
from bench.tracking.regression.commit import Commit, working_sandbox
from bench.tracking.regression.imports import Imports
from bench.tracking.regression.solver_files import committed_code

BASE, NEW = SIDES = ("base", "new")
Outcomes = dict[str, Outcome]  #: by side


def can_share_a_core(budget: Budget) -> bool:
    return hasattr(os, "sched_setaffinity") and budget.clock == "cpu" and budget.threads == 1


class Duet:
    def __init__(self, commit: Commit, seed: int) -> None:
        self._commit, self._random = commit, random.Random(seed)
        self._sandboxes = {BASE: commit.sandbox(), NEW: working_sandbox(commit)}
        self.imports = Imports(commit)
        self._threads, self._closing = ThreadPoolExecutor(len(SIDES)), False
        for sandbox in self._sandboxes.values():
            sandbox.wanted = lambda: not self._closing

    def measure(self, cell: Cell, rounds: int, together: bool) -> Outcomes:
        """Which side starts first is drawn anew each time, so that any advantage is noise and not bias."""
        timeout = cell.budget.timeout
        if timeout and together:
            timeout *= len(SIDES)
        cell = replace(cell, budget=replace(cell.budget, rounds=rounds, exact=True, timeout=timeout))
        order = self._random.sample(SIDES, len(SIDES))
        if not together:
            return {side: self._measure(side, cell, None) for side in order}
        core, files = _idle_core(), [self._commit.tree.with_name(f"{side}.rounds") for side in order]
        for file in files:
            file.write_bytes(b"")
        partners = Rendezvous(core, *map(str, files)), Rendezvous(core, *map(str, reversed(files)))
        return dict(zip(order, self._threads.map(self._measure_beside, order, (cell, cell), partners), strict=True))

    def _measure_beside(self, side: str, cell: Cell, partner: Rendezvous) -> Outcome:
        try:
            return self._measure(side, cell, partner)
        finally:
            partner.leave()

    def _measure(self, side: str, cell: Cell, partner: Rendezvous | None) -> Outcome:
        commit = self._commit
        code = committed_code(commit, cell.code) if side == BASE else cell.code
        if code is None:
            return Outcome(None, "", {"unknown": "its file is not in the commit"})
        cell = replace(cell, code=code)
        outcome = measure_version(self._sandboxes[side], cell, commit.is_opfbench, partner)
        imported = outcome.value.pop("imported", []) if outcome.value else []
        if side == BASE:
            self.imports.add(cell.label, imported)
        return outcome

    def close(self) -> None:
        self._closing = True
        self._threads.shutdown()
        for sandbox in self._sandboxes.values():
            sandbox.close()


def _idle_core() -> int:
    """The kernel has put this process where there is room, and it is about to wait."""
    core, allowed = psutil.Process().cpu_num(), os.sched_getaffinity(0)
    return int(core) if core in allowed else min(allowed)
