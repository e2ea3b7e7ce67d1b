"""What is asked of a sandbox for one cell."""

from typing import Any

from bench.plan.cells import DEFAULT_START, PREVIOUS_START, Cell
from bench.run.sandbox import Outcome, Sandbox

_MANY_GENERATORS = 30


def measure_cell(sandbox: Sandbox, cell: Cell) -> Outcome:
    return _call(sandbox, cell, "measure", _job(cell) | _rounds(cell))


def measure_by_name(sandbox: Sandbox, cell: Cell) -> Outcome:
    """For a sandbox with another commit's code, which may not know our classes, or our defaults."""
    start = None if cell.start == DEFAULT_START else cell.start
    job = {"case": cell.problem.source, "solver": cell.code.name, "options": cell.chosen, "start": start}
    return _call(sandbox, cell, "measure_named", job | _rounds(cell))


def profile_cell(sandbox: Sandbox, cell: Cell, loops: int) -> Outcome:
    return _call(sandbox, cell, "profile", _job(cell) | {"loops": loops})


def _call(sandbox: Sandbox, cell: Cell, function: str, arguments: dict[str, Any]) -> Outcome:
    limits = cell.budget.timeout, cell.budget.memory, cell.budget.threads
    return sandbox.call(f"bench.run.rounds:{function}", arguments, _to_warm_up(cell), *limits)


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
