"""The outages that a study's dispatch must survive, and the rules that hold after one."""

from collections.abc import Sequence
from dataclasses import dataclass, field, replace
from typing import Self

import numpy as np

from cases.graph.outage import Outage
from cases.network import Network
from cases.records.frozen import Array, Frozen, with_fields

#: The columns that an emergency rating may change.
BRANCH_LIMITS = ("rating", "current_limit", "terminal_limit", "terminal_ratio")
BUS_LIMITS = ("v_min", "v_max")


def _nothing() -> Array:
    return np.zeros(0)


@dataclass(frozen=True, eq=False)
class Security(Frozen):
    """Limits are per unit, and in the order of the study's network. A study without outages has none of them."""

    names: tuple[str, ...] = ()
    #: By outage: the rows that go out, filled up with zeros.
    branches: Array = field(default_factory=_nothing)
    generators: Array = field(default_factory=_nothing)
    #: By outage. An optional one is set aside if no dispatch survives it, and the harness then clears this mark.
    is_optional: Array = field(default_factory=_nothing)
    is_set_aside: Array = field(default_factory=_nothing)
    branch_limits: Array = field(default_factory=_nothing)  #: a row for each of BRANCH_LIMITS
    bus_limits: Array = field(default_factory=_nothing)  #: a row for each of BUS_LIMITS
    redispatch: Array = field(default_factory=_nothing)  #: by generator: how far its real output may move, or infinity
    holds_voltages: bool = False

    @classmethod
    def of(
        cls, outages: Sequence[Outage], is_optional: Array, rated: Network, redispatch: Array, holds_voltages: bool
    ) -> Self:
        """`rated` is the network at its emergency ratings."""
        return cls(
            tuple(outage.name for outage in outages),
            _filled_up([outage.branches for outage in outages]),
            _filled_up([outage.generators for outage in outages]),
            is_optional,
            np.zeros(len(outages), dtype=bool),
            np.array([getattr(rated.branches, name) for name in BRANCH_LIMITS]),
            np.array([getattr(rated.buses, name) for name in BUS_LIMITS]),
            redispatch,
            holds_voltages,
        )

    def __len__(self) -> int:
        return len(self.names)

    def outage(self, index: int) -> Outage:
        branches, generators = (tuple(filter(None, rows[index].tolist())) for rows in (self.branches, self.generators))
        return Outage(self.names[index], branches, generators)

    def without(self, outages: Sequence[int]) -> Self:
        """These are set aside too. Each keeps its place, so an answer keeps its shape."""
        is_set_aside = self.is_set_aside | np.isin(np.arange(len(self)), outages)
        return replace(self, is_set_aside=is_set_aside, is_optional=self.is_optional & ~is_set_aside)

    def rated(self, network: Network) -> Network:
        branches = replace(network.branches, **dict(zip(BRANCH_LIMITS, self.branch_limits, strict=True)))
        buses = replace(network.buses, **dict(zip(BUS_LIMITS, self.bus_limits, strict=True)))
        return with_fields(network, buses=buses, branches=branches)

    def holders(self, left: Network) -> Array:
        """The places of generators in what is left: one for each bus that must keep its magnitude."""
        can_vary = np.flatnonzero((left.generators.q_max > left.generators.q_min) & self.holds_voltages)
        return np.asarray(can_vary[np.unique(left.generators.bus[can_vary], return_index=True)[1]])


def _filled_up(lists: list[tuple[int, ...]]) -> Array:
    rows = np.zeros((len(lists), max(map(len, lists))), dtype=np.int64)
    for row, own in zip(rows, lists, strict=True):
        row[: len(own)] = own
    return rows
