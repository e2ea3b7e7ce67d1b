"""The Newton step where the free directions are many: the same quadratic model, minimised on sparse bus blocks.

The basis is not used. The bounds enter through a barrier, so that each pass costs one sparse factorisation however
many of them change. The line search, the damping and the LPs are those of the dense step.
"""

import numpy as np

from cases.build import positions
from cases.frozen import Array
from solvers.adaptive.lines import line_keys
from solvers.adaptive.problem import Point, Problem
from solvers.adaptive.state import State
from solvers.adaptive.step import Step
from solvers.block_ipm.iteration import Log, iterate
from solvers.block_ipm.model import ANGLE, LEAST_ANGLE, MAGNITUDE, P_PRICE, Q_PRICE, build_problem
from solvers.block_ipm.newton import empty_system
from solvers.block_ipm.quadratic import Minimum, QuadraticModel
from solvers.block_ipm.start import cold_point, guess_outputs, scaled_problem

_LEAST_GAP = 0.006  # of the gain that is small enough to stop at: under what the optimality test can be lenient for
_POOR = 0.1  # a step that leaves this share of the infeasibility is sought again, without the last one's active set
_USELESS = 0.3  # and one that still leaves this share is not taken
_DEAREST = 100.0  # times the penalty: a limit with a larger multiplier is given up. Barriers inflate multipliers.
_NEARLY_FEASIBLE = 0.01  # per unit: from here a linearisation is good
_RESTORING_PASSES, _MOST_RESTORING_PASSES = 5, 100  # between two looks at the violation, and in all


class BlockSteps:
    """Translates between the simplex's variables and the blocks. Each step starts from the last one's multipliers."""

    def __init__(self, problem: Problem) -> None:
        self._problem = problem
        self._blocks = blocks = build_problem(problem.network, problem.outputs, problem.price_scale)
        self._system, self._demand = empty_system(blocks), blocks.demand(problem.network)
        buses, couplings = np.split(4 * blocks.node, [problem.bus_count])
        outputs = blocks.first_output + np.arange(len(problem.outputs))
        self._places = np.concatenate([buses + ANGLE, buses + MAGNITUDE, outputs])
        self._prices = np.concatenate([buses + P_PRICE, buses + Q_PRICE, couplings + P_PRICE])
        variable_at = np.zeros(len(blocks.lower), dtype=int)
        variable_at[self._places] = np.arange(len(self._places))
        lines = problem.limits.start + positions(problem.lines.keys, line_keys(*blocks.branch_limits))
        self._variables = np.append(lines, variable_at[blocks.model.limits.place])  # that each limit bounds
        self._last: Minimum | None = None
        self._restored = False

    def step(self, state: State, enough: float) -> Step | None:
        """None if the linearised limits are far from being met."""
        problem, point = self._problem, state.point
        x, last, self._last = self._to_blocks(point), self._last, None
        if state.multipliers is not None:
            x[self._prices] = state.multipliers[: problem.balance_count]
        dearest = _DEAREST * state.penalty * problem.worth[self._variables]
        model = QuadraticModel(self._blocks, self._demand, x, last.z if last else None, state.damping, self._system)
        found = model.minimise(last, _LEAST_GAP * enough, dearest)
        if last and (found is None or found.left > _POOR):
            found = model.minimise(None, _LEAST_GAP * enough, dearest)
        if found is None or found.left > _USELESS:
            return None
        self._last, on_bounds = found, np.bincount(self._variables, found.z, problem.size)
        return Step(
            move=self._moved(point, found.move) - point.x,
            multipliers=np.append((x + found.move)[self._prices], self._line_multipliers(point, found)),
            bound_multipliers=on_bounds,
            given_up=np.zeros(0, dtype=int),
            cost_change=found.cost_change,
            gain=found.gain,
            corrected=lambda trial: self._moved(trial, model.correction(self._to_blocks(trial), found)),
            exchange=lambda _: self._note_active_set(state, found),
            work={"passes": found.passes},
        )

    def restore(self, state: State) -> bool:
        """Once in a run: move the state to a nearly feasible point by block-ipm's iteration. False if it cannot.

        It linearises anew in every pass, and so gets past limits that no single linearisation can meet.
        """
        if self._restored or state.point.violation < _NEARLY_FEASIBLE:
            return False
        self._restored, network, outputs, log = True, self._problem.network, self._problem.outputs, Log(0)
        guess = guess_outputs(network, outputs)
        blocks = scaled_problem(network, outputs, guess)
        system, ratio = empty_system(blocks), blocks.price_scale / self._problem.price_scale
        point = cold_point(blocks, self._demand, guess, None, system)
        while log.most < _MOST_RESTORING_PASSES:
            log.most += _RESTORING_PASSES
            outcome = iterate(blocks, self._demand, point, system, log, "restoration")
            point = outcome.point
            if outcome.standing.violation < _NEARLY_FEASIBLE:
                state.point = self._problem.evaluate(self._moved(state.point, point.x - self._to_blocks(state.point)))
                state.multipliers = np.append(ratio * point.x[self._prices], np.zeros(len(self._problem.lines)))
                self._last = Minimum(point.x, point.s, ratio * point.z, 0.0, 0.0, 0.0, 0)
                return True
        return False

    def _to_blocks(self, point: Point) -> Array:
        values = point.x[: len(self._places)].copy()
        values[self._problem.magnitudes] = np.abs(point.voltage)
        x = np.zeros(len(self._blocks.lower))
        x[self._places] = values
        return x

    def _moved(self, point: Point, move: Array) -> Array:
        problem, buses, x = self._problem, self._problem.network.buses, point.x.copy()
        x[: len(self._places)] = (self._to_blocks(point) + move)[self._places]
        x[problem.magnitudes] = np.log(x[problem.magnitudes])
        x[problem.angles] -= np.bincount(buses.island, x[problem.angles] * buses.is_reference)[buses.island]
        x[problem.slacks] = 0
        return x

    def _line_multipliers(self, point: Point, found: Minimum) -> Array:
        """The blocks limit a flow's square, and have a limit for each side of an angle."""
        problem, count = self._problem, len(self._blocks.branch)
        lines, is_lower = self._variables[:count] - problem.limits.start, self._blocks.branch_limits[1] == LEAST_ANGLE
        scale = np.where(problem.lines.is_angle, 1, np.abs(point.flow) / problem.lines.upper)
        return np.bincount(lines, np.where(is_lower, -1, 1) * found.z[:count], len(scale)) * scale

    def _note_active_set(self, state: State, found: Minimum) -> None:
        """A limit binds if its multiplier exceeds its slack. Each bus's reactive source or voltage enters the basis."""
        problem, outputs = self._problem, self._problem.outputs
        binding = self._variables[found.z > found.s]
        x, state.side = state.point.x, np.zeros(problem.size)
        state.side[binding] = np.where(problem.upper - x < x - problem.lower, 1, -1)[binding]
        sources = np.arange(problem.generation.start, problem.generation.stop)[outputs.reactive]
        voltages = outputs.row[outputs.reactive]
        for leaving, entering in ((sources, voltages), (voltages, sources)):
            held = (state.side != 0) | problem.fixed
            swap = np.flatnonzero(state.basic[leaving] & held[leaving] & ~state.basic[entering] & ~held[entering])
            swap = swap[np.unique(voltages[swap], return_index=True)[1]]
            state.basic[leaving[swap]], state.basic[entering[swap]] = False, True
