"""The limits that each of many states of one network breaks, kept compactly."""

import math
from collections.abc import Sequence
from functools import cached_property
from itertools import pairwise
from typing import NamedTuple

import numpy as np

from cases import FEASIBILITY_TOLERANCE, Check, Network
from cases.checking.units import per_unit, unit_of
from cases.couplings import Kind
from cases.outages.remainder import Remainder
from cases.records.case_tables import positions
from cases.records.frozen import Array
from cases.source.places import places
from solvers.answer.columns import Columns

#: Each kind of the check's limits: its table, its column there if it has just one, and the side on which it is broken.
_KINDS = {
    "MVA rating": ("branches", "rating", 1),
    "current limit": ("branches", "current_limit", 1),
    "terminal current limit": ("branches", "terminal_limit", 1),
    "maximum voltage": ("buses", "v_max", 1),
    "minimum voltage": ("buses", "v_min", -1),
    "maximum real output": ("generators", "p_max", 1),
    "minimum real output": ("generators", "p_min", -1),
    "maximum reactive output": ("generators", "q_max", 1),
    "minimum reactive output": ("generators", "q_min", -1),
    "angle difference": ("branches", None, 1),
    "capability curve": ("generators", None, 1),
    "power factor": ("generators", None, 1),
    "DC line balance": ("generators", None, 1),
}
_COUPLED = {
    "capability curve": Kind.CAPABILITY_CURVE,
    "power factor": Kind.POWER_FACTOR,
    "DC line balance": Kind.DC_LINE_BALANCE,
}
LOADINGS = ("MVA rating", "current limit", "terminal current limit")
_FIRST_OF_A_FAMILY = (
    "MVA rating",
    "maximum voltage",
    "maximum real output",
    "maximum reactive output",
    "angle difference",
)

LOADING, VOLTAGE, REAL_OUTPUT = range(3)  #: the first three of those families
#: For those: the share of its limit by which an outage must add to an old violation, for that to be news.
_CLEARLY = np.array([0.05, 0.005, 0.05])


class Family(NamedTuple):
    places: list[int]  #: of the elements that break one of its limits
    worst_excess: float


class Broken(NamedTuple):
    slots: Array  #: of a `LimitList`, rising
    excess: Array  #: per unit, or radians


NOTHING_BROKEN = Broken(np.zeros(0, dtype=np.int32), np.zeros(0))


class LimitList:
    """Every limit of a network has a *slot*: those of one kind stand together, in the order of their elements."""

    def __init__(self, network: Network, intact: Check, normal: Check) -> None:
        """Both check the state before any outage: `intact` on this network, and `normal` at the normal limits."""
        self._network = network
        counts = [len(getattr(network, table)) for table, _, _ in _KINDS.values()]
        starts = np.cumsum([0, *counts]).tolist()
        self._spans = dict(zip(_KINDS, pairwise(starts), strict=True))
        self._kinds = [kind for kind in _KINDS if any((each.excess(kind) > -np.inf).any() for each in (intact, normal))]
        self._family_starts = np.array([self._spans[kind][0] for kind in _FIRST_OF_A_FAMILY], dtype=np.int32)
        self._kind_of = np.repeat(np.arange(len(counts)), counts)
        self._place_of = np.concatenate([np.arange(count) for count in counts])
        buses, generators, branches = (
            np.arange(len(each)) for each in (network.buses, network.generators, network.branches)
        )
        self.intact_excess = np.zeros(starts[-1])  #: over the normal limits, which are those of the intact network
        self.baseline = np.zeros(starts[-1])  #: over this network's limits, to tell what an outage adds
        for excess, result in ((self.intact_excess, normal), (self.baseline, intact)):
            before = self.broken(Remainder(network, buses, generators, branches), result)
            excess[before.slots] = before.excess

    def broken(self, left: Remainder, result: Check) -> Broken:
        """`result` is the check of a state of `left.network`."""
        slots, excesses = [NOTHING_BROKEN.slots], [NOTHING_BROKEN.excess]
        for kind in self._kinds:
            excess = result.excess(kind)
            if (at := (excess > FEASIBILITY_TOLERANCE).nonzero()[0]).size:
                excesses.append(excess[at])
                own = _coupled_generators(left, kind)[at] if kind in _COUPLED else at
                slots.append(self._spans[kind][0] + getattr(left, _KINDS[kind][0])[own])
        return Broken(np.concatenate(slots, dtype=np.int32), np.concatenate(excesses))

    def worst_loading(self, variant: Network, result: Check) -> tuple[float, float]:
        """In percent, with its branch's row. Both are NaN if no branch has a limit."""
        worst = (-math.inf, math.nan)
        for kind in LOADINGS if len(variant.branches.row) else ():
            if kind in self._kinds:
                limit = getattr(variant.branches, _KINDS[kind][1] or "")
                over = np.divide(result.excess(kind), limit, out=np.full(len(limit), -math.inf), where=limit < math.inf)
                worst = max(worst, (100 * (1 + over[at := over.argmax()]), variant.branches.row[at]))
        return worst if worst[0] > -math.inf else (math.nan, math.nan)

    def by_family(self, broken: Broken) -> list[Family]:
        """Of loadings, voltages, real outputs and reactive outputs."""
        places, excess = self._place_of[broken.slots].tolist(), broken.excess.tolist()
        spans = pairwise(broken.slots.searchsorted(self._family_starts).tolist())
        return [Family(sorted(set(places[first:last])), max(excess[first:last], default=0.0)) for first, last in spans]

    def worsening(self, broken: Broken, family: int) -> tuple[Array, Array]:
        """The entries of one family that are new or clearly worse, and by how much: for loadings, as a share."""
        first, last = self._family_starts[family : family + 2]
        at = np.flatnonzero((first <= broken.slots) & (broken.slots < last))
        before, limit = self.baseline[broken.slots[at]], np.abs(self._limit_of[broken.slots[at]])
        added = broken.excess[at] - before
        is_news = (before == 0) | (added > _CLEARLY[family] * limit + FEASIBILITY_TOLERANCE)
        return at[is_news], (added / limit if family == LOADING else added)[is_news]

    def loading(self, slot: int, excess: float) -> tuple[float, float]:
        """In percent, with its branch's row."""
        return 100 * (1 + excess / self._limit_of[slot]), self._network.branches.row[self._place_of[slot]]

    @cached_property
    def _limit_of(self) -> Array:
        """By slot, for the kinds that have a column. They come first."""
        return np.concatenate(
            [getattr(getattr(self._network, table), column) for table, column, _ in _KINDS.values() if column]
        )

    def columns(self, broken: Broken) -> Columns:
        """In each limit's own unit. `intact_excess` is empty for a limit that held before the outage."""
        distinct, inverse = np.unique(broken.slots, return_inverse=True)
        found = np.array([self._describe(slot) for slot in distinct.tolist()], dtype=object).reshape(-1, 8)
        kind, element, name, unit = (found[inverse, column] for column in range(4))
        bus, limit, side, scale = (found[:, column].astype(float) for column in range(4, 8))
        area, zone, kv = (column[inverse] for column in places(self._network, bus))
        limit, side, scale, before = limit[inverse], side[inverse], scale[inverse], self.intact_excess[broken.slots]
        value = limit + side * broken.excess
        is_loading = self._kind_of[broken.slots] < len(LOADINGS)
        return {
            "kind": kind,
            "element": element,
            "name": name,
            "value": value * scale,
            "limit": limit * scale,
            "excess": broken.excess * scale,
            "unit": unit,
            "loading_percent": np.divide(100 * value, limit, out=np.full(len(value), np.nan), where=is_loading),
            "intact_excess": np.where(before > 0, before * scale, np.nan),
            "area": area,
            "zone": zone,
            "kv": kv,
        }

    @cached_property
    def _names(self) -> dict[str, tuple[str, ...]]:
        return vars(self._network.names)

    def _describe(self, slot: int) -> tuple[str, str, str, str, int, float, int, float]:
        """A branch counts as at its from bus."""
        network, kind, place = self._network, list(_KINDS)[self._kind_of[slot]], self._place_of[slot]
        table, column, side = _KINDS[kind]
        if table == "buses":
            bus = place
        else:
            bus = (network.branches.from_bus if table == "branches" else network.generators.bus)[place]
        limit = np.nan if column is None else getattr(getattr(network, table), column)[place]
        unit, element, name = unit_of(kind), network.describe(table, place), self._names[table][place]
        return kind, element, name, unit, network.buses.id[bus], limit, side, per_unit(network, unit)


def _coupled_generators(left: Remainder, kind: str) -> Array:
    assert left.network is not None
    couplings = left.network.couplings
    return positions(left.network.generators.row, couplings.generator[couplings.kind == _COUPLED[kind]])


def joined(each: Sequence[Broken]) -> tuple[Array, Broken]:
    """All in one, after the index of the state that each entry is of."""
    whole = Broken(*(np.concatenate(column) for column in zip(NOTHING_BROKEN, *each, strict=True)))
    return np.repeat(np.arange(len(each)), [len(broken.slots) for broken in each]), whole
