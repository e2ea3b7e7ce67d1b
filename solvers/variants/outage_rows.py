"""The rows of the table of outages."""

import math
from collections.abc import Iterable, Sequence
from typing import Any, NamedTuple

import numpy as np

from cases import Check, Network
from cases.files.outage_lists.listed import ListedOutage
from cases.graph.outage import Outage
from cases.outages.remainder import Remainder
from cases.records.frozen import Array
from cases.source.equipment import equipment, is_auxiliary
from solvers.answer.broken import Broken, LimitList
from solvers.answer.columns import Columns, branch_ends, columns_of

SOLVED, INFEASIBLE, UNSOLVED, ISLANDS = RESULTS = ("solved", "infeasible", "unsolved", "islands")
SECURE, VIOLATED, DIVERGED, BLACKOUT, NOT_STUDIED = FLOWS = (
    "secure",
    "violated",
    "diverged",
    "blackout",
    "not studied",
)

Cells = dict[str, Any]  #: some of a row's


class Row(NamedTuple):
    """NaN is an empty cell."""

    # Of the first branch, if the outage is of one line or transformer:
    row: float = math.nan
    name: str = ""
    from_bus: float = math.nan
    to_bus: float = math.nan
    result: str = ""  #: `islands` if the network splits, and otherwise `remainder`
    proved: bool | None = None  #: of an infeasible one
    cost: float = math.nan
    extra_cost: float = math.nan  #: over that of the intact network
    # At the intact state's real outputs and generator voltages:
    worst_loading_percent: float = math.nan
    worst_branch: float = math.nan
    overloads: float = math.nan
    vm_min: float = math.nan
    vm_min_bus: float = math.nan
    vm_max: float = math.nan
    vm_max_bus: float = math.nan
    voltage_violations: float = math.nan
    voltage_excess: float = math.nan  #: of the worst of those, in per unit
    reactive_violations: float = math.nan  #: generators that hold their voltages only by breaking a limit
    # Where the network splits: of the part that is shorter of power, or else of the one with fewer buses.
    cut_off_buses: float = math.nan
    cut_off_load_mw: float = math.nan
    shortfall_mw: float = math.nan  #: that load, less all that its generators can give

    outage: str = ""
    branches: str = ""  #: rows
    generators: str = ""
    remainder: str = ""  #: the result of the OPF of what is left, if one is solved
    flow: str = NOT_STUDIED  #: how the power flow ends
    lost_mw: float = 0.0
    lost_buses: str = ""
    lost_generators: str = ""
    real_excess_mw: float = math.nan  #: by which the worst generator, as a rule the slack, is beyond its real limits
    violations: float = math.nan  #: of every kind
    new_violations: float = math.nan  #: of limits that hold in the intact state, at its normal ratings
    overloaded_branches: str = ""
    violated_buses: str = ""
    rating: str = ""
    not_done: str = ""  #: what its list asks for, and is not studied
    note: str = ""


def row_columns(rows: Sequence[Row]) -> Columns:
    columns = columns_of(Row, rows)
    whole = [name for name in ("row", "from_bus", "to_bus") if not np.isnan(columns[name]).any()]
    return columns | {name: columns[name].astype(int) for name in whole}


class RowMaker:
    """Gives the cells that say what an outage is, what it cuts off, and what its power flow breaks."""

    def __init__(self, network: Network, limits: LimitList, rating: str | float) -> None:
        self._rating = rating if isinstance(rating, str) else f"{rating:g}"
        self._network, self._limits, self._is_real = network, limits, ~is_auxiliary(network)
        self._rows, self._ids = network.branches.row.tolist(), network.buses.id.tolist()
        ends = zip(*(column.tolist() for column in branch_ends(network).values()), strict=True)
        self._ends, self._place = (
            dict(zip(self._rows, ends, strict=True)),
            {row: at for at, row in enumerate(self._rows)},
        )
        self._equipment = {each.rows: each.name for each in equipment(network)}
        self._generators = dict(zip(network.generators.row.tolist(), network.names.generators, strict=True))

    def identity(self, outage: Outage) -> Cells:
        cells = {"outage": outage.name, "branches": _spaced(outage.branches), "generators": _spaced(outage.generators)}
        if not outage.generators and (rows := tuple(sorted(outage.branches))) in self._equipment:
            start, end = self._ends[rows[0]]
            own = {"row": rows[0], "name": self._equipment[rows], "from_bus": start, "to_bus": end}
        else:
            own = {"name": self._generators[outage.generators[0]] if outage.generators else ""}
        if isinstance(outage, ListedOutage):
            not_done = outage.not_done if outage.branches or outage.generators else outage.not_done or outage.notes
            own |= {"name": outage.name, "not_done": "; ".join(not_done), "note": "; ".join(outage.notes)}
        return cells | own | {"rating": self._rating}

    def losses(self, outage: Outage, left: Remainder) -> Cells:
        cells: Cells = {
            "lost_mw": left.lost_mw,
            "lost_buses": _spaced(left.lost_buses),
            "lost_generators": _spaced(left.lost_generators),
        }
        return cells if left.part is None else cells | self._cut_off(outage, left.part)

    def _cut_off(self, outage: Outage, part: Array) -> Cells:
        network, opened = self._network, [self._place[row] for row in outage.branches]
        size, load = np.bincount(part, self._is_real), np.bincount(part, network.buses.load.real)
        capacity = np.bincount(part[network.generators.bus], network.generators.p_max, len(size))
        shortfall = np.maximum(load - capacity, 0.0)
        ends = zip(part[network.branches.to_bus[opened]], part[network.branches.from_bus[opened]], strict=True)
        sides = [side for pair in ends if pair[0] != pair[1] for side in pair if size[side]]
        worse = min(sides, key=lambda side: (-shortfall[side], size[side]))
        return {
            "result": ISLANDS,
            "cut_off_buses": size[worse],
            "cut_off_load_mw": load[worse] * network.base_mva,
            "shortfall_mw": shortfall[worse] * network.base_mva,
        }

    def flows(self, variant: Network, voltage: Array, result: Check, broken: Broken) -> Cells:
        ids, vm, limits = variant.buses.id, np.abs(voltage), self._limits
        lowest, highest = vm.argmin(), vm.argmax()
        loadings, voltages, real, reactive = limits.by_family(broken)
        worst_loading, worst_branch = limits.worst_loading(variant, result)
        return {
            "flow": VIOLATED if len(broken.slots) else SECURE,
            "violations": len(broken.slots),
            "new_violations": len(broken.slots) - np.count_nonzero(limits.intact_excess[broken.slots]),
            "worst_loading_percent": worst_loading,
            "worst_branch": worst_branch,
            "overloads": len(loadings.places),
            "overloaded_branches": _spaced([self._rows[place] for place in loadings.places]),
            "vm_min": vm[lowest],
            "vm_min_bus": ids[lowest],
            "vm_max": vm[highest],
            "vm_max_bus": ids[highest],
            "voltage_violations": len(voltages.places),
            "violated_buses": _spaced([self._ids[place] for place in voltages.places]),
            "voltage_excess": voltages.worst_excess,
            "reactive_violations": len(reactive.places),
            "real_excess_mw": real.worst_excess * variant.base_mva,
        }


def _spaced(numbers: Iterable[int]) -> str:
    return " ".join(map(str, numbers))
