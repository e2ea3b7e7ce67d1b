"""Turn validated tables into a Network."""

import numpy as np

from cases.costs import Costs
from cases.frozen import Array
from cases.islands import keep_buses, with_islands
from cases.network import Branches, Buses, Generators, Network
from cases.tables import ISOLATED, PIECEWISE, REFERENCE, Branch, Bus, CaseTables, Cost, Gen
from cases.validation import validate


def build_network(name: str, tables: CaseTables) -> Network:
    validate(tables)
    network = Network(
        name=name,
        base_mva=tables.base_mva,
        buses=_buses(tables),
        generators=_generators(tables),
        branches=_branches(tables),
        warnings=(*tables.warnings, *_not_modelled(tables.gen)),
        source=tables,
    )
    return with_islands(keep_buses(network, tables.bus[:, Bus.BUS_TYPE] != ISOLATED))


def positions(known: Array, wanted: Array) -> Array:
    """Where each wanted value stands in `known`, or -1."""
    if not len(known):
        return np.full(len(wanted), -1)
    order = np.argsort(known)
    found = order[np.minimum(np.searchsorted(known, wanted, sorter=order), len(known) - 1)]
    return np.where(known[found] == wanted, found, -1)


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
    gen, base, count = tables.gen[rows], tables.base_mva, len(tables.gen)
    return Generators(
        row=rows + 1,
        bus=positions(tables.bus[:, Bus.BUS_I], gen[:, Gen.GEN_BUS]),
        p_min=gen[:, Gen.PMIN] / base,
        p_max=gen[:, Gen.PMAX] / base,
        q_min=gen[:, Gen.QMIN] / base,
        q_max=gen[:, Gen.QMAX] / base,
        p_cost=_costs(tables.gencost[rows], base),
        q_cost=_costs(tables.gencost[count + rows], base) if len(tables.gencost) > count else Costs.free(len(rows)),
    )


def _costs(gencost: Array, base_mva: float) -> Costs:
    terms, piecewise = gencost[:, Cost.NCOST].astype(int), gencost[:, Cost.MODEL] == PIECEWISE
    polynomial = np.zeros((len(gencost), terms[~piecewise].max(initial=1)))
    points = np.full((len(gencost), terms[piecewise].max(initial=0), 2), np.nan)
    for row, (values, count) in enumerate(zip(gencost[:, Cost.COST :], terms, strict=True)):
        if piecewise[row]:
            points[row, :count] = values[: 2 * count].reshape(count, 2) / (base_mva, 1)
        else:
            polynomial[row, :count] = values[:count][::-1] * base_mva ** np.arange(count)
    return Costs(polynomial, points)


def _branches(tables: CaseTables) -> Branches:
    rows = np.flatnonzero(tables.branch[:, Branch.BR_STATUS] == 1)
    branch, ids = tables.branch[rows], tables.bus[:, Bus.BUS_I]
    shunt = np.zeros((len(rows), 4)) if tables.branch_shunt is None else tables.branch_shunt[rows]
    current = np.zeros(len(rows)) if tables.branch_current_limit is None else tables.branch_current_limit[rows, 0]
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
        rating=np.where((rating == 0) | (rating >= 1e10), np.inf, rating / tables.base_mva),
        current_limit=np.where(current == 0, np.inf, current),
        angle_min=np.where(limited & (angles[:, 0] > -360), np.radians(angles[:, 0]), -np.inf),
        angle_max=np.where(limited & (angles[:, 1] < 360), np.radians(angles[:, 1]), np.inf),
    )


def _not_modelled(gen: Array) -> list[str]:
    found = {
        "the constant power factor of a dispatchable load": (gen[:, Gen.PMIN] < 0)
        & (gen[:, Gen.PMAX] == 0)
        & ((gen[:, Gen.QMIN] != 0) | (gen[:, Gen.QMAX] != 0)),
    }
    if gen.shape[1] > Gen.PC2:
        found["the capability curve"] = gen[:, Gen.PC1] != gen[:, Gen.PC2]
    return [
        f"{what} is not modelled (gen table, row {rows[0] + 1}{f' and {rows.size - 1} more' * (rows.size > 1)})"
        for what, mask in found.items()
        if (rows := np.flatnonzero(mask & (gen[:, Gen.GEN_STATUS] > 0))).size
    ]
