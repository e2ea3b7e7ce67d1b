"""Put MATPOWER's tables together from the parts of a pandapower network."""

from collections.abc import Iterator
from dataclasses import replace
from typing import Any

import numpy as np

from cases.building.dc_lines import mirrored
from cases.building.for_flow import for_power_flow
from cases.building.validation import validate_converted
from cases.files.matpower.pandapower_exports import AS_CURRENTS, ASYMMETRIC
from cases.files.pandapower.columns import Net, flags, labels, listed, names, numbers, texts
from cases.files.pandapower.costs import CostTable
from cases.files.pandapower.dc_lines import dc_line_rows, working_lines
from cases.files.pandapower.decoding import DEVICES
from cases.files.pandapower.differences import differences, remote_differences
from cases.files.pandapower.grid import Grid, convert_grid
from cases.files.pandapower.power_flow import add_usual_limits, drop_what_only_an_opf_needs, with_set_points
from cases.files.pandapower.storage import endless_energy, storage_of
from cases.files.pandapower.units import Unit, fixed_generators, fixed_loads, listed_loads, units_of, unsupplied
from cases.files.pandapower.versions import current_net
from cases.files.pandapower.voltages import emergency_limits, voltage_limits
from cases.records.case_tables import POLYNOMIAL, Bus, CaseTables, Names, first_rows_of, positions, stacked
from cases.records.frozen import Array

_PER_MW: list[float] = [POLYNOMIAL, 0, 0, 2, 1, 0]  # the cost of all generation where the file gives none
_MODEL_OPTIONS = {"trafo_model", "trafo3w_losses", "switch_rx_ratio", "consider_line_temperature", "tdpf"}
#: pandapower's words for MATPOWER's columns.
_WORDS = {
    "VMIN": "the highest min_vm_pu", "VMAX": "the lowest max_vm_pu", "PD": "its load", "QD": "its reactive load",
    "GS": "its shunt", "BS": "its shunt", "BR_R": "the resistance", "BR_X": "the reactance", "BR_B": "the susceptance",
    "TAP": "the ratio", "SHIFT": "the shift",
}  # fmt: skip


def to_tables(contents: dict[str, Any], for_flow: bool) -> CaseTables:
    net, in_converting = current_net(contents)
    assumed = add_usual_limits(net) if for_flow else []
    unsound = drop_what_only_an_opf_needs(net) if for_flow else []
    grid, costs = convert_grid(net), CostTable(net)
    units = units_of(net, grid, costs.priced())
    has_costs = bool(len(net.poly_cost) or len(net.pwl_cost))
    reasons = () if for_flow else (*in_converting, *differences(net, grid, units, costs))
    other = [f"runopp would give another answer: {why}" for why in reasons]
    of_the_opf = () if for_flow else (*_notes(grid, has_costs), *_surprises(net, grid, units, costs), *other)
    bus = _bus_table(net, grid, units, for_flow)
    tables = CaseTables(
        float(net.sn_mva),
        bus,
        stacked([unit.gen_row() for unit in units]),
        grid.branch,
        _gencost(units, costs) if has_costs else stacked([_PER_MW] * len(units)),
        branch_shunt=grid.branch_shunt,
        branch_currents=grid.branch_currents,
        fixed_power_factors=False,
        ties=grid.ties,
        fixed_generation=_fixed_generation(net, grid, units),
        loads=listed_loads(net, grid, units),
        warnings=(*costs.warnings, *_not_modelled(net, grid, costs, len(contents["controller"])), *other, *unsound),
        notes=(*[AS_CURRENTS] * bool(grid.branch_currents.any()), *assumed, *_of_bundles(net), *of_the_opf),
        names=Names(tuple(grid.bus_names), *(tuple(each.name for each in part) for part in _elements(grid, units))),
        equipment=first_rows_of([None if each.table == "xward" else each.label for each in grid.branches]),
        auxiliary=bus[len(net.bus) :, Bus.BUS_I].astype(np.int64),
        currents_b=grid.currents_b if grid.currents_b.any() else None,
        emergency_voltages=emergency_limits(net, grid, bus[:, [Bus.VMIN, Bus.VMAX]]),
        areas=_of_buses(net, "area", len(bus)),
        zones=_of_buses(net, "zone", len(bus)),
        storage=storage_of(net, grid, units, costs.priced()),
    )
    tables = with_set_points(_with_dc_lines(tables, net, grid, costs), net, grid, units, for_flow)
    tables = for_power_flow(tables) if for_flow else tables
    validate_converted(tables, _origins(net, grid, units), _WORDS)
    return tables


def _elements(grid: Grid, units: list[Unit]) -> list[list[Any]]:
    """Those of the generators, and those of the branches."""
    return [[unit.element for unit in units], grid.branches]


def _of_buses(net: Net, column: str, count: int) -> tuple[str, ...]:
    """The buses that the converter adds have none."""
    return (*texts(net, "bus", column), *[""] * (count - len(net.bus)))


def _bus_table(net: Net, grid: Grid, units: list[Unit], for_flow: bool) -> Array:
    bus, (buses, drawn) = grid.bus.copy(), fixed_loads(net, grid, units)
    at = positions(bus[:, Bus.BUS_I], buses)
    np.add.at(bus[:, Bus.PD], at, drawn.real)
    np.add.at(bus[:, Bus.QD], at, drawn.imag)
    bus[:, [Bus.VMIN, Bus.VMAX]] = voltage_limits(net, grid, for_flow)
    return bus


def _fixed_generation(net: Net, grid: Grid, units: list[Unit]) -> Array | None:
    made, (buses, given) = np.zeros(len(grid.bus), dtype=complex), fixed_generators(net, grid, units)
    np.add.at(made, positions(grid.bus[:, Bus.BUS_I], buses), given)
    return made if made.any() else None


def _gencost(units: list[Unit], costs: CostTable) -> Array:
    rows = []
    for power in ("p", "q") if costs.priced("q") else ("p",):
        for unit in units:
            row = costs.gencost_row(unit.key, power)
            rows.append(row if unit.sign > 0 else mirrored(np.array(row)))
    return stacked(rows)


def _with_dc_lines(tables: CaseTables, net: Net, grid: Grid, costs: CostTable) -> CaseTables:
    """A line's cost is of the power at its from bus, as in MATPOWER."""
    if not (lines := list(dc_line_rows(net, grid))):
        return tables
    working = working_lines(net, grid)
    return replace(
        tables,
        dcline=np.array(lines),
        dclinecost=stacked([costs.gencost_row(("dcline", index), "p") for index in net.dcline.index[working]]),
        names=replace(tables.names, dc_lines=tuple(np.array(names(net, "dcline"))[working].tolist())),
    )


def _origins(net: Net, grid: Grid, units: list[Unit]) -> dict[str, list[str]]:
    generators, branches = ([element.label for element in part] for part in _elements(grid, units))
    return {
        "bus": labels(net, "bus") + grid.bus_names[len(net.bus) :],
        "gen": generators,
        "branch": branches,
        "dcline": np.array(labels(net, "dcline"))[working_lines(net, grid)].tolist(),
    }


def _notes(grid: Grid, has_costs: bool) -> Iterator[str]:
    if not has_costs:
        yield "no costs are given, so generation is minimised, as in pandapower"
    for reason in remote_differences(grid):
        yield f"runopp may give another answer: {reason}"


def _of_bundles(net: Net) -> Iterator[str]:
    found = []
    for table in ("line", "trafo"):
        is_bundle = (numbers(net, table, "parallel", 1) > 1) & flags(net, table, "in_service", True)
        found += np.array(labels(net, table))[is_bundle].tolist()
    if found:
        yield f"with parallel above 1, all circuits are one branch, and an outage takes them all ({listed(found)})"


def _surprises(net: Net, grid: Grid, units: list[Unit], costs: CostTable) -> Iterator[str]:
    """What pandapower means too, but an author may not."""
    moving, with_a_row = [unit for unit in units if unit.real[0] < unit.real[1]], {row.key for row in costs.rows}
    unbounded = [
        unit for unit in moving if unit.real[0] == -np.inf and unit.element.table not in ("ext_grid", "storage")
    ]
    free = [unit for unit in moving if costs.rows and unit.key not in with_a_row]
    for sentence, found in (
        ("with no min_p_mw, a generator may draw any power, and a load may give any", unbounded),
        ("an element with no row of costs is free", free),
    ):
        if found:
            yield f"{sentence} ({listed([unit.element.label for unit in found])})"
    yield from endless_energy(units)


def _not_modelled(net: Net, grid: Grid, costs: CostTable, controllers: int) -> Iterator[str]:
    def any_set(table: str, pattern: str) -> bool:
        working = flags(net, table, "in_service", True)
        return any((flags(net, table, column, False) & working).any() for column in net[table].filter(regex=pattern))

    yield from unsupplied(net, grid)
    for table in DEVICES:
        if table in net and flags(net, table, "in_service", True).any():
            yield f"pandapower's {table} is not modelled and is left out"
    found = {
        ASYMMETRIC: not grid.is_symmetric,
        "voltage-dependent loads are taken as constant power, as in pandapower's OPF": any_set("load", "^const_[zi]_"),
        "capability curves are not used, only min_q_mvar and max_q_mvar": any(
            any_set(table, "^reactive_capability_curve$") for table in ("gen", "sgen")
        ),
        "a DC line to a bus that no external grid or slack supplies is left out": (
            flags(net, "dcline", "in_service", True) & ~working_lines(net, grid)
        ).any(),
        "the costs of a DC line's reactive power are left out": any(kind == "dcline" for kind, _ in costs.priced("q")),
        "the ratings of switches (in_ka) are not used, as in pandapower's OPF": (
            flags(net, "switch", "closed", True) & np.isfinite(numbers(net, "switch", "in_ka", np.inf))
        ).any(),
        f"controllers are not run, as in pandapower's OPF ({controllers})": controllers > 0,
    }
    yield from (sentence for sentence, is_present in found.items() if is_present)
    if options := sorted(_MODEL_OPTIONS & set(net.user_pf_options)):
        yield f"user_pf_options are not used, as in pandapower's OPF ({listed(options)})"
