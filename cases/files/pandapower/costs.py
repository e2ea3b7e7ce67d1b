"""The rows of `poly_cost` and `pwl_cost`. Each is a function of its element's power, counted as its own table does."""

from collections.abc import Iterator
from dataclasses import dataclass

import numpy as np

from cases.errors import CaseError
from cases.files.pandapower.columns import Net, labels, numbers
from cases.files.pandapower.units import Key
from cases.records.case_tables import PIECEWISE, POLYNOMIAL
from cases.records.frozen import Array

_PRICED = ("ext_grid", "gen", "sgen", "load", "storage", "dcline")
_TERMS = {
    "p": ("cp0_eur", "cp1_eur_per_mw", "cp2_eur_per_mw2"),
    "q": ("cq0_eur", "cq1_eur_per_mvar", "cq2_eur_per_mvar2"),
}


@dataclass(frozen=True, eq=False)
class CostRow:
    label: str
    key: Key
    power: str  #: p or q
    terms: tuple[float, float, float] = (0.0, 0.0, 0.0)  #: the constant first
    points: Array | None = None  #: power and cost, if it is piecewise linear

    @property
    def is_free(self) -> bool:
        return self.points is None and not any(self.terms)


class CostTable:
    def __init__(self, net: Net) -> None:
        rows = [*_polynomials(net), *_piecewise(net)]
        self.rows = [row for row in rows if row.key[1] in net[row.key[0]].index]
        self.warnings = list(
            dict.fromkeys(
                f"{row.label} is left out: it is for {row.key[0]} {row.key[1]}, which is not in the file"
                for row in rows
                if row.key[1] not in net[row.key[0]].index
            )
        )
        self._last: dict[tuple[Key, str, bool], CostRow] = {}
        for row in self.rows:
            place = row.key, row.power, row.points is not None
            if (earlier := self._last.get(place)) and not earlier.is_free:
                self.warnings.append(f"{earlier.label} is left out: {row.label} is for the same element")
            self._last[place] = row
        self.warnings = list(dict.fromkeys(self.warnings))

    def priced(self, powers: str = "pq") -> set[Key]:
        return {row.key for row in self._last.values() if row.power in powers and not row.is_free}

    def gencost_row(self, key: Key, power: str) -> list[float]:
        """The sum of the element's two kinds of cost."""
        polynomial, piecewise = (self._last.get((key, power, has_points)) for has_points in (False, True))
        c0, c1, c2 = polynomial.terms if polynomial else (0.0, 0.0, 0.0)
        if piecewise is None or piecewise.points is None:
            return [POLYNOMIAL, 0, 0, 3, c2, c1, c0]
        if polynomial and c2:
            raise CaseError(f"{polynomial.label} is quadratic, and {piecewise.label} is for the same element; keep one")
        output, cost = piecewise.points.T
        return [PIECEWISE, 0, 0, len(output), *np.column_stack([output, cost + c0 + c1 * output]).ravel()]


def _keys(net: Net, table: str) -> Iterator[tuple[str, Key]]:
    for label, kind, index in zip(labels(net, table), net[table].et, numbers(net, table, "element"), strict=True):
        if kind not in _PRICED:
            raise CaseError(f"{label}: et is {kind!r}, not one of {', '.join(_PRICED)}")
        yield label, (kind, int(index))


def _polynomials(net: Net) -> Iterator[CostRow]:
    for power, columns in _TERMS.items():
        terms = np.column_stack([numbers(net, "poly_cost", column, 0) for column in columns])
        for (label, key), (c0, c1, c2) in zip(_keys(net, "poly_cost"), terms.tolist(), strict=True):
            yield CostRow(label, key, power, (c0, c1, c2))


def _piecewise(net: Net) -> Iterator[CostRow]:
    for (label, key), row in zip(_keys(net, "pwl_cost"), net.pwl_cost.itertuples(), strict=True):
        if row.power_type not in _TERMS:
            raise CaseError(f"{label}: power_type is {row.power_type!r}, not 'p' or 'q'")
        yield CostRow(label, key, row.power_type, points=_breakpoints(label, row.points))


def _breakpoints(label: str, segments: object) -> Array:
    """Each segment is a start, an end and a price. As in pandapower, the line of the first goes through zero."""
    try:
        starts, ends, prices = np.array(segments, dtype=float, ndmin=2).T
    except (TypeError, ValueError):
        raise CaseError(f"{label}: points must be a list of [from, to, price]") from None
    if not np.isfinite([starts, ends, prices]).all():
        raise CaseError(f"{label}: its points must be finite numbers")
    if (starts[1:] != ends[:-1]).any() or (ends < starts).any():
        raise CaseError(f"{label}: each segment must run upwards, from where the one before it ends")
    if starts[0] == ends[-1]:  # a fixed output
        ends = ends + 1
    costs = np.cumsum(np.append(starts[0] * prices[0], (ends - starts) * prices))
    return np.column_stack([np.append(starts[0], ends), costs])
