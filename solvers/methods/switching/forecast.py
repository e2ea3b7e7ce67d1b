"""Forecast what opening or closing each line would do to the cost, from one factorisation.

A line's share of the Lagrangian is its flows at the prices of its two buses. Taking that share away, or adding it,
changes the optimum by the share itself and by what one Newton step then gains. The step needs only the line's own
8 by 8 part of the inverse. Limits that would begin or cease to bind are not foreseen, so each forecast needs a solve.
"""

import numpy as np

from cases.records.frozen import Array
from solvers.methods.block_ipm.layout import ANGLE, MAGNITUDE, P_PRICE, Q_PRICE, Inverse
from solvers.methods.block_ipm.loaded import kernels
from solvers.methods.switching.switchboard import Solved, Switchboard
from solvers.modelling.admittance import terminal_currents

#: A line's unknowns: the angle across it, the magnitudes at its ends, and the prices at each end.
_ACROSS, _NEAR, _FAR = range(3)
_VOLTAGES, _PRICES, _COUNT = slice(0, 3), slice(3, 7), 7
_FAR_NODE = 4  # where the far node's unknowns begin, among those of both
_PICKED = [ANGLE, MAGNITUDE, _FAR_NODE + MAGNITUDE, P_PRICE, Q_PRICE, _FAR_NODE + P_PRICE, _FAR_NODE + Q_PRICE]
_LEAST_WEIGHT = 1e-3  # of a limit in the matrix: one with less is far from binding, and changes nothing


class Forecast:
    def __init__(self, board: Switchboard, lines: list[int]) -> None:
        self._board, self._lines, model = board, np.array(lines, dtype=int), board.model
        matrix, branches = model.matrix, board.network.branches
        self._inverse = Inverse(matrix=matrix, node_count=matrix.node_count, block_count=matrix.block_count)
        self._edges = model.edge_of[self._lines]
        self._near, self._far = model.edges.near[self._edges], model.edges.far[self._edges]
        self._blocks = matrix.edge_block[self._edges]
        self._place_of_edge = np.full(model.edge_count, len(lines))
        self._place_of_edge[self._edges] = np.arange(len(lines))
        at_from, at_to = terminal_currents(board.network)
        ends = np.array([[at_from.by_from, at_to.by_to], [at_from.by_to, at_to.by_from]])[:, :, self._lines].conj()
        is_turned = matrix.pattern.node[branches.from_bus[self._lines]] != self._near
        self._own, self._other = np.where(is_turned, ends[:, ::-1], ends)  # each by end, near first, and by line

    def changes(self, solved: Solved) -> Array:
        """In $/h, for each of the lines. NaN where there is no forecast."""
        model = self._board.model
        self._board.begin(solved.plan, solved)
        kernels().assemble(model)
        kernels().factorise_convex(model)
        kernels().invert(self._inverse)
        sign = np.where(np.isin(self._lines, list(solved.plan)), 1.0, -1.0)
        with np.errstate(all="ignore"):
            value, gradient, hessian = self._shares()
            self._add_own_limits(gradient, hessian)
            step = _newton_steps(self._own_inverses(), sign[:, None, None] * hessian, gradient)
            return np.asarray(model.price_scale * (sign * value - (gradient * step).sum(axis=1) / 2))

    def _shares(self) -> tuple[Array, Array, Array]:
        """Each line's share of the Lagrangian if it is closed, with its first and second derivatives."""
        model, count = self._board.model, len(self._lines)
        x = model.x[: 4 * model.node_count].reshape(-1, 4)[[self._near, self._far]]
        near, far = size = x[..., MAGNITUDE]
        way = np.array([[1j], [-1j]])
        across = self._other * np.exp(way * (x[0, :, ANGLE] - x[1, :, ANGLE]))
        flow = self._own * size**2 + near * far * across
        slopes = np.array([way * near * far * across, far * across, near * across])  # by unknown, end and line
        slopes[_NEAR, 0] += 2 * near * self._own[0]
        slopes[_FAR, 1] += 2 * far * self._own[1]
        price = x[..., P_PRICE] - 1j * x[..., Q_PRICE]
        along, turned = (price * across).real.sum(axis=0), (price * way * across).real.sum(axis=0)
        own_near, own_far = 2 * (price * self._own).real
        hessian = np.zeros((_COUNT, _COUNT, count))
        hessian[_VOLTAGES, _VOLTAGES] = [
            [-near * far * along, far * turned, near * turned],
            [far * turned, own_near, along],
            [near * turned, along, own_far],
        ]
        hessian[_VOLTAGES, _PRICES] = _in_parts(slopes)
        hessian[_PRICES, _VOLTAGES] = hessian[_VOLTAGES, _PRICES].swapaxes(0, 1)
        gradient = np.concatenate([(price * slopes).real.sum(axis=1), _in_parts(flow)])
        return (price * flow).real.sum(axis=0), gradient.T.copy(), np.moveaxis(hessian, -1, 0).copy()

    def _add_own_limits(self, gradient: Array, hessian: Array) -> None:
        """A line's limits go with it."""
        model, count = self._board.model, self._board.model.first_bound
        place, lines = self._place_of_edge[model.sources.edge[:count]], model.lines
        chosen = np.flatnonzero((place < len(self._lines)) & (model.weight[:count] > _LEAST_WEIGHT))
        slopes = np.column_stack([lines.by_t[chosen], lines.by_near[chosen], lines.by_far[chosen]])
        np.add.at(gradient[:, _VOLTAGES], place[chosen], model.z[chosen, None] * slopes)
        outer = model.weight[chosen, None, None] * slopes[:, :, None] * slopes[:, None, :]
        np.add.at(hessian[:, _VOLTAGES, _VOLTAGES], place[chosen], outer)

    def _own_inverses(self) -> Array:
        diagonal, between = self._inverse.diagonal, self._inverse.upper[self._blocks]
        both = np.block([[diagonal[self._near], between], [between.swapaxes(1, 2), diagonal[self._far]]])
        both[:, ANGLE] -= both[:, _FAR_NODE + ANGLE]
        both[:, :, ANGLE] -= both[:, :, _FAR_NODE + ANGLE]
        return np.asarray(both[:, _PICKED][:, :, _PICKED])


def _newton_steps(inverse: Array, added: Array, gradient: Array) -> Array:
    """By Woodbury's identity, for the matrix with each line's own curvature `added`."""
    try:
        return np.linalg.solve(np.eye(_COUNT) + inverse @ added, inverse @ gradient[..., None])[..., 0]
    except np.linalg.LinAlgError:
        return np.full_like(gradient, np.nan)


def _in_parts(power: Array) -> Array:
    """From complex values by end and line, to P and Q at the near end and then at the far one."""
    return np.stack([power.real, power.imag], axis=-2).reshape(*power.shape[:-2], 4, -1)
