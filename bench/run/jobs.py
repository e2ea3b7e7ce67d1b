"""What is asked of a sandbox for one cell."""

from dataclasses import replace
from typing import Any

from bench.conditions.origins import program_version
from bench.plan.cells import DEFAULT_START, PREVIOUS_START, Cell
from bench.run.data_watch import IN_PLACE, DataWatch, Mirror
from bench.run.rendezvous import Rendezvous
from bench.sandbox.client import Outcome, Sandbox

_MANY_GENERATORS = 30


def measure_cell(sandbox: Sandbox, cell: Cell, mirror: Mirror = IN_PLACE) -> Outcome:
    """The outcome of a user's solver has its `data_files`. On a worker, the solver's files may be in a `mirror`."""
    job = _job(cell) | _rounds(cell)
    if cell.data is None:
        return _call(sandbox, cell, "measure", job)
    watch = DataWatch(cell.data, mirror)
    job |= {"folder": str(mirror.copy_of(cell.data.folder)), "in_mirror": mirror != IN_PLACE}
    outcome = _call(sandbox, cell, "measure_watching_files", job)
    return replace(outcome, data_files=watch.digests(**outcome.value["opened"] if outcome.value else {}))


def measure_version(sandbox: Sandbox, cell: Cell, by_name: bool, partner: Rendezvous | None) -> Outcome:
    """For another commit's code, which has its own defaults. The case goes `by_name` if it may not know our classes."""
    job = _job(cell)
    if by_name:
        start = None if cell.start == DEFAULT_START else cell.start
        job = {"network": cell.problem.source, "solver": cell.code.name, "start": start}
    job |= {"options": cell.chosen, "partner": partner}  # the root, so every module is told
    return _call(sandbox, cell, "measure_version", job | _rounds(cell))


def profile_cell(sandbox: Sandbox, cell: Cell, loops: int) -> Outcome:
    return _call(sandbox, cell, "profile", _job(cell) | {"loops": loops})


def _call(sandbox: Sandbox, cell: Cell, function: str, arguments: dict[str, Any]) -> Outcome:
    limits = cell.budget.timeout, cell.budget.memory, cell.budget.threads
    outcome = sandbox.call(f"bench.run.rounds:{function}", arguments, _to_warm_up(cell), *limits)
    return replace(outcome, program_version=program_version(cell.code.words[0])) if cell.code.words else outcome


def _to_warm_up(cell: Cell) -> list[str]:
    """iliv-adaptive borrows block-ipm's kernels on larger networks. Compiling those must not run into a time limit."""
    names = cell.code.built_ins()
    borrows = "iliv-adaptive" in names and len(cell.problem.network.generators) >= _MANY_GENERATORS
    return [*names, "block-ipm"] if borrows else names


def _job(cell: Cell) -> dict[str, Any]:
    problem = cell.problem
    job = {"network": problem.network, "solver": cell.code.name, "options": cell.options}
    if cell.start == PREVIOUS_START:
        return job | {"previous": problem.previous or problem.network}
    return job if cell.start == DEFAULT_START else job | {"start": cell.start_point or cell.start}


def _rounds(cell: Cell) -> dict[str, Any]:
    return {name: getattr(cell.budget, name) for name in ("rounds", "exact", "seconds", "clock")}
