"""The limits on branches, in one list: MVA ratings at both ends, currents, then angle differences."""

import numpy as np

from cases import Network
from cases.records.frozen import Array
from solvers.modelling.admittance import series_currents, terminal_currents

_FIRST_CURRENT, _ANGLE = 2, 5  # places among the kinds of limit


class Lines:
    """Each limit bounds a value of four variables: the angles and log-magnitudes at its near and far ends.

    For a rating or a current the value is |flow|, where flow = own * v_near^e + cross and
    cross = other * v_near^(e-1) * v_far * exp(j (angle_near - angle_far)), with e = 2 for power and 1 for current.
    """

    def __init__(self, network: Network) -> None:
        branches, count = network.branches, len(network.buses)
        (at_from, at_to), series = terminal_currents(network), series_currents(network)
        start, end, none = branches.from_bus, branches.to_bus, np.zeros(len(branches))
        from_rating, to_rating, angle, _, current, from_current, to_current = _keys(branches.row)
        # For each kind: its near and far buses, the admittances from them, its limit, and a key for restarts.
        kinds = [
            (start, end, at_from.by_from, at_from.by_to, branches.rating, from_rating),
            (end, start, at_to.by_to, at_to.by_from, branches.rating, to_rating),
            (start, end, series.by_from, series.by_to, branches.current_limit, current),
            (start, end, at_from.by_from, at_from.by_to, branches.terminal_limit, from_current),
            (end, start, at_to.by_to, at_to.by_from, branches.to_terminal_limit, to_current),
            (start, end, none, none, branches.angle_max, angle),
        ]
        columns = [np.array(column) for column in zip(*kinds, strict=True)]
        limited = np.isfinite(columns[4])
        limited[_ANGLE] |= np.isfinite(branches.angle_min)
        kind, branch = np.nonzero(limited)
        self.near, self.far, own, other, self.upper, self.keys = (column[limited] for column in columns)
        self.variables = np.column_stack([self.near, self.far, count + self.near, count + self.far])
        self.is_angle, self.disc_count = kind == _ANGLE, int((kind < _ANGLE).sum())
        self.lower = np.where(self.is_angle, branches.angle_min[branch], -self.upper)
        self._own, self._other = np.conj(own[: self.disc_count]), np.conj(other[: self.disc_count])
        self._exponent = np.where(kind < _FIRST_CURRENT, 2.0, 1.0)
        self._currents = np.flatnonzero((kind >= _FIRST_CURRENT) & ~self.is_angle)

    def __len__(self) -> int:
        return len(self.upper)

    def flows(self, voltage: Array, magnitude: Array) -> tuple[Array, Array]:
        """The flow and its cross term; zero for angle limits."""
        discs = self.disc_count
        near, flow, cross = self.near[:discs], np.zeros(len(self), dtype=complex), np.zeros(len(self), dtype=complex)
        cross[:discs] = voltage[near] * np.conj(voltage)[self.far[:discs]] * self._other
        flow[:discs] = cross[:discs] + self._own * (magnitude**2)[near]
        for part in (flow, cross) if self._currents.size else ():
            part[self._currents] /= magnitude[near[self._currents]]
        return flow, cross

    def values(self, flow: Array, angle: Array) -> Array:
        values = np.abs(flow)
        values[self.disc_count :] = angle[self.near[self.disc_count :]] - angle[self.far[self.disc_count :]]
        return values

    def moved(self, flow: Array, cross: Array, step: Array) -> Array:
        """The flows after a step, to first order."""
        near_angle, far_angle, near_log, far_log = step[self.variables.T]
        return np.asarray(
            flow + cross * (far_log - near_log + 1j * (near_angle - far_angle)) + flow * (self._exponent * near_log)
        )

    def gradients(self, which: Array, flow: Array, cross: Array, towards: Array) -> Array:
        """Of the flow's component along `towards` in the real part, and across it in the imaginary part."""
        flow, cross = flow[which], cross[which]
        gradient = np.column_stack([1j * cross, -1j * cross, self._exponent[which] * flow - cross, cross])
        gradient *= _turn(towards)[:, None]
        gradient[self.is_angle[which]] = (1, -1, 0, 0)
        return gradient

    def along(self, which: Array, flow: Array, values: Array, towards: Array) -> Array:
        """The flow's component along `towards`: the value of a tangent cut."""
        return np.where(self.is_angle[which], values[which], (flow[which] * _turn(towards)).real)

    def hessians(self, which: Array, flow: Array, cross: Array) -> Array:
        """A 4 by 4 matrix for each of these ratings or currents."""
        across, turn = self.gradients(which, flow, cross, flow[which]).imag, _turn(flow[which])
        exponent, ones = self._exponent[which], np.ones(len(which))
        powers = np.column_stack([1j * ones, -1j * ones, exponent - 1, ones])
        hessian = ((turn * cross[which])[:, None, None] * powers[:, :, None] * powers[:, None, :]).real
        hessian[:, 2, 2] += (turn * (flow[which] - cross[which])).real * exponent**2
        radius = np.maximum(np.abs(flow[which]), self.upper[which] / 2)
        return np.asarray(hessian + across[:, :, None] * across[:, None, :] / radius[:, None, None])


def line_keys(rows: Array, which: Array) -> Array:
    """The keys of limits that are named as in block-ipm, by their branch's row and their place among its limits."""
    return np.asarray(np.choose(which, _keys(rows)))


def _keys(row: Array) -> list[Array]:
    return [4 * row, 4 * row + 1, 4 * row + 3, 4 * row + 3, 4 * row + 2, -2 * row, -2 * row - 1]


def _turn(towards: Array) -> Array:
    return np.asarray(np.exp(-1j * np.angle(towards)))
