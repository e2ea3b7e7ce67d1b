"""The way back from a network's couplings and costs to MATPOWER's columns."""

import numpy as np

from cases.building.couplings import dispatchable_loads
from cases.building.dc_lines import dc_line_row, mirrored
from cases.costs import Costs
from cases.couplings import Kind, line_of
from cases.network import Network
from cases.records.case_tables import NO_COST, PIECEWISE, POLYNOMIAL, DcLine, Gen, positions, stacked
from cases.records.frozen import Array

_HAIR = 1e-9  # MW: with a PMAX just above 0, MATPOWER does not fix a load's power factor
_NO_SIDE = 1e10  # MVAr: where a capability curve has only one side, and the generator no limit on the other


def with_couplings(gen: Array, network: Network) -> Array:
    """The gen table with the capability curves and power factors of the network, and no others."""
    gen, base, couplings = gen.copy(), network.base_mva, network.couplings
    gen[network.generators.row[network.generators.row > 0] - 1, Gen.PC1 : Gen.QC2MAX + 1] = 0
    sides = couplings[couplings.kind == Kind.CAPABILITY_CURVE]
    rows = sides.generator - 1
    limits = np.clip(gen[rows][:, [Gen.QMIN, Gen.QMAX]], -_NO_SIDE, _NO_SIDE)
    gen[rows, Gen.PC2], gen[rows, Gen.QC1MIN : Gen.QC2MAX + 1] = base, np.tile(limits, 2)
    upper = sides.q > 0
    gen[rows, np.where(upper, Gen.QC1MAX, Gen.QC1MIN)] = base * sides.upper / sides.q
    gen[rows, np.where(upper, Gen.QC2MAX, Gen.QC2MIN)] = base * (sides.upper - sides.p) / sides.q

    unfixed = np.logical_or(*dispatchable_loads(gen))
    unfixed[couplings.generator[couplings.kind == Kind.POWER_FACTOR] - 1] = False
    gen[unfixed, Gen.PMAX] = _HAIR
    return gen


def dc_line_tables(network: Network, source: Array | None) -> tuple[Array | None, Array | None]:
    """The dcline and dclinecost tables. Lines that the network lacks keep their rows, out of service."""
    generators, base, ids = network.generators, network.base_mva, network.buses.id
    balances = network.couplings[network.couplings.kind == Kind.DC_LINE_BALANCE]
    numbers = line_of(balances.generator)
    count = max(0 if source is None else len(source), numbers.max(initial=0))
    if not count:
        return None, None
    lines, costs = np.zeros((count, DcLine.LOSS1 + 1)), [NO_COST] * count
    lines[:, [DcLine.F_BUS, DcLine.T_BUS]] = ids[0]
    if source is not None:
        lines[: len(source)] = source[:, : DcLine.LOSS1 + 1]
    lines[:, DcLine.BR_STATUS] = 0
    starts, ends = (positions(generators.row, rows) for rows in (balances.partner, balances.generator))
    for k, (start, end) in enumerate(zip(starts, ends, strict=True)):
        sent = -base * generators.p_max[start], -base * generators.p_min[start]
        reactive = [base * limit[at] for at in (start, end) for limit in (generators.q_min, generators.q_max)]
        buses, losses = ids[generators.bus[[start, end]]], (-base * balances.lower[k], 1 - balances.partner_p[k])
        lines[numbers[k] - 1] = dc_line_row(tuple(buses), sent, reactive, *losses)
        costs[numbers[k] - 1] = mirrored(np.array(cost_row(generators.p_cost, start, base)))
    return lines, stacked(costs)


def set_dc_flows(lines: Array, rows: Array, pg: Array, qg: Array, vm: Array) -> None:
    """Fill in the solved columns, from the outputs of the generators with these rows."""
    lines[:, DcLine.PF : DcLine.QT + 1] = 0
    for is_end, sign, columns in (
        (rows % 2 == 1, -1, [DcLine.PF, DcLine.QF, DcLine.VF]),
        (rows % 2 == 0, 1, [DcLine.PT, DcLine.QT, DcLine.VT]),
    ):
        at = is_end & (rows < 0)
        lines[np.ix_(line_of(rows[at]) - 1, np.array(columns))] = np.column_stack([sign * pg, qg, vm])[at]


def cost_row(costs: Costs, index: int, base: float) -> list[float]:
    output, cost = costs.breakpoints(index)
    if output.size:
        return [PIECEWISE, 0, 0, output.size, *np.column_stack([output * base, cost]).ravel()]
    terms = costs.polynomial.shape[1]
    return [POLYNOMIAL, 0, 0, terms, *(costs.polynomial[index] / base ** np.arange(terms))[::-1]]
