"""Run a cell in the sandbox, and record what came of it, whatever that was."""

from dataclasses import dataclass
from typing import Any

from bench.plan.cells import Budget, Cell
from bench.run.environment import machine
from bench.run.sandbox import Outcome, Sandbox
from solvers import STATUSES, Solution, Timing, to_document
from solvers.document import strict

_SHORTEST_ROUND = 1e-6  # seconds; ratios and logarithms need more than zero


@dataclass(frozen=True)
class Record:
    name: str
    rounds: list[float]  #: CPU seconds of build plus solve
    extra_info: dict[str, Any]
    log: str = ""


def run_cell(sandbox: Sandbox, cell: Cell, budget: Budget) -> Record:
    arguments = {"cell": cell, "budget": budget}
    return record(
        cell, sandbox.call("bench.run.rounds:measure", arguments, cell.code.name, budget.timeout, budget.memory)
    )


def record(cell: Cell, outcome: Outcome) -> Record:
    measured, problem = outcome.value or _failed(cell, outcome), cell.problem
    document = measured["solution"]
    objective, reference = document["objective"], problem.reference
    extra_info = {
        **document,
        "case": problem.name,
        "solver": cell.label,
        "start": cell.start,
        "load_step": problem.load_step,
        "bus_count": len(problem.network.buses),
        "case_hash": measured.get("case_hash", problem.fingerprint),
        "reference_objective": reference and reference.objective,
        "reference_source": reference and reference.source,
        "gap": objective / reference.objective - 1 if reference and objective is not None else None,
        "peak_memory_mb": outcome.peak_memory_mb,
        "control": measured["control"],
        "machine": machine(),
    }
    rounds = [max(seconds, _SHORTEST_ROUND) for seconds in measured["rounds"]]
    return Record(cell.name, rounds, strict(extra_info), outcome.log)


def _failed(cell: Cell, outcome: Outcome) -> dict[str, Any]:
    at_limit = outcome.failure in STATUSES
    solution = Solution(
        str(outcome.failure) if at_limit else "error",
        reason=None if at_limit else outcome.failure,
        message=outcome.message,
        options=cell.options,
        time=Timing(0.0, outcome.cpu, outcome.wall),
    )
    return {"rounds": [outcome.cpu], "control": [], "solution": to_document(solution, point=False)}
