"""The paper's stopping test (section 5), and the recognition of bouncing."""

from collections.abc import Sequence
from dataclasses import dataclass

import numpy as np

from cases import Network
from cases.records.frozen import Array
from solvers.modelling.admittance import terminal_currents

SUM_FACTOR = 5  # the summed violations may be five times the tolerance
_NEGLIGIBLE = 1e-9  # per unit: rounding error, which must not count as 100% where no power flows
_LONGEST_PERIOD = 12
_RETURN = 0.05  # an iterate has come back if it is this near, as a fraction of the last step


@dataclass(frozen=True)
class Violations:
    """Relative violations of (7), (9) and (10): the largest and the sum over buses, each added over p, q and v."""

    largest: float
    summed: float

    @property
    def score(self) -> float:
        """The smallest tolerance that these violations meet."""
        return max(self.largest, self.summed / SUM_FACTOR)


class StoppingTest:
    def __init__(self, network: Network) -> None:
        buses, generators = network.buses, network.generators
        self._network, self._ends = network, terminal_currents(network)

        def net(limit: Array, load: Array) -> Array:
            return np.asarray(np.bincount(generators.bus, limit, len(buses)) - load)

        self._p_limits = net(generators.p_min, buses.load.real), net(generators.p_max, buses.load.real)
        self._q_limits = net(generators.q_min, buses.load.imag), net(generators.q_max, buses.load.imag)

    def measure(self, voltage: Array, injection: Array) -> Violations:
        p_through, q_through = self._throughflow(voltage)
        parts = (
            _relative(injection.real, *self._p_limits, p_through),
            _relative(injection.imag, *self._q_limits, q_through),
            np.maximum(np.abs(voltage) / self._network.buses.v_max - 1, 0),
        )
        return Violations(float(sum(part.max() for part in parts)), float(sum(part.sum() for part in parts)))

    def _throughflow(self, voltage: Array) -> tuple[Array, Array]:
        """The real and the reactive power through each bus: half the sum of the absolute flows on its branches."""
        branches = self._network.branches
        start, end, at = (
            voltage[branches.from_bus],
            voltage[branches.to_bus],
            np.concatenate([branches.from_bus, branches.to_bus]),
        )
        flow = voltage[at] * np.conj(np.concatenate([side.by_from * start + side.by_to * end for side in self._ends]))
        return np.bincount(at, np.abs(flow.real), len(voltage)) / 2, np.bincount(
            at, np.abs(flow.imag), len(voltage)
        ) / 2


def _relative(value: Array, lower: Array, upper: Array, through: Array) -> Array:
    """The violation over the violated bound, or over the throughflow where that bound is zero."""
    bound = np.clip(value, lower, upper)
    violation = np.abs(value - bound)
    scale = np.where(np.abs(bound) > _NEGLIGIBLE, np.abs(bound), np.maximum(through, _NEGLIGIBLE))
    return np.where(violation > _NEGLIGIBLE, violation / scale, 0)


def bounce_period(voltages: Sequence[Array]) -> int | None:
    """The least p such that each of the last p iterates is back where it was p iterations before.

    A period of 1 is a standstill. Under a shrinking step limit, "back" is relative to the latest step.
    """

    def distance(back: int, period: int) -> float:
        return float(np.abs(voltages[-back] - voltages[-back - period]).max())

    for period in range(1, min(_LONGEST_PERIOD, len(voltages) // 2) + 1):
        near = 1e-9 if period == 1 else _RETURN * distance(1, 1)
        if all(distance(back, period) <= near for back in range(1, period + 1)):
            return period
    return None
