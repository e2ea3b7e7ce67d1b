"""The limits on voltages and lines, as half-planes: (30)-(33), and (11) once it is violated."""

from dataclasses import dataclass, replace

import numpy as np

from cases import Network
from cases.records.frozen import Array
from solvers.methods.iliv.circuit import Circuit
from solvers.methods.iliv.taylor import Affine, angle, power, stack

_OUTSIDE = 1e-7  # HiGHS's feasibility tolerance: a shallower cut would not cut


@dataclass(frozen=True, eq=False)
class Cuts:
    """Each cut bounds the component of one limited quantity in one direction. New cuts go at the end."""

    quantity: Array
    direction: Array  #: complex, of length one
    #: The first cuts are the polygons of voltages and currents. Every iterate meets them, so they need no slack.
    firm: int
    paired: bool  #: each firm cut also stands for the opposite side of its polygon, which halves their number

    def __len__(self) -> int:
        return len(self.quantity)


class Limits:
    """Every limited quantity of a network, in one list.

    First come the discs |z| <= limit: voltages, series currents, and power at both ends of rated branches.
    Then come the real quantities z <= limit, for minimum voltages and angle differences.
    """

    def __init__(self, network: Network, circuit: Circuit) -> None:
        buses, branches, voltage = network.buses, network.branches, circuit.voltage
        capped, limited, rated = (
            np.flatnonzero(np.isfinite(x)) for x in (buses.v_max, branches.current_limit, branches.rating)
        )
        self._voltage = voltage
        self._exact = stack([voltage[capped], circuit.series[limited]])
        self._end_voltage = voltage[np.concatenate([branches.from_bus[rated], branches.to_bus[rated]])]
        self._end_current = stack([end[rated] for end in circuit.into_ends])
        self.angled = branches[np.isfinite(branches.angle_min) | np.isfinite(branches.angle_max)]
        discs = [buses.v_max[capped], branches.current_limit[limited], branches.rating[rated], branches.rating[rated]]
        self.disc_count = sum(map(len, discs))
        self.limit = np.concatenate([*discs, -(buses.v_min**2), self.angled.angle_max, -self.angled.angle_min])

    def expand(self, at: Array) -> Affine:
        """Every quantity, exact at the state `at` and linear around it."""
        parts, voltage = [self._exact], at[: len(self._voltage.constant)]
        if self._end_voltage.constant.size:
            parts.append(power(self._end_voltage, self._end_current, at))
        parts.append(Affine(self._voltage.times(-2 * np.conj(voltage)).matrix, np.abs(voltage) ** 2))  # -|V|^2
        if len(self.angled):
            start, end, turn = self.angled.from_bus, self.angled.to_bus, angle(self._voltage, at).matrix
            difference = Affine(turn[start] - turn[end], np.angle(at[start] * np.conj(at[end])))
            parts += [difference, Affine(-difference.matrix, -difference.constant)]
        return stack(parts)

    def polygons(self, sides: int) -> Cuts:
        """A circumscribing regular polygon for every disc: (30) and (32)."""
        directions, paired = np.exp(2j * np.pi * np.arange(1, sides + 1) / sides), sides % 2 == 0
        quantity = np.repeat(np.arange(self.disc_count), sides)
        exact = quantity < len(self._exact.constant)
        kept = ~(paired & exact & (np.tile(np.arange(sides), self.disc_count) >= sides // 2))
        return Cuts(quantity[kept], np.tile(directions, self.disc_count)[kept], int((exact & kept).sum()), paired)

    def excess(self, values: Array) -> Array:
        """How far each quantity is beyond its limit."""
        return np.concatenate([np.abs(values[: self.disc_count]), values[self.disc_count :].real]) - self.limit

    def tighten(self, cuts: Cuts, values: Array) -> Cuts:
        """Add the tight cuts (31) and (33) where a disc is violated, and a row for each newly violated real limit."""
        violated = self.excess(values) > _OUTSIDE
        violated[cuts.quantity[cuts.quantity >= self.disc_count]] = False  # those rows follow the expansion
        return self.with_cuts(cuts, values, np.flatnonzero(violated))

    def with_cuts(self, cuts: Cuts, values: Array, new: Array) -> Cuts:
        """One more for each of these quantities, in the direction of its value."""
        direction = np.where(new < self.disc_count, np.exp(1j * np.angle(values[new])), 1)
        return replace(cuts, quantity=np.append(cuts.quantity, new), direction=np.append(cuts.direction, direction))
