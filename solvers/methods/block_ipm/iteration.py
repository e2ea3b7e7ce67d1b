"""Let the kernels iterate, and keep the trace."""

from typing import Any

from solvers.methods.block_ipm.layout import RUNNING, TRACE_ROWS, Model
from solvers.methods.block_ipm.loaded import kernels
from solvers.stopwatch import in_cpu_seconds, is_reporting, report

#: Nodes times iterations in one call of the kernels. That takes some tens of milliseconds, in which Ctrl-C must wait.
_WORK_PER_CALL = 50_000


class Log:
    """The iterations of all the phases of one solve."""

    def __init__(self, most: int) -> None:
        self.most = most
        self.trace: list[dict[str, Any]] = []


def iterate(model: Model, log: Log, phase: str) -> int:
    """From the model's point until an ending, which is returned."""
    reporting, trace, first = is_reporting(), log.trace, len(log.trace)
    model.iterations_left = log.most - len(trace)
    model.steps_wanted = 1 if reporting else min(_WORK_PER_CALL // model.node_count + 1, TRACE_ROWS)
    while True:
        kernels().iterate(model)
        for cost, violation, length, shift, clock in model.trace[: model.steps_taken].tolist():
            trace.append(
                {
                    "iteration": len(trace) + 1,
                    "kind": phase,
                    "objective": cost,
                    "violation": violation,
                    "seconds": clock,
                    "violations": {"worst": violation},
                    "length": length,
                    "shift": shift,
                }
            )
            if reporting:
                report(f"iteration {len(trace)} ({phase}): objective {cost:.7g}, violation {violation:.2g} p.u.")
        if model.ending != RUNNING:
            in_cpu_seconds(trace[first:])
            return model.ending
