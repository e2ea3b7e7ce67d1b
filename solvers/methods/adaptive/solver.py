"""The major iteration of `iliv-adaptive`."""

import time
from contextlib import suppress
from dataclasses import dataclass
from typing import Any

import numpy as np

from cases import Network
from cases.couplings import Kind
from solvers.methods.adaptive.acceptance import Merit
from solvers.methods.adaptive.block_step import BlockSteps
from solvers.methods.adaptive.dc_step import dc_step
from solvers.methods.adaptive.linear_step import linear_step, optimality, optimality_bound
from solvers.methods.adaptive.lp_runner import LpFailure, LpRunner
from solvers.methods.adaptive.newton_step import newton_step
from solvers.methods.adaptive.problem import Problem
from solvers.methods.adaptive.reduced_space import Basis, NoNewtonStep, ReducedSpace, TooManyDirections
from solvers.methods.adaptive.state import FIRST_DAMPING, first_state, restart_data
from solvers.methods.adaptive.step import Step
from solvers.modelling.limits import without_huge_limits
from solvers.modelling.starts import Start
from solvers.modelling.studies import also_for_studies
from solvers.options import flag, positive, whole
from solvers.solution import Solution
from solvers.solver import Solver
from solvers.stopwatch import elapsed, model_built, report

ACCURACY = 1e-6
_FEASIBLE = ACCURACY / 2  # the check sums some of what is apart here
_LENIENCE = 100
_FIRST_STEP_LIMIT, _LAST_STEP_LIMIT = 0.05, 1e-7
_NEWTON_STEPS = 25  # between two LPs
_LAST_PENALTY = 1e6
_FEW_DIRECTIONS = 100  # each costs a solve with the basis, so with more a step on sparse blocks is quicker
_DENSE_ENTRIES = 10**8  # of all directions together: what fits into a gigabyte
_STIFF = 10.0  # damping that leaves a step so short that it fails only if its direction is wrong
_WILD = 3.0  # per unit: after a step that leaves a larger violation, the damping is not relaxed


@dataclass(frozen=True)
class Settings:
    """Each flag is an ingredient that can be switched off, to measure what it gains."""

    tolerance: float
    max_iterations: int
    newton: bool
    corrections: bool
    dc_first: bool
    warm_start: bool


class _Stop(Exception):
    def __init__(self, status: str, reason: str | None, message: str) -> None:
        self.outcome = {"status": status, "reason": reason, "message": message}


class _Run:
    def __init__(self, network: Network, settings: Settings, start: Start | None) -> None:
        self._problem, self._settings = Problem(network), settings
        self._state, self._restarted = first_state(self._problem, start)
        self._lps, self._merit = LpRunner(settings.warm_start), Merit(self._problem)
        self._step_limit, self._optimality = _FIRST_STEP_LIMIT, np.inf
        self._blocks: BlockSteps | None = None
        self._trace: list[dict[str, Any]] = []
        self._logged = (time.process_time(), 0, 0)

    def iterate(self) -> None:
        """Returns when an LP, or its dual, finds a feasible point optimal."""
        is_linked = (self._problem.network.couplings.kind >= Kind.DC_LINE_BALANCE).any()  # the DC LP has no such rows
        if not self._restarted and self._settings.dc_first and not is_linked:
            dc_step(self._problem, self._state, self._lps)
            self._log("DC LP")
        elif not self._restarted:
            self._linear_step()
        while True:
            promise = self._newton_steps() if self._settings.newton else np.inf
            if self._state.point.violation <= _FEASIBLE and self._is_optimal(promise):
                return
            if promise == np.inf:  # otherwise the last LP has already found a better active set
                self._linear_step()

    def _is_optimal(self, promise: float) -> bool:
        """By the LP's measure. A stiff line keeps that large, so less is asked once Newton promises nothing."""
        self._spend_iteration()
        state, tolerance, prices = self._state, self._settings.tolerance, self._state.multipliers
        allowed = tolerance * (_LENIENCE if promise <= tolerance / _LENIENCE else 1)
        if self._blocks and promise < np.inf:  # the basis is then many pivots away from the LP's optimum
            self._optimality = optimality_bound(self._problem, state)
            if self._optimality <= allowed:
                self._log("optimality bound", optimality=self._optimality)
                return True
        self._optimality = optimality(self._problem, state, self._lps)
        self._log("optimality LP", optimality=self._optimality)
        if promise < np.inf:  # Newton's multipliers allow for curvature; the LP's do not
            state.multipliers = prices
        return self._optimality <= allowed

    def _linear_step(self) -> None:
        """An LP. Its step limit doubles when the step does what was predicted, and shrinks when it does not."""
        self._spend_iteration()
        problem, state, limit = self._problem, self._state, self._step_limit
        if limit < _LAST_STEP_LIMIT:
            raise _Stop("iteration_limit", "stalled", f"stalled, with a violation of {state.point.violation:.2g} p.u.")
        step, predicted = linear_step(problem, state, self._lps, self._merit, limit)
        state.point, length, ratio = self._merit.search(state.point, step, predicted)
        self._step_limit = (
            min(2 * limit, _FIRST_STEP_LIMIT) if ratio > 0.75 else limit / 2 if length == 1 else limit / 4
        )
        if state.point.violation > _FEASIBLE and not length:
            state.penalty = min(10 * state.penalty, _LAST_PENALTY)
        self._log("LP", step_limit=limit, length=length)

    def _newton_steps(self) -> float:
        """The share of the cost that the last step promised, once that is small at a feasible point; else infinity."""
        for _ in range(_NEWTON_STEPS):
            try:
                if (promise := self._newton_step()) < np.inf:
                    return promise
            except NoNewtonStep:
                break
        return np.inf

    def _newton_step(self) -> float:
        self._spend_iteration()
        problem, state = self._problem, self._state
        small = self._settings.tolerance * state.point.cost_scale
        newton = self._find_step(small)
        before, merit, given_up = state.point, self._merit, newton.given_up
        merit.reweigh(newton.multipliers, newton.bound_multipliers)
        merit.bound_weights[given_up] = state.penalty * problem.worth[given_up]
        unmet = float(merit.bound_weights[given_up] @ problem.excess(before.x + newton.move)[given_up])
        predicted = before.cost + newton.cost_change + unmet
        promised = merit(before) - predicted
        state.point, length, ratio = merit.search(
            before, newton.move, predicted, newton.corrected, 3 * self._settings.corrections
        )
        self._log("Newton", damping=state.damping, length=length, **newton.work)
        state.damping = _next_damping(state.damping, length, ratio, state.point.violation)
        if not length and self._blocks and (self._restore() or state.damping < _STIFF):
            return np.inf  # another try with more damping is far cheaper than an LP
        if not length:
            raise NoNewtonStep("the step does not lower the merit")
        if given_up.size and promised < 0.01 * unmet + small:
            if state.penalty >= _LAST_PENALTY:
                raise _Stop("infeasible", None, f"the violation of {before.violation:.2g} p.u. is at a local minimum")
            state.penalty *= 10
        old = newton.multipliers if state.multipliers is None else state.multipliers
        state.multipliers = old + length * (newton.multipliers - old)
        settled = state.point.violation <= _FEASIBLE and newton.gain <= small
        newton.exchange(settled)
        return newton.gain / before.cost_scale if settled else np.inf

    def _find_step(self, enough: float) -> Step:
        """Dense while the free directions are few, then on sparse blocks, except where those find no step."""
        problem, state = self._problem, self._state
        if self._blocks is None:
            basis = Basis(problem, state)
            with suppress(TooManyDirections):
                return newton_step(problem, state, ReducedSpace.empty(basis, _FEW_DIRECTIONS), enough)
            state.multipliers, self._blocks = basis.multipliers, BlockSteps(problem)
        if step := self._blocks.step(state, enough):
            return step
        if self._restore():
            return self._find_step(enough)
        space = ReducedSpace.empty(Basis(problem, state), _DENSE_ENTRIES // problem.size)
        return newton_step(problem, state, space, enough)

    def _restore(self) -> bool:
        """Where steps on blocks fail far from feasibility. The weights and the damping that they left are no guide."""
        if not (self._blocks and self._blocks.restore(self._state)):
            return False
        self._state.damping, self._merit = FIRST_DAMPING, Merit(self._problem)
        self._log("restoration")
        return True

    def _log(self, kind: str, step_limit: float | None = None, **more: Any) -> None:
        point, lps = self._state.point, self._lps
        (began, pivots, cuts), self._logged = self._logged, (time.process_time(), lps.pivots, lps.cuts)
        cost = point.cost * self._problem.price_scale
        self._trace.append(
            {
                "iteration": len(self._trace) + 1,
                "kind": kind,
                "objective": cost,
                "violation": point.violation,
                "seconds": elapsed(),
                "violations": {"balance": float(np.abs(point.mismatch).max()), "limits": float(point.excess.max())},
                "step_limit": step_limit,
                "cuts_added": lps.cuts - cuts,
                "pivots": lps.pivots - pivots,
                "time": self._logged[0] - began,
                **more,
            }
        )
        report(f"iteration {len(self._trace)} ({kind}): cost {cost:.7g}, violation {point.violation:.2g} p.u.")

    def _spend_iteration(self) -> None:
        if len(self._trace) >= self._settings.max_iterations:
            raise _Stop("iteration_limit", None, f"stopped after {len(self._trace)} iterations")

    def solution(self, **outcome: Any) -> Solution:
        problem, state, lps = self._problem, self._state, self._lps
        pg, qg = problem.outputs.to_dispatch(state.point.x[problem.generation])
        scale = problem.price_scale / problem.network.base_mva
        newton_steps = sum(entry["kind"] == "Newton" for entry in self._trace)
        return Solution(
            voltage=state.point.voltage,
            pg=pg,
            qg=qg,
            lmp=None if state.multipliers is None else state.multipliers[: problem.bus_count] * scale,
            iterations=len(self._trace),
            trace=tuple(self._trace),
            details={
                "pivots": lps.pivots,
                "lps": lps.count,
                "lp_cpu": lps.cpu,
                "newton_steps": newton_steps,
                "optimality": self._optimality,
            },
            restart=restart_data(problem, state),
            **outcome,
        )


def _next_damping(damping: float, length: float, ratio: float, violation: float) -> float:
    """More after a step that fell short of its promise, and less after one that kept it."""
    if length < 1:
        return float(np.clip(4 * damping / max(length, 0.02) ** 0.5, 1e-3, 1e4))
    if ratio > 0.6 and violation < _WILD:
        return max(damping / (25 if abs(ratio - 1) < 0.1 and violation < _WILD / 10 else 5), 1e-7)
    return damping * (2 if ratio < 0.25 else 1)


def _solve(network: Network, start: Start | None = None, **settings: Any) -> Solution:
    with np.errstate(all="ignore"):  # a wild trial step overflows, and is rejected
        run = _Run(without_huge_limits(network), Settings(**settings), start)
        model_built()
        try:
            run.iterate()
        except _Stop as stop:
            return run.solution(**stop.outcome)
        except LpFailure as error:
            return run.solution(status="error", message=str(error))
        return run.solution(status="converged")


ILIV_ADAPTIVE = Solver(
    also_for_studies(_solve),
    "Ours: LPs with step limits that adapt, and Newton steps on their active set. Accurate to 1e-6 p.u.",
    (
        positive("tolerance", 1e-5),
        whole("max_iterations", 200, 1, 100_000),
        *(flag(name, True) for name in ("newton", "corrections", "dc_first", "warm_start")),
    ),
    ACCURACY,
    studies=True,
)
