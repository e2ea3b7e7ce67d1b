"""The Newton step where the free directions are many: the same quadratic model, minimised on sparse bus blocks.

The basis is not used. The bounds enter through a barrier, so that each pass costs one sparse factorisation however
many of them change. The line search, the damping and the LPs are those of the dense step.
"""

import numpy as np

from cases.records.case_tables import positions
from cases.records.frozen import Array
from solvers.methods.adaptive.lines import line_keys
from solvers.methods.adaptive.problem import Point, Problem
from solvers.methods.adaptive.state import State
from solvers.methods.adaptive.step import Step
from solvers.methods.block_ipm.iteration import Log, iterate
from solvers.methods.block_ipm.layout import ANGLE, LEAST_ANGLE, MAGNITUDE, P_PRICE, Q_PRICE, Model
from solvers.methods.block_ipm.loaded import kernels
from solvers.methods.block_ipm.model import build_model
from solvers.methods.block_ipm.quadratic import Minimum, QuadraticModel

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
        self._model = model = build_model(problem.network, problem.outputs, price_scale=problem.price_scale)
        buses, couplings = np.split(
            4 * model.matrix.pattern.node[: model.node_count - model.case.pack_count], [problem.bus_count]
        )
        outputs = 4 * model.node_count + np.arange(model.output_count)
        #: Where the model's x has the simplex's voltages and outputs, and the prices of its balances.
        self._places = np.concatenate([buses + ANGLE, buses + MAGNITUDE, outputs])
        self._prices = np.concatenate([buses + P_PRICE, buses + Q_PRICE, couplings + P_PRICE])
        self._lines = _limited_lines(problem, model)
        #: The simplex's variable that each of the model's limits bounds.
        self._variables = np.append(problem.limits.start + self._lines, _bounded_variables(model, self._places))
        self._last: Minimum | None = None
        self._restored = False

    def step(self, state: State, enough: float) -> Step | None:
        """None if the linearised limits are far from being met."""
        problem, point = self._problem, state.point
        x, last, self._last = self._to_blocks(point), self._last, None
        if state.multipliers is not None:
            x[self._prices] = state.multipliers[: problem.balance_count]
        dearest = _DEAREST * state.penalty * problem.worth[self._variables]
        quadratic = QuadraticModel(self._model, x, last.z if last else None, state.damping)
        found = quadratic.minimise(last, _LEAST_GAP * enough, dearest)
        if last and (found is None or found.left > _POOR):
            found = quadratic.minimise(None, _LEAST_GAP * enough, dearest)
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
            corrected=lambda trial: self._moved(trial, quadratic.correction(self._to_blocks(trial), found)),
            exchange=lambda _: self._note_active_set(state, found),
            work={"passes": found.passes},
        )

    def restore(self, state: State) -> bool:
        """Once in a run: move the state to a nearly feasible point by block-ipm's iteration. False if it cannot.

        It linearises anew in every pass, and so gets past limits that no single linearisation can meet.
        """
        if self._restored or state.point.violation < _NEARLY_FEASIBLE:
            return False
        self._restored, problem, log = True, self._problem, Log(0)
        # The same pattern puts x and the limits in the same order. A cold start needs block-ipm's own price scale.
        model = build_model(problem.network, problem.outputs, self._model.matrix.pattern)
        kernels().guess_point(model)
        kernels().start_cold(model)
        while log.most < _MOST_RESTORING_PASSES:
            log.most += _RESTORING_PASSES
            _resume(model, log)
            if model.violation < _NEARLY_FEASIBLE:
                self._adopt(state, model)
                return True
        return False

    def _adopt(self, state: State, restored: Model) -> None:
        """Take its point and its multipliers, which the next step starts from."""
        problem, count = self._problem, restored.limit_count
        ratio = restored.price_scale / problem.price_scale
        move = restored.x - self._to_blocks(state.point)
        state.point = problem.evaluate(self._moved(state.point, move))
        state.multipliers = np.append(ratio * restored.x[self._prices], np.zeros(len(problem.lines)))
        s, z = restored.s[:count].copy(), ratio * restored.z[:count]
        self._last = Minimum(move, s, z, left=0.0, cost_change=0.0, gain=0.0, passes=0)

    def _to_blocks(self, point: Point) -> Array:
        values = point.x[: len(self._places)].copy()
        values[self._problem.magnitudes] = np.abs(point.voltage)
        x = np.zeros(self._model.unknown_count)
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
        lines, count = self._problem.lines, self._model.first_bound
        sign = np.where(self._model.sources.kind[:count] == LEAST_ANGLE, -1, 1)
        scale = np.where(lines.is_angle, 1, np.abs(point.flow) / lines.upper)
        return np.bincount(self._lines, sign * found.z[:count], len(lines)) * scale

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


def _limited_lines(problem: Problem, model: Model) -> Array:
    """The place among the problem's lines of each limit that the model has on a branch."""
    count = model.first_bound
    branch = model.edges.branch[model.sources.edge[:count]]
    keys = line_keys(problem.network.branches.row[branch], model.sources.kind[:count])
    return positions(problem.lines.keys, keys)


def _bounded_variables(model: Model, places: Array) -> Array:
    """The simplex's variable for each of the model's bounds. `places` says where each variable lies in x."""
    variable_at = np.zeros(model.unknown_count, dtype=int)
    variable_at[places] = np.arange(len(places))
    return np.asarray(variable_at[model.bounds.place[: model.limit_count - model.first_bound]])


def _resume(model: Model, log: Log) -> None:
    """Iterate as far as the log allows, with no memory of earlier shifts or of slow progress."""
    kernels().evaluate(model)  # an iteration that ends leaves its point assembled, which cannot be done twice
    model.last_shift, model.waited = 0.0, 0
    iterate(model, log, "restoration")
