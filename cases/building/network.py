"""Turn validated tables into a Network."""

from dataclasses import replace

import numpy as np

from cases.building.couplings import build_couplings, dispatchable_loads
from cases.building.dc_lines import lines_in_service, terminals
from cases.building.validation import validate
from cases.costs import Costs
from cases.graph.islands import keep_buses, with_islands
from cases.graph.ties import joined_buses, merged
from cases.network import Branches, Buses, Generators, Network
from cases.records.case_tables import (
    ISOLATED,
    NO_COST,
    PIECEWISE,
    REFERENCE,
    Branch,
    Bus,
    CaseTables,
    Cost,
    Gen,
    positions,
    stacked,
)
from cases.records.frozen import Array, read_only

DC_LINES_IN = "DC lines are included, as PowerModels has it; MATPOWER leaves them out unless asked (--no-dc-lines)"
DC_LINES_OUT = "DC lines are left out, as was asked"


def build_network(name: str, tables: CaseTables, dc_lines: bool = True) -> Network:
    if not dc_lines and tables.dcline is not None:
        tables = replace(tables, dcline=None, dclinecost=None, warnings=(*tables.warnings, DC_LINES_OUT))
    validate(tables)
    source, joined = tables, joined_buses(tables)
    tables = merged(source, joined)
    network = Network(
        name=name,
        base_mva=tables.base_mva,
        buses=_buses(tables),
        generators=_generators(tables),
        branches=_branches(tables),
        warnings=(*tables.warnings, *_loads_without_ratio(tables)),
        source=source,
        couplings=build_couplings(tables),
        notes=(*tables.notes, DC_LINES_IN) if lines_in_service(tables).size else tables.notes,
        joined=read_only(joined),
    )
    return with_islands(keep_buses(network, tables.bus[:, Bus.BUS_TYPE] != ISOLATED))


def _buses(tables: CaseTables) -> Buses:
    bus = tables.bus
    return Buses(
        id=bus[:, Bus.BUS_I].astype(np.int64),
        load=(bus[:, Bus.PD] + 1j * bus[:, Bus.QD]) / tables.base_mva,
        shunt=(bus[:, Bus.GS] + 1j * bus[:, Bus.BS]) / tables.base_mva,
        v_min=np.maximum(bus[:, Bus.VMIN], 0),
        v_max=bus[:, Bus.VMAX],
        island=np.zeros(len(bus), dtype=int),
        is_reference=bus[:, Bus.BUS_TYPE] == REFERENCE,
    )


def _generators(tables: CaseTables) -> Generators:
    assert tables.gencost is not None
    rows = np.flatnonzero(tables.gen[:, Gen.GEN_STATUS] > 0)
    end_rows, ends, end_costs = terminals(tables)
    gen, base, count = np.vstack([tables.gen[rows, : Gen.PMIN + 1], ends]), tables.base_mva, len(tables.gen)
    q_cost = Costs.free(len(gen))
    if len(tables.gencost) > count:
        q_cost = _costs(stacked([*tables.gencost[count + rows], *[NO_COST] * len(ends)]), base)
    return Generators(
        row=np.append(rows + 1, end_rows),
        bus=positions(tables.bus[:, Bus.BUS_I], gen[:, Gen.GEN_BUS]),
        p_min=gen[:, Gen.PMIN] / base,
        p_max=gen[:, Gen.PMAX] / base,
        q_min=gen[:, Gen.QMIN] / base,
        q_max=gen[:, Gen.QMAX] / base,
        p_cost=_costs(stacked([*tables.gencost[rows].tolist(), *end_costs]), base),
        q_cost=q_cost,
    )


def _costs(gencost: Array, base_mva: float) -> Costs:
    gencost = gencost if gencost.size else np.zeros((0, Cost.COST))
    terms, piecewise = gencost[:, Cost.NCOST].astype(int), gencost[:, Cost.MODEL] == PIECEWISE
    polynomial = np.zeros((len(gencost), terms[~piecewise].max(initial=1)))
    points = np.full((len(gencost), terms[piecewise].max(initial=0), 2), np.nan)
    for row, (values, count) in enumerate(zip(gencost[:, Cost.COST :], terms, strict=True)):
        if not piecewise[row]:
            polynomial[row, :count] = values[:count][::-1] * base_mva ** np.arange(count)
        elif len(distinct := np.unique(values[: 2 * count].reshape(count, 2), axis=0)) > 1:
            points[row, : len(distinct)] = distinct / (base_mva, 1)
        else:  # one point, repeated: the cost of a fixed output
            polynomial[row, 0] = distinct[0, 1]
    return Costs(polynomial, points)


def _branches(tables: CaseTables) -> Branches:
    rows = np.flatnonzero(tables.branch[:, Branch.BR_STATUS] == 1)
    branch, ids = tables.branch[rows], tables.bus[:, Bus.BUS_I]
    shunt = np.zeros((len(rows), 4)) if tables.branch_shunt is None else tables.branch_shunt[rows]
    current = np.zeros(len(rows)) if tables.branch_current_limit is None else tables.branch_current_limit[rows, 0]
    terminal = np.zeros((len(rows), 1)) if tables.branch_currents is None else tables.branch_currents[rows]
    at_from, at_to = terminal[:, 0], terminal[:, -1]
    angles = np.zeros((len(rows), 2))
    if branch.shape[1] > Branch.ANGMAX:
        angles = branch[:, [Branch.ANGMIN, Branch.ANGMAX]]
    limited = angles.any(axis=1)  # two zeros mean no limit; a single zero is a limit
    ratio, rating = branch[:, Branch.TAP], branch[:, Branch.RATE_A]
    return Branches(
        row=rows + 1,
        from_bus=positions(ids, branch[:, Branch.F_BUS]),
        to_bus=positions(ids, branch[:, Branch.T_BUS]),
        admittance=1 / (branch[:, Branch.BR_R] + 1j * branch[:, Branch.BR_X]),
        shunt_from=shunt[:, 0] + 1j * (shunt[:, 1] + branch[:, Branch.BR_B] / 2),
        shunt_to=shunt[:, 2] + 1j * (shunt[:, 3] + branch[:, Branch.BR_B] / 2),
        tap=np.where(ratio == 0, 1, ratio) * np.exp(1j * np.radians(branch[:, Branch.SHIFT])),
        rating=_rating(rating, tables.base_mva),
        current_limit=np.where(current == 0, np.inf, current),
        angle_min=np.where(limited & (angles[:, 0] > -360), np.radians(angles[:, 0]), -np.inf),
        angle_max=np.where(limited & (angles[:, 1] < 360), np.radians(angles[:, 1]), np.inf),
        terminal_limit=_rating(at_from, tables.base_mva),
        terminal_ratio=np.divide(at_to, at_from, out=np.ones(len(rows)), where=at_from > 0),
    )


def _rating(mva: Array, base_mva: float) -> Array:
    """0 is no limit, and so is anything from 1e10, as in MATPOWER."""
    return np.where((mva == 0) | (mva >= 1e10), np.inf, mva / base_mva)


def _loads_without_ratio(tables: CaseTables) -> list[str]:
    rows = np.flatnonzero(dispatchable_loads(tables.gen)[1] & tables.fixed_power_factors)
    if not rows.size:
        return []
    where = f"gen table, row {rows[0] + 1}"
    if rows.size > 1:
        where += f" and {rows.size - 1} more"
    return [f"the power factor of a dispatchable load is left free, for its reactive limits do not fix one ({where})"]
