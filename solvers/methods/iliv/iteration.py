"""The major iteration of section 5."""

import time
from collections.abc import Callable
from dataclasses import dataclass, replace
from typing import Any

import numpy as np

from cases import Network
from cases.records.frozen import Array
from solvers.methods.iliv.linear_model import LinearModel, LpPoint
from solvers.methods.iliv.step_rules import StepRule
from solvers.methods.iliv.stopping import StoppingTest, bounce_period
from solvers.modelling.dispatch import settle
from solvers.modelling.highs import DEVEX, LinearProgram, LpResult, Simplex
from solvers.modelling.limits import refuse_extensions, without_huge_limits
from solvers.modelling.starts import Start, flat_start
from solvers.solution import Solution
from solvers.stopwatch import model_built, report, snapshot

_NO_SLACK = 1e-7  # HiGHS's feasibility tolerance


@dataclass(frozen=True)
class Settings:
    cuts: int
    tolerance: float
    cost_steps: int
    max_iterations: int


class LpSequence:
    """Solves one LP after another, each from scratch or each from the basis of the one before."""

    def __init__(self, warm_start: bool) -> None:
        self._simplex, self._warm_start = Simplex(simplex_dual_edge_weight_strategy=DEVEX), warm_start

    def __call__(self, lp: LinearProgram) -> LpResult:
        basis = self._simplex.extended_basis(lp) if self._warm_start else None
        result = self._simplex.solve(lp, basis)
        if result.optimal:
            return result
        # Slack makes every LP feasible, so this was numerical trouble. Try once more with other pivots.
        self._simplex, failed = Simplex(presolve="off"), result
        result = self._simplex.solve(lp)
        self._simplex.set_option("presolve", "choose")
        self._simplex.set_option("simplex_dual_edge_weight_strategy", DEVEX)
        return replace(result, pivots=failed.pivots + result.pivots, cpu=failed.cpu + result.cpu)


def iterate(
    network: Network,
    rule: StepRule,
    settings: Settings,
    solve_lp: Callable[[LinearProgram], LpResult],
    start: Start | None = None,
) -> Solution:
    refuse_extensions(network, "The paper's LP")
    model = LinearModel(network := without_huge_limits(network), settings.cost_steps)
    return major_iterations(model, rule, settings, solve_lp, (start or flat_start(network)).voltage, model_built)


def major_iterations(
    model: LinearModel,
    rule: StepRule,
    settings: Settings,
    solve_lp: Callable[[LinearProgram], LpResult],
    state: Array,
    when_built: Callable[[], None] = lambda: None,
) -> Solution:
    # Step 1: a starting point, the polygons, and the first expansion.
    cuts, quantities = model.first_cuts(settings.cuts, state), model.limits.expand(state)
    v_max = np.nan_to_num(model.network.buses.v_max, posinf=1.0)
    test, history = StoppingTest(model.network), _History(model)
    when_built()

    for h in range(1, settings.max_iterations + 1):
        # Step 2: solve ILIV-ACOPF(h).
        result = solve_lp(model.program(state, quantities, cuts, rule.fraction(h) * v_max))
        if not result.optimal:
            return history.solution("error", f"HiGHS ended LP {h} with the status {result.status!r}")
        point = model.point(result)
        state = point.state

        # Step 3: test the true, nonlinear equations.
        injection = model.injections(point)
        violations = test.measure(point.voltage, injection)
        converged = violations.score <= settings.tolerance and point.slack <= _NO_SLACK

        # Step 4: expand around the new point and cut it off; the step limit shrinks with h.
        quantities, before = model.limits.expand(state), len(cuts)
        values = quantities(state)
        cuts = cuts if converged else model.limits.tighten(cuts, values)
        history.add(
            point,
            injection,
            result,
            violations.score,
            converged,
            violations={"largest": violations.largest, "summed": violations.summed, "slack": point.slack},
            step_limit=rule.fraction(h) * v_max.max(),
            cuts_added=len(cuts) - before,
        )
        if converged:
            return history.solution("converged")
    return history.solution("iteration_limit")


class _History:
    """The trace, and the best iterate: the one that converged, or else the least in violation and slack."""

    def __init__(self, model: LinearModel) -> None:
        self._model, self._clock = model, time.process_time()
        self._trace: list[dict[str, Any]] = []
        self._voltages: list[Array] = []
        self._best: tuple[tuple[bool, float], int, LpPoint] | None = None

    def add(
        self, point: LpPoint, injection: Array, result: LpResult, score: float, converged: bool, **entry: Any
    ) -> None:
        network, h = self._model.network, len(self._trace) + 1
        pg, qg = settle(network, injection, point.pg, point.qg)
        rank = (not converged, max(score, point.slack))
        if self._best is None or rank < self._best[0]:
            self._best = rank, h, replace(point, pg=pg, qg=qg)
        self._voltages.append(point.voltage)
        began, self._clock = self._clock, time.process_time()
        costs = {"objective": network.cost(pg, qg), "lp_objective": self._model.objective(result)}
        work = {"pivots": result.pivots, "lp_time": result.cpu, "time": self._clock - began}
        self._trace.append(snapshot(point.voltage, pg, qg, iteration=h, **costs, **entry, **work))
        report(f"iteration {h}: cost {costs['objective']:.6g}, relative violation {score:.2g}")

    def solution(self, status: str, message: str = "") -> Solution:
        if self._best is None:
            return Solution(status, message=message)
        _, best, point = self._best
        period = bounce_period(self._voltages) if status == "iteration_limit" else None
        reason = None if period is None else "stalled" if period == 1 else "bouncing"
        if status == "iteration_limit":
            how = {None: "", "stalled": ", at a standstill", "bouncing": f", bouncing with period {period}"}[reason]
            slack = ", with slack still in use" if self._trace[-1]["violations"]["slack"] > _NO_SLACK else ""
            message = f"stopped after {len(self._trace)} iterations{how}{slack}; iterate {best} was the best"
        details = {
            "pivots": sum(entry["pivots"] for entry in self._trace),
            "lp_cpu": sum(entry["lp_time"] for entry in self._trace),
            "best_iteration": best,
            "bounce_period": period if reason == "bouncing" else None,
        }
        return Solution(
            status,
            point.voltage,
            point.pg,
            point.qg,
            point.lmp,
            len(self._trace),
            message,
            reason,
            tuple(self._trace),
            details,
        )
