"""Linear limits on generators' outputs: capability curves, fixed power factors, and the losses of DC lines."""

from dataclasses import dataclass
from enum import IntEnum

import numpy as np

from cases.records.frozen import Array, Columns

__all__ = ["Couplings"]


class Kind(IntEnum):
    CAPABILITY_CURVE, POWER_FACTOR, DC_LINE_BALANCE = range(3)
    #: No file has the rest. Solvers use them to link the states of a study, when they join those into one network.
    REAL_CHANGE, REAL_LINK, REAL_SUM = range(3, 6)
    #: In these two, `p` and `partner_p` multiply the reactive outputs, or the magnitudes at the generators' buses.
    REACTIVE_LINK, VOLTAGE_LINK = range(6, 8)


@dataclass(frozen=True, eq=False)
class Couplings(Columns):
    """Each row is  lower <= p * pg[generator] + q * qg[generator] + partner_p * pg[partner] <= upper,  per unit.

    Generators are named by their `row`, not by an index, so a coupling outlives changes to the other generators.
    """

    kind: Array  #: 0 a side of a capability curve, 1 the power factor of a dispatchable load, 2 a DC line
    generator: Array
    p: Array
    q: Array
    partner: Array  #: the other end of a DC line; otherwise the generator again, with a `partner_p` of 0
    partner_p: Array
    lower: Array
    upper: Array

    @classmethod
    def of(cls, rows: list[tuple[float, ...]]) -> "Couplings":
        kind, generator, p, q, partner, *rest = np.array(rows, dtype=float).reshape(-1, 8).T
        return cls(kind.astype(int), generator.astype(int), p, q, partner.astype(int), *rest)

    def among(self, rows: Array) -> "Couplings":
        """Those whose generators are all among these rows."""
        return self[np.isin(self.generator, rows) & np.isin(self.partner, rows)]


def terminal_rows(line: Array) -> tuple[Array, Array]:
    """The ends of a DC line are generators with negative rows: -1 and -2 for the first line, from end first."""
    return 1 - 2 * line, -2 * line


def terminal_masks(rows: Array) -> tuple[Array, Array]:
    """Which of these generators are the from ends of DC lines, and which the to ends."""
    return (rows < 0) & (rows % 2 == 1), (rows < 0) & (rows % 2 == 0)


def line_of(terminal_row: Array) -> Array:
    return (1 - terminal_row) // 2
