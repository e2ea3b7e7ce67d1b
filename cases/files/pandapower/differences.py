"""Where `runopp` of pandapower 3.5 solves another problem than the tables describe."""

from collections.abc import Iterator

import numpy as np

from cases.files.pandapower.columns import Net, bus_numbers, flags, labels, listed, numbers
from cases.files.pandapower.costs import CostTable
from cases.files.pandapower.dc_lines import working_lines
from cases.files.pandapower.grid import Grid
from cases.files.pandapower.ratings import WINDINGS
from cases.files.pandapower.units import CONSUMING, Unit, fixed_loads, is_controllable, is_working
from cases.files.pandapower.voltages import groups, own_limits
from cases.records.frozen import Array

#: What it does, and the elements that this concerns. There may be none.
Finding = tuple[str, list[str]]

_AT_OPEN_SWITCH = (0.9, 1.1)  # the limits that it gives to the bus that it adds there
_MIRRORED = (*CONSUMING, "dcline")


def differences(net: Net, grid: Grid, units: list[Unit], costs: CostTable) -> list[str]:
    findings = [
        *_of_costs(costs, units),
        *_of_set_points(net, grid),
        *_of_voltages(net, grid),
        *_of_branches(net, grid, units),
        *_of_dc_lines(net, grid, has_costs=bool(costs.rows)),
    ]
    return _sentences(findings)


def remote_differences(grid: Grid) -> list[str]:
    """Limits that it adds, and that seldom bind."""

    def of(table: str) -> list[str]:
        return [element.label for element in grid.branches if element.table == table]

    return _sentences(
        [
            ("it gives a star point the voltage limits of the high side, and limits the current there", of("trafo3w")),
            ("it takes the sn_mva of an impedance as its rating", of("impedance")),
        ]
    )


def _sentences(findings: list[Finding]) -> list[str]:
    return [f"{reason} ({listed(list(dict.fromkeys(found)))})" for reason, found in findings if found]


def _where(net: Net, table: str, mask: Array) -> list[str]:
    return [label for label, is_found in zip(labels(net, table), mask, strict=True) if is_found]


def _of_costs(costs: CostTable, units: list[Unit]) -> Iterator[Finding]:
    dispatched = {unit.key for unit in units if not unit.is_priced_only}
    highest = dict(sorted(dispatched))
    stray = [row for row in costs.rows if row.key not in dispatched and row.key[1] < highest.get(row.key[0], -1)]
    yield "it gives the cost of an element that is fixed or out of service to another", [row.label for row in stray]
    yield "it leaves out the cost of a fixed element", [unit.element.label for unit in units if unit.is_priced_only]

    used = [row for row in costs.rows if row.key in dispatched or row.key[0] == "dcline"]
    mirrored = [row for row in used if row.key[0] in _MIRRORED]
    negated = [row.label for row in mirrored if row.terms[0] or row.terms[2]]
    yield "it negates the constant and the quadratic cost of a load, a storage or a DC line", negated
    bent = [row.label for row in mirrored if row.points is not None and len(row.points) > 2]
    yield "it puts the breakpoints of a load, a storage or a DC line at the wrong sign of power", bent

    polynomials = [row for row in used if row.points is None and not row.is_free]
    if piecewise := {row.key for row in costs.rows if row.points is not None}:
        lost = [row.label for row in polynomials if row.terms[0] or row.terms[2] or row.power == "q"]
        yield "beside any piecewise cost, it keeps only cp1 of a polynomial one", lost
        both = [row.label for row in used if row.points is None and row.key in piecewise]
        yield "it lets an element's polynomial cost overwrite its piecewise one", both
    elif not any(row.power == "q" and any(row.terms[1:]) for row in costs.rows):
        yield "it leaves out cq0", [row.label for row in polynomials if row.power == "q"]


def _of_set_points(net: Net, grid: Grid) -> Iterator[Finding]:
    fixed = is_working(net, grid, "gen") & ~is_controllable(net, "gen")
    yield "it ignores the scaling of a fixed gen", _where(net, "gen", fixed & (numbers(net, "gen", "scaling", 1) != 1))
    for table in ("asymmetric_load", "asymmetric_sgen"):
        yield "it leaves out asymmetric elements", _where(net, table, is_working(net, grid, table))
    fixed, outside = is_working(net, grid, "sgen") & ~is_controllable(net, "sgen"), np.zeros(len(net.sgen), dtype=bool)
    for column in ("p_mw", "q_mvar"):
        value = numbers(net, "sgen", column)
        outside |= value < numbers(net, "sgen", f"min_{column}", -np.inf)
        outside |= value > numbers(net, "sgen", f"max_{column}", np.inf)
    yield "it moves a fixed sgen into its limits", _where(net, "sgen", fixed & outside)
    yield "it does not hold the vm_pu of an xward", _where(net, "xward", is_working(net, grid, "xward"))
    held = is_working(net, grid, "ext_grid") & ~is_controllable(net, "ext_grid")
    misplaced = held & (net.ext_grid.index != np.arange(len(net.ext_grid))) & ("controllable" in net.ext_grid)
    yield "it looks up an ext_grid's vm_pu in the wrong row", _where(net, "ext_grid", misplaced)


def _of_voltages(net: Net, grid: Grid) -> Iterator[Finding]:
    limits, group = own_limits(net), groups(grid)[: len(net.bus)]
    first = np.unique(group, return_index=True)[1][group]
    unlike = (limits != limits[first]).any(axis=1)
    yield "it keeps the voltage limits of only one of the buses that a switch joins", _where(net, "bus", unlike)

    at_switch = limits[net.bus.index.get_indexer(bus_numbers(net, "switch") - 1)]
    is_wider = (at_switch[:, 0] < _AT_OPEN_SWITCH[0]) | (at_switch[:, 1] > _AT_OPEN_SWITCH[1])
    is_open = ~flags(net, "switch", "closed", True) & (net.switch.et != "b").to_numpy()
    yield "it limits the voltage at an open switch to 0.9 to 1.1 p.u.", _where(net, "switch", is_open & is_wider)

    working, at_gen = is_working(net, grid, "gen"), group[net.bus.index.get_indexer(bus_numbers(net, "gen") - 1)]
    for column in ("min_vm_pu", "max_vm_pu"):
        if column in net.gen:
            own = numbers(net, "gen", column, np.nan)[working]
            last = dict(zip(at_gen[working], own, strict=True))
            is_lost = np.zeros(len(net.gen), dtype=bool)
            is_lost[working] = own != [last[joined] for joined in at_gen[working]]  # also if it is NaN
            yield (
                f"it lets one gen's {column}, even an empty one, replace others at its bus",
                _where(net, "gen", is_lost),
            )


def _of_branches(net: Net, grid: Grid, units: list[Unit]) -> Iterator[Finding]:
    for table, sides in (("trafo", ("hv", "lv")), ("trafo3w", WINDINGS)):
        unlike = np.zeros(len(net[table]), dtype=bool)
        for side in sides:
            of_bus = net.bus.vn_kv.loc[bus_numbers(net, table, f"{side}_bus") - 1].to_numpy(dtype=float)
            unlike |= ~np.isclose(numbers(net, table, f"vn_{side}_kv"), of_bus)
        limited = flags(net, table, "in_service", True) & (numbers(net, table, "max_loading_percent", 0) > 0)
        yield (
            "it rates a transformer's current at its buses' voltages, not its own",
            _where(net, table, limited & unlike),
        )
    is_small = numbers(net, "impedance", "sn_mva") < np.abs(fixed_loads(net, grid, units)[1]).max(initial=0)
    is_small &= flags(net, "impedance", "in_service", True)
    yield "it limits an impedance to its sn_mva, which is less than one load", _where(net, "impedance", is_small)


def _of_dc_lines(net: Net, grid: Grid, has_costs: bool) -> Iterator[Finding]:
    working = working_lines(net, grid)
    share, fixed = numbers(net, "dcline", "loss_percent", 0), numbers(net, "dcline", "loss_mw", 0)
    is_other = (share != 0) | ((fixed != 0) & (net.sn_mva != 1 or not has_costs))
    reason = "it takes a DC line's loss_percent of what arrives, and its loss_mw as per unit"
    yield reason, _where(net, "dcline", working & is_other)
    reason = "it runs a DC line with a p_mw of 0 or less backwards, and turns its loss into a gain"
    set_point = numbers(net, "dcline", "p_mw", 0)
    yield reason, _where(net, "dcline", working & ((set_point == 0) | ((set_point < 0) & (share != 0))))
    is_shifted = not working.all() or (net.gen.index != np.arange(len(net.gen))).any()
    reason = "it confuses DC lines with gens if one is out of service, or if the gens' indices have gaps"
    yield reason, _where(net, "dcline", np.full(len(working), is_shifted))
