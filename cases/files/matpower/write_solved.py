"""The columns that MATPOWER adds to a solved case."""

from dataclasses import replace
from typing import Any

import numpy as np

from cases.ac_check import Check
from cases.files.matpower.write_couplings import set_dc_flows
from cases.network import Network
from cases.records.case_tables import Branch, Bus, CaseTables, Gen, positions, resized, set_columns
from cases.records.frozen import Array

#: Each with the field of `solvers.Multipliers` that fills it.
_OF_BUSES = {Bus.LAM_Q: "q_price", Bus.MU_VMAX: "mu_vmax", Bus.MU_VMIN: "mu_vmin"}
_OF_GENERATORS = {Gen.MU_PMAX: "mu_pmax", Gen.MU_PMIN: "mu_pmin", Gen.MU_QMAX: "mu_qmax", Gen.MU_QMIN: "mu_qmin"}
_OF_BRANCHES = {
    Branch.MU_SF: "mu_sf",
    Branch.MU_ST: "mu_st",
    Branch.MU_ANGMIN: "mu_angmin",
    Branch.MU_ANGMAX: "mu_angmax",
}


def with_point(tables: CaseTables, network: Network, voltage: Array, pg: Array, qg: Array, result: Check) -> CaseTables:
    base, generators, is_plant = network.base_mva, network.generators, network.generators.row > 0
    bus = _with_bus_columns(tables.bus, network, {Bus.VM: np.abs(voltage), Bus.VA: np.angle(voltage, deg=True)})
    outputs = {Gen.PG: pg * base, Gen.QG: qg * base, Gen.VG: np.abs(voltage)[generators.bus]}
    gen = tables.gen.copy()
    gen[:, [Gen.PG, Gen.QG]] = 0
    set_columns(gen, generators.row[is_plant] - 1, {column: values[is_plant] for column, values in outputs.items()})
    dcline = None if tables.dcline is None else tables.dcline.copy()
    if dcline is not None:
        set_dc_flows(dcline, generators.row, *outputs.values())
    start, end = result.flow_from * base, result.flow_to * base
    flows = {Branch.PF: start.real, Branch.QF: start.imag, Branch.PT: end.real, Branch.QT: end.imag}
    branch = _with_columns(tables.branch, network.branches.row - 1, flows)
    return replace(tables, bus=bus, gen=gen, branch=branch, dcline=dcline)


def with_prices(tables: CaseTables, network: Network, lmp: Array | None, multipliers: Any) -> CaseTables:
    if lmp is None:
        return tables
    if multipliers is None:
        return replace(tables, bus=_with_bus_columns(tables.bus, network, {Bus.LAM_P: lmp}))
    is_plant = network.generators.row > 0
    of_buses = {Bus.LAM_P: lmp} | {column: getattr(multipliers, name) for column, name in _OF_BUSES.items()}
    of_plants = {column: getattr(multipliers, name)[is_plant] for column, name in _OF_GENERATORS.items()}
    of_branches = {column: getattr(multipliers, name) for column, name in _OF_BRANCHES.items()}
    return replace(
        tables,
        bus=_with_bus_columns(tables.bus, network, of_buses),
        gen=_with_columns(tables.gen, network.generators.row[is_plant] - 1, of_plants),
        branch=_with_columns(tables.branch, network.branches.row - 1, of_branches),
    )


def _with_columns(table: Array, rows: Array, columns: dict[Any, Array]) -> Array:
    table = resized(table, len(table), max(table.shape[1], max(columns) + 1))
    set_columns(table, rows, columns)
    return table


def _with_bus_columns(bus: Array, network: Network, columns: dict[Any, Array]) -> Array:
    """A joined bus is written as isolated, for its equipment is at the other. It has that one's voltage and prices."""
    ids = bus[:, Bus.BUS_I]
    bus = _with_columns(bus, positions(ids, network.buses.id), columns)
    own, into = (positions(ids, numbers) for numbers in network.joined.T)
    for column in columns.keys() - {Bus.MU_VMAX, Bus.MU_VMIN}:
        bus[own, column] = bus[into, column]
    return bus
