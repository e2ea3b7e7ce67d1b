"""What is asked of a sandbox for one cell."""

from dataclasses import replace
from math import prod
from typing import Any

from bench.conditions.origins import program_version
from bench.plan.cells import DEFAULT_START, PREVIOUS_START, Cell
from bench.plan.data_files import file_digest
from bench.run.data_watch import IN_PLACE, DataWatch, Mirror
from bench.run.rendezvous import Rendezvous
from bench.sandbox.client import Outcome, Sandbox

_MANY_GENERATORS = 30


def measure_cell(sandbox: Sandbox, cell: Cell, mirror: Mirror = IN_PLACE) -> Outcome:
    """The outcome of a user's solver has its `data_files`. On a worker, the solver's files may be in a `mirror`."""
    job, function = _job(cell) | _rounds(cell), "measure"
    watch = DataWatch(cell.data, mirror) if cell.data else None
    if cell.data:
        job["folder"] = str(mirror.copy_of(cell.data.folder))
    if cell.code.stays:
        sandbox, function = sandbox.apart(_program_key(cell, mirror)), "measure_and_stay"
    elif cell.data:
        job["in_mirror"], function = mirror != IN_PLACE, "measure_watching_files"
    outcome = _call(sandbox, cell, function, job)
    return replace(outcome, data_files=watch.digests(**(outcome.value or {}).get("opened", {}))) if watch else outcome


def _program_key(cell: Cell, mirror: Mirror) -> tuple[Any, ...]:
    """A program may have read its data when it started, so it must start again if they change."""
    data = [file_digest(mirror.copy_of(path)) for path in sorted(cell.data.known())] if cell.data else []
    return cell.code.name, cell.budget.threads, *data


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
    names = [] if cell.code.stays else cell.code.built_ins()  # a program warms itself up
    borrows = "iliv-adaptive" in names and prod(cell.problem.network.shapes()["pg"]) >= _MANY_GENERATORS
    return [*names, "block-ipm"] if borrows else names


def _job(cell: Cell) -> dict[str, Any]:
    problem = cell.problem
    job = {"network": problem.network, "solver": cell.code.name, "options": cell.options}
    if cell.start == PREVIOUS_START:
        return job | {"previous": problem.previous or problem.network}
    return job if cell.start == DEFAULT_START else job | {"start": cell.start_point or cell.start}


def _rounds(cell: Cell) -> dict[str, Any]:
    return {name: getattr(cell.budget, name) for name in ("rounds", "exact", "seconds", "clock")}
