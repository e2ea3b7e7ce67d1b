"""One solve: the iteration, and what is tried if it stalls."""

from collections.abc import Callable
from dataclasses import replace

import numpy as np

from cases import Network, check
from cases.records.frozen import Array
from solvers.methods.block_ipm.explanation import explain
from solvers.methods.block_ipm.iteration import Log, iterate
from solvers.methods.block_ipm.layout import (
    CAREFUL,
    CONVERGED,
    DC_ANGLES,
    FAST,
    FEASIBILITY,
    FLAT_ANGLES,
    INDUCTIVE_ANGLES,
    OUT_OF_ITERATIONS,
    REAL_PRICE,
    STALLED,
    Model,
    Point,
)
from solvers.methods.block_ipm.loaded import kernels
from solvers.methods.block_ipm.points import (
    answer_of,
    has_multipliers,
    multipliers_of,
    recall_multipliers,
    restart_data,
    take_start,
)
from solvers.modelling.outputs import Outputs
from solvers.modelling.starts import Start
from solvers.solution import Solution

ACCURACY = 1e-6
MAX_ITERATIONS = 500

#: Where no point lies strictly inside the limits, the prices are unbounded. This much softness keeps them finite.
SOFTNESS = {FAST: 1e-10, CAREFUL: 1e-10, FEASIBILITY: 1.0}
SHORTEST_RESTART_STEP = 0.001  # a shorter one shows that the old solution is no guide
_VERY_STIFF = 1e7  # per unit: times the rounding of a voltage, this is no longer negligible
_WIDE_ANGLE = 0.6  # radians: about 35 degrees
_LONG_LINE = 0.1  # its charging times its reactance, which is the square of its electrical length: 250 km at 60 Hz


class Phases:
    """The attempts at one model. Each is made only if those before it have stalled."""

    def __init__(self, network: Network, outputs: Outputs, model: Model, max_iterations: int) -> None:
        self._network, self._outputs, self._model = network, outputs, model
        self._log, self._angle_guess = Log(max_iterations), DC_ANGLES

    def solve(self, start: Start | None) -> Solution:
        """The least imbalance is only local. Where there may be a lower one, other starts must agree with it."""
        found = self._all_tries(start)
        if found.status != "infeasible" or not _may_have_other_minima(self._network, found):
            return found
        has_capacitors = (self._network.branches.admittance.imag > 0).any()
        for guess in (FLAT_ANGLES, INDUCTIVE_ANGLES) if has_capacitors else (FLAT_ANGLES,):
            self._angle_guess = guess
            again = self._all_tries(None)
            if again.converged:
                return again
            found = (
                again
                if again.status == "infeasible"
                else replace(found, iterations=again.iterations, trace=again.trace)
            )
        return found

    def _all_tries(self, start: Start | None) -> Solution:
        if solution := self._first_try(start):
            return solution
        ending = self._iterate("feasibility", FEASIBILITY, self._from_guess)
        if ending == CONVERGED:
            return self._without_prices("infeasible", explain(self._network, self._outputs, self._model))
        if ending == OUT_OF_ITERATIONS:
            return self._without_prices("iteration_limit", self._message(ending))
        return self._later_tries(was_started=start is not None) or self._solution(STALLED)

    def _first_try(self, start: Start | None) -> Solution | None:
        if start is None:
            return self._try("Newton", FAST, self._from_guess)
        point = take_start(self._model, self._outputs, start)
        if not has_multipliers(start):
            return self._try("Newton", FAST, lambda: kernels().start_cold(self._model))
        recall_multipliers(point, self._network, start.restart)
        solution = self._try("restart", FAST, lambda: self._from_multipliers(point))
        return None if solution and solution.converged and _is_past_the_crest(self._network, solution) else solution

    def _later_tries(self, was_started: bool) -> Solution | None:
        """The model is at the point that the search for feasibility found."""
        balanced = answer_of(self._model)
        if was_started and (solution := self._try("Newton", FAST, self._from_guess)):
            return solution
        if solution := self._try("careful", CAREFUL, self._from_guess):
            return solution
        return self._try("last try", CAREFUL, lambda: self._from_answer(balanced))

    def _from_guess(self) -> None:
        self._model.angle_guess = self._angle_guess
        kernels().guess_point(self._model)
        kernels().start_cold(self._model)

    def _from_multipliers(self, point: Point) -> None:
        kernels().start_warm(point)
        self._model.shortest_step = SHORTEST_RESTART_STEP

    def _from_answer(self, point: Point) -> None:
        start = Start(point.voltage.view(complex)[:, 0], *self._outputs.to_dispatch(point.outputs))
        take_start(self._model, self._outputs, start)
        kernels().start_cold(self._model)

    def _iterate(self, phase: str, mode: int, begin: Callable[[], None]) -> int:
        model = self._model
        model.mode, model.softness, model.shortest_step = mode, SOFTNESS[mode], 0.0
        begin()
        return iterate(model, self._log, phase)

    def _try(self, phase: str, mode: int, begin: Callable[[], None]) -> Solution | None:
        ending = self._iterate(phase, mode, begin)
        if ending == STALLED:
            return None
        solution = self._solution(ending)
        return solution if ending != CONVERGED or self._meets_true_limits(solution) else None

    def _meets_true_limits(self, solution: Solution) -> bool:
        """The kernels have tested the model. The check is asked only where the network could say otherwise."""
        model = self._model
        if self._outputs.is_plain and not model.omits_limits and model.largest_stiffness < _VERY_STIFF:
            return True
        assert solution.voltage is not None and solution.pg is not None and solution.qg is not None
        return check(self._network, solution.voltage, solution.pg, solution.qg).max_violation <= ACCURACY

    def _solution(self, ending: int) -> Solution:
        model, point = self._model, answer_of(self._model)
        return Solution(
            "converged" if ending == CONVERGED else "iteration_limit",
            point.voltage.view(complex)[:, 0],
            *self._outputs.to_dispatch(point.outputs),
            point.of_buses[:, REAL_PRICE],
            iterations=len(self._log.trace),
            message=self._message(ending),
            reason="stalled" if ending == STALLED else None,
            trace=tuple(self._log.trace),
            details={"stationarity": model.stationarity, "complementarity": model.complementarity},
            restart=restart_data(point, self._network),
            compiled=model.matrix.pattern,
            multipliers=multipliers_of(point, self._network, self._outputs),
        )

    def _without_prices(self, status: str, message: str) -> Solution:
        """Of the search for feasibility, whose multipliers are not prices."""
        point, trace = answer_of(self._model), tuple(self._log.trace)
        pg, qg = self._outputs.to_dispatch(point.outputs)
        voltage = point.voltage.view(complex)[:, 0]
        return Solution(status, voltage, pg, qg, iterations=len(trace), message=message, trace=trace)

    def _message(self, ending: int) -> str:
        if ending == OUT_OF_ITERATIONS:
            return f"stopped after {len(self._log.trace)} iterations"
        return f"stalled, with a violation of {self._model.violation:.2g} p.u." if ending == STALLED else ""


def _may_have_other_minima(network: Network, solution: Solution) -> bool:
    """Of the imbalance. At wide angles, and on long lines, a flow's reactive power is far from linear."""
    branches = network.branches
    charging = np.abs(branches.shunt_from + branches.shunt_to)
    is_long = charging > _LONG_LINE * np.abs(branches.admittance)
    return bool(is_long.any() or (np.abs(np.angle(_across(network, solution))) > _WIDE_ANGLE).any())


def _is_past_the_crest(network: Network, solution: Solution) -> bool:
    """Whether a branch is at over 90 degrees. After a large change, a restart can leap to such a local optimum."""
    return bool((_across(network, solution).real < 0).any())


def _across(network: Network, solution: Solution) -> Array:
    """A number whose angle is that across each branch, less its phase shift."""
    assert solution.voltage is not None
    branches, voltage = network.branches, solution.voltage
    return np.asarray(voltage[branches.from_bus] * (branches.tap * voltage[branches.to_bus]).conj())
