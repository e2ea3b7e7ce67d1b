"""One sequence of LPs, solved cold or warm.

Degenerate LPs let a warm run and a cold run of ILIV take different paths. Here the LPs are recorded from a cold run,
outside the timing, and only their solution is timed: the clean measure of what a warm start gains.
"""

from dataclasses import replace
from typing import Any

from cases import Network
from solvers.methods.iliv.iteration import LpSequence, Settings, iterate
from solvers.methods.iliv.step_rules import StepRule
from solvers.methods.iliv.variants import ACCURACY, OPTIONS, A
from solvers.modelling.highs import LinearProgram, LpResult
from solvers.options import choice
from solvers.solution import Solution
from solvers.solver import Solver
from solvers.stopwatch import untimed

_AGREEMENT = 1e-5  # relative, between the optimal values of one LP solved twice


def _replay(network: Network, decay: str, a: float, warm_start: bool, **settings: Any) -> Solution:
    recorded: list[tuple[LinearProgram, float]] = []
    cold = LpSequence(warm_start=False)

    def record(lp: LinearProgram) -> LpResult:
        result = cold(lp)
        recorded.append((lp, result.objective))
        return result

    with untimed():
        solution = iterate(network, StepRule(a, {"linear": 1, "quadratic": 2}[decay]), Settings(**settings), record)
    solve_lp = LpSequence(warm_start)
    results = [solve_lp(lp) for lp, _ in recorded]
    for h, (result, (_, objective)) in enumerate(zip(results, recorded, strict=True), start=1):
        if not abs(result.objective - objective) <= _AGREEMENT * max(abs(objective), 1):
            return Solution("error", message=f"LP {h} has another optimal value when it is replayed")
    trace = tuple({"iteration": h, "pivots": r.pivots, "lp_time": r.cpu} for h, r in enumerate(results, start=1))
    details = {"pivots": sum(result.pivots for result in results), "lp_cpu": sum(result.cpu for result in results)}
    return replace(solution, trace=trace, details=details)


LP_REPLAY = Solver(
    _replay,
    "The LPs of a cold ILIV run, solved again cold or warm. Only the LPs are timed.",
    (choice("decay", "quadratic", "linear"), A, *OPTIONS),
    ACCURACY,
)
