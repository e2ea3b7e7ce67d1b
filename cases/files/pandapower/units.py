"""What draws or gives power: the units that the OPF dispatches, and the loads that are fixed."""

from collections.abc import Iterator
from dataclasses import dataclass

import numpy as np

from cases.errors import CaseError
from cases.files.pandapower.columns import Net, bus_numbers, flags, labels, names, numbers
from cases.files.pandapower.grid import Element, Grid
from cases.records.case_tables import Loads
from cases.records.frozen import Array

CONSUMING = ("load", "storage")  #: their power counts as positive when they draw it
_DISPATCHED = ("ext_grid", "gen", "sgen", *CONSUMING)  # in the order of the generators' rows
_FIXED = ("sgen", *CONSUMING, "motor", "ward", "xward", "asymmetric_load", "asymmetric_sgen")
_NO_LOADS = ("sgen", "asymmetric_sgen", "storage")  # of those
_EQUIVALENTS = ("ward", "xward")  # a load or a generator, by the sign of its real power
_RANGES = (("min_p_mw", "max_p_mw"), ("min_q_mvar", "max_q_mvar"))

Key = tuple[str, int]  #: an element's table and index


@dataclass(frozen=True)
class Unit:
    """It becomes a generator. Its ranges count as its table does."""

    element: Element
    bus: int
    real: tuple[float, float]
    reactive: tuple[float, float]
    is_priced_only: bool = False  #: it is fixed, and a unit only so that its cost counts

    @property
    def key(self) -> Key:
        return self.element.table, self.element.index

    @property
    def sign(self) -> int:
        return -1 if self.element.table in CONSUMING else 1

    def gen_row(self) -> list[float]:
        p_min, p_max = sorted(self.sign * limit + 0.0 for limit in self.real)
        q_min, q_max = sorted(self.sign * limit + 0.0 for limit in self.reactive)
        return [self.bus, 0, 0, q_max, q_min, 1, 0, 1, p_max, p_min]


def is_working(net: Net, grid: Grid, table: str) -> Array:
    return np.asarray(flags(net, table, "in_service", True) & grid.supplies(bus_numbers(net, table)))


def is_controllable(net: Net, table: str) -> Array:
    return flags(net, table, "controllable", table == "gen")


def units_of(net: Net, grid: Grid, priced: set[Key]) -> list[Unit]:
    """`priced` are the elements that have a cost."""
    units = [unit for table in _DISPATCHED for unit in _dispatched(net, grid, table)]
    unlimited = (-np.inf, np.inf)
    for at in np.flatnonzero(is_working(net, grid, "xward")):
        units.append(Unit(_elements(net, "xward")[at], grid.inside_xwards[at], (0, 0), unlimited))
    return units + [unit for table in ("sgen", *CONSUMING) for unit in _priced_but_fixed(net, grid, table, priced)]


def _elements(net: Net, table: str) -> list[Element]:
    return [Element(table, index, name) for index, name in zip(net[table].index, names(net, table), strict=True)]


def _dispatched(net: Net, grid: Grid, table: str) -> Iterator[Unit]:
    """A gen that is not controllable keeps its real power. Its reactive power, and all of a grid's, are still free."""
    working, free = is_working(net, grid, table), is_controllable(net, table)
    if table != "ext_grid":
        require_columns(net, table, [column for pair in _RANGES for column in pair], working & free)
    used = working if table in ("ext_grid", "gen") else working & free
    real = ranges(net, table, *_RANGES[0], used & (free | (table == "ext_grid")))
    reactive = ranges(net, table, *_RANGES[1], used)
    if table == "gen" and (used & ~free).any():
        real[~free] = (numbers(net, table, "p_mw") * numbers(net, table, "scaling", 1))[~free, None]
    elements, buses = _elements(net, table), bus_numbers(net, table)
    for at in np.flatnonzero(used):
        yield Unit(elements[at], buses[at], tuple(real[at]), tuple(reactive[at]))


def require_columns(net: Net, table: str, columns: list[str], needed: Array) -> None:
    if needed.any() and (missing := [column for column in columns if column not in net[table]]):
        raise CaseError(
            f"{labels(net, table)[needed.argmax()]} is controllable, but the {table} table has no "
            f"{' and '.join(missing)}; add {'them' if len(missing) > 1 else 'it'}, with NaN where there is no limit"
        )


def ranges(net: Net, table: str, low: str, high: str, used: Array) -> Array:
    """A row of the two limits for each element. Null is no limit."""
    least, most = numbers(net, table, low, -np.inf), numbers(net, table, high, np.inf)
    if (crossed := used & (least > most)).any():
        at = int(crossed.argmax())
        raise CaseError(f"{labels(net, table)[at]}: {low} {least[at]:g} is above {high} {most[at]:g}")
    return np.column_stack([least, most])


def _priced_but_fixed(net: Net, grid: Grid, table: str, priced: set[Key]) -> Iterator[Unit]:
    elements, buses, power = _elements(net, table), bus_numbers(net, table), set_points(net, table)
    for at in np.flatnonzero(is_working(net, grid, table) & ~is_controllable(net, table)):
        if (table, elements[at].index) in priced:
            yield Unit(elements[at], buses[at], (power[at].real,) * 2, (power[at].imag,) * 2, is_priced_only=True)


def set_points(net: Net, table: str) -> Array:
    """Complex power in MVA, counted as the table does. The three phases of an asymmetric element are summed."""
    if table.endswith("ward"):
        return np.asarray(numbers(net, table, "ps_mw") + 1j * numbers(net, table, "qs_mvar"))
    if table == "motor":
        shaft = numbers(net, table, "pn_mech_mw") * numbers(net, table, "loading_percent", 100) / 100
        real = shaft / (numbers(net, table, "efficiency_percent", 100) / 100)
        power = real * (1 + 1j * np.tan(np.arccos(numbers(net, table, "cos_phi"))))
    else:
        phases = ("_a", "_b", "_c") if table.startswith("asymmetric") else ("",)
        power = sum(numbers(net, table, f"p{at}_mw") + 1j * numbers(net, table, f"q{at}_mvar") for at in phases)
    return np.asarray(power * numbers(net, table, "scaling", 1))


def fixed_loads(net: Net, grid: Grid, units: list[Unit], tables: tuple[str, ...] = _FIXED) -> tuple[Array, Array]:
    """The buses of all the elements that are not units, and the complex power that each draws."""
    buses, drawn = [], []
    for table in tables:
        own_units = [unit.element.index for unit in units if unit.element.table == table != "xward"]
        is_fixed = is_working(net, grid, table) & ~np.isin(net[table].index, own_units)
        buses.append(bus_numbers(net, table)[is_fixed])
        drawn.append(set_points(net, table)[is_fixed] * (-1 if table.endswith("sgen") else 1))
    return np.concatenate(buses), np.concatenate(drawn)


def fixed_generators(net: Net, grid: Grid, units: list[Unit]) -> tuple[Array, Array]:
    """Those of the `fixed_loads` that are no demand: their buses, and the complex power that each gives."""
    (buses, drawn), (of_wards, by_wards) = (fixed_loads(net, grid, units, each) for each in (_NO_LOADS, _EQUIVALENTS))
    gives = by_wards.real < 0
    return np.append(buses, of_wards[gives]), -np.append(drawn, by_wards[gives])


def listed_loads(net: Net, grid: Grid, units: list[Unit]) -> Loads:
    rows = {unit.key: row for row, unit in enumerate(units, start=1)}
    elements, buses, power = _elements(net, "load"), bus_numbers(net, "load"), set_points(net, "load")
    fixed = np.flatnonzero(is_working(net, grid, "load") & ~is_controllable(net, "load"))
    return Loads.of(
        [(elements[at].name, buses[at], power[at], rows.get(("load", elements[at].index), 0)) for at in fixed]
    )


def unsupplied(net: Net, grid: Grid) -> Iterator[str]:
    for table in ("gen", *_FIXED):
        at_live_bus = np.isin(bus_numbers(net, table) - 1, net.bus.index[flags(net, "bus", "in_service", True)])
        if count := np.count_nonzero(
            flags(net, table, "in_service", True) & at_live_bus & ~is_working(net, grid, table)
        ):
            yield f"{table} at buses that no external grid or slack supplies is left out, as in pandapower ({count})"
