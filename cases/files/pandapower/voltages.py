"""The limits on each bus's voltage, and the set points that take their place."""

from itertools import compress

import numpy as np

from cases.errors import CaseError
from cases.files.pandapower.columns import Net, bus_numbers, flags, labels, numbers
from cases.files.pandapower.grid import Grid
from cases.files.pandapower.units import is_controllable, is_working, ranges
from cases.graph.islands import connected_parts
from cases.records.case_tables import Bus, positions, resized
from cases.records.frozen import Array

NO_LIMITS = (0.0, 2.0)  # pandapower's, where a bus has no limits
#: Times the lowest and the highest limit of the file: for the buses inside elements, which have none.
_WIDE = (0.5, 1.5)
_SAME_SET_POINT = 1e-8  # per unit


def own_limits(net: Net) -> Array:
    """Those of the bus table."""
    limits = ranges(net, "bus", "min_vm_pu", "max_vm_pu", flags(net, "bus", "in_service", True))
    return np.where(np.isinf(limits), NO_LIMITS, limits)


def voltage_limits(net: Net, grid: Grid, for_flow: bool) -> Array:
    """The least and the most for each of the grid's buses. In an OPF, a set point that is held takes their place."""
    ids, own = grid.bus[:, Bus.BUS_I], own_limits(net)
    limits = np.tile(np.multiply(_WIDE, (own.min(), own.max())), (len(ids), 1))
    limits[: len(own)] = own
    free = is_working(net, grid, "gen") & is_controllable(net, "gen")
    at, of_gens = (
        positions(ids, bus_numbers(net, "gen")[free]),
        ranges(net, "gen", "min_vm_pu", "max_vm_pu", free)[free],
    )
    np.maximum.at(limits[:, 0], at, of_gens[:, 0])
    np.minimum.at(limits[:, 1], at, of_gens[:, 1])
    group = groups(grid)
    for joined, (_, set_point) in ({} if for_flow else held_voltages(net, grid)).items():
        limits[group == joined] = set_point
    return limits


def emergency_limits(net: Net, grid: Grid, limits: Array) -> Array | None:
    """0 for none. A bus whose `limits` are a set point keeps that."""
    given = np.column_stack([numbers(net, "bus", f"{side}_vm_nminus1_pu", 0) for side in ("min", "max")])
    given = resized(given, len(grid.bus), 2) * (limits[:, :1] < limits[:, 1:])
    return given if given.any() else None


def groups(grid: Grid) -> Array:
    """Buses that switches join have the same number here."""
    ties = grid.ties[grid.supplies(grid.ties[:, 0]) & grid.supplies(grid.ties[:, 1])]
    return connected_parts(len(grid.bus), *(positions(grid.bus[:, Bus.BUS_I], ends) for ends in ties.T))


def held_voltages(net: Net, grid: Grid, all_hold: bool = False) -> dict[int, tuple[str, float]]:
    """By group: the element that holds its voltage, and at what. In a power flow, `all_hold` one."""
    group = groups(grid)
    found: dict[int, tuple[str, float]] = {}
    for table in ("ext_grid", "gen", "xward"):
        holds = is_working(net, grid, table) & (all_hold | ~is_controllable(net, table))
        buses = grid.inside_xwards if table == "xward" else bus_numbers(net, table)
        its_groups = group[positions(grid.bus[:, Bus.BUS_I], buses)]
        elements = zip(labels(net, table), numbers(net, table, "vm_pu", np.nan), its_groups, strict=True)
        for label, set_point, joined in compress(elements, holds):
            if not set_point > 0:
                raise CaseError(f"{label}: vm_pu is {set_point:g}; it must be positive")
            other, its_set_point = found.setdefault(joined, (label, set_point))
            if abs(set_point - its_set_point) > _SAME_SET_POINT:
                raise CaseError(
                    f"{other} and {label} hold one bus at different vm_pu: {its_set_point:g} and {set_point:g}"
                )
    return found
