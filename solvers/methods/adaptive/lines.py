"""The limits on branches, in one list: MVA ratings at both ends, currents, then angle differences.

Each limit bounds a value of four variables: the angles and log-magnitudes at its near and far ends. For a rating or a
current, the value is the size of a complex flow, which must stay in a disc:

    flow  = own v_near^e + cross
    cross = other v_near^(e-1) v_far exp(j (angle_near - angle_far))

The exponent e is 2 for power and 1 for current. For an angle limit, the value is angle_near - angle_far.
"""

from dataclasses import dataclass
from typing import NamedTuple

import numpy as np

from cases import Network
from cases.records.frozen import Array
from solvers.methods.block_ipm import layout
from solvers.modelling.admittance import series_currents, terminal_currents

_POWER, _CURRENT = 2.0, 1.0  # the exponents
_NEAR_LOG = 2  # its place among the four variables
_ANGLE_GRADIENT = (1, -1, 0, 0)
#: A limit's key is a multiple of its branch's row, plus an offset. Stored restart data has these keys, so they stay.
_KEYS = {
    layout.FROM_RATING: (4, 0),
    layout.TO_RATING: (4, 1),
    layout.SERIES_CURRENT: (4, 2),
    layout.MOST_ANGLE: (4, 3),
    layout.LEAST_ANGLE: (4, 3),
    layout.FROM_CURRENT: (-2, 0),
    layout.TO_CURRENT: (-2, -1),
}
_KEY_MULTIPLES, _KEY_OFFSETS = np.array([_KEYS[kind] for kind in range(layout.BRANCH_LIMIT_COUNT)]).T


@dataclass(frozen=True, eq=False)
class Lines:
    """Each array has an entry for each limit."""

    near: Array
    far: Array
    own: Array
    other: Array
    exponent: Array
    lower: Array
    upper: Array
    keys: Array  #: which name the limits in restart data
    variables: Array  #: the places in x of the near angle, the far angle, the near log-magnitude and the far one
    is_angle: Array
    disc_count: int  #: the ratings and currents, which come first
    currents: Array  #: the places of the currents among those

    def __len__(self) -> int:
        return len(self.upper)

    def flows(self, voltage: Array, magnitude: Array) -> tuple[Array, Array]:
        """The flow and its cross term; zero for angle limits."""
        discs = slice(self.disc_count)
        near, far = self.near[discs], self.far[discs]
        flow, cross = np.zeros(len(self), dtype=complex), np.zeros(len(self), dtype=complex)
        cross[discs] = voltage[near] * np.conj(voltage)[far] * self.other[discs]
        flow[discs] = cross[discs] + self.own[discs] * (magnitude**2)[near]
        if self.currents.size:  # so far, all are powers
            at_near = magnitude[near[self.currents]]
            flow[self.currents] /= at_near
            cross[self.currents] /= at_near
        return flow, cross

    def values(self, flow: Array, x: Array) -> Array:
        """What the limits bound."""
        values, angles = np.abs(flow), slice(self.disc_count, None)
        values[angles] = x[self.near[angles]] - x[self.far[angles]]
        return values

    def moved(self, flow: Array, cross: Array, step: Array) -> Array:
        """The flows after a step, to first order."""
        near_angle, far_angle, near_log, far_log = step[self.variables.T]
        by_the_difference = cross * (far_log - near_log + 1j * (near_angle - far_angle))
        by_the_level = flow * (self.exponent * near_log)
        return np.asarray(flow + by_the_difference + by_the_level)

    def gradients(self, which: Array, flow: Array, cross: Array, towards: Array) -> Array:
        """Of the flow's component along `towards` in the real part, and across it in the imaginary part."""
        flow, cross = flow[which], cross[which]
        by_near_angle, by_far_angle = 1j * cross, -1j * cross
        by_near_log, by_far_log = self.exponent[which] * flow - cross, cross
        gradient = np.column_stack([by_near_angle, by_far_angle, by_near_log, by_far_log])
        gradient *= _turn(towards)[:, None]
        gradient[self.is_angle[which]] = _ANGLE_GRADIENT
        return gradient

    def along(self, which: Array, flow: Array, values: Array, towards: Array) -> Array:
        """The flow's component along `towards`: the value of a tangent cut."""
        return np.where(self.is_angle[which], values[which], (flow[which] * _turn(towards)).real)

    def hessians(self, which: Array, flow: Array, cross: Array) -> Array:
        """A 4 by 4 matrix for each of these discs: the flow's own curvature, and that of the circle that it is on."""
        across = self.gradients(which, flow, cross, flow[which]).imag
        radius = np.maximum(np.abs(flow[which]), self.upper[which] / 2)  # a tiny circle would curve without bound
        of_circle = across[:, :, None] * across[:, None, :] / radius[:, None, None]
        return np.asarray(_radial_curvature(flow[which], cross[which], self.exponent[which]) + of_circle)


def _radial_curvature(flow: Array, cross: Array, exponent: Array) -> Array:
    """Both terms of a flow are exponentials of the variables, so each derivative only multiplies them by a rate."""
    turn, ones = _turn(flow), np.ones(len(flow))
    rates = np.column_stack([1j * ones, -1j * ones, exponent - 1, ones])  # of the cross term
    curvature = ((turn * cross)[:, None, None] * rates[:, :, None] * rates[:, None, :]).real
    curvature[:, _NEAR_LOG, _NEAR_LOG] += (turn * (flow - cross)).real * exponent**2
    return np.asarray(curvature)


def _turn(towards: Array) -> Array:
    """The factor that turns this direction onto the real axis."""
    return np.asarray(np.exp(-1j * np.angle(towards)))


class _Kind(NamedTuple):
    """One kind of limit, with an entry for every branch, whether it has that limit or not."""

    near: Array
    far: Array
    by_near: Array  #: the current is  by_near V_near + by_far V_far
    by_far: Array
    upper: Array
    exponent: float
    name: int  #: as in block-ipm


def _kinds(network: Network) -> list[_Kind]:
    branches, series = network.branches, series_currents(network)
    at_from, at_to = terminal_currents(network)
    from_end = branches.from_bus, branches.to_bus, at_from.by_from, at_from.by_to
    to_end = branches.to_bus, branches.from_bus, at_to.by_to, at_to.by_from
    in_series = branches.from_bus, branches.to_bus, series.by_from, series.by_to
    across = branches.from_bus, branches.to_bus, np.zeros(len(branches)), np.zeros(len(branches))
    return [
        _Kind(*from_end, branches.rating, _POWER, layout.FROM_RATING),
        _Kind(*to_end, branches.rating, _POWER, layout.TO_RATING),
        _Kind(*in_series, branches.current_limit, _CURRENT, layout.SERIES_CURRENT),
        _Kind(*from_end, branches.terminal_limit, _CURRENT, layout.FROM_CURRENT),
        _Kind(*to_end, branches.to_terminal_limit, _CURRENT, layout.TO_CURRENT),
        _Kind(*across, branches.angle_max, _CURRENT, layout.MOST_ANGLE),
    ]


def lines_of(network: Network) -> Lines:
    branches, bus_count = network.branches, len(network.buses)
    near, far, by_near, by_far, upper, exponent, name = map(np.array, zip(*_kinds(network), strict=True))
    exists = np.isfinite(upper)  # by kind and branch
    exists[name == layout.MOST_ANGLE] |= np.isfinite(branches.angle_min)
    kind, branch = np.nonzero(exists)
    near, far, upper, is_angle = near[exists], far[exists], upper[exists], name[kind] == layout.MOST_ANGLE
    return Lines(
        near=near,
        far=far,
        own=np.conj(by_near[exists]),
        other=np.conj(by_far[exists]),
        exponent=exponent[kind],
        lower=np.where(is_angle, branches.angle_min[branch], -upper),
        upper=upper,
        keys=line_keys(branches.row[branch], name[kind]),
        variables=np.column_stack([near, far, bus_count + near, bus_count + far]),
        is_angle=is_angle,
        disc_count=int(np.count_nonzero(~is_angle)),
        currents=np.flatnonzero((exponent[kind] == _CURRENT) & ~is_angle),
    )


def line_keys(rows: Array, names: Array) -> Array:
    """Of limits that are given as in block-ipm: by their branch's row, and their place among its limits."""
    return np.asarray(_KEY_MULTIPLES[names] * rows + _KEY_OFFSETS[names])
