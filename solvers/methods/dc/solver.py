"""The DC OPF as a linear program: real power alone, no losses, and every voltage 1 p.u."""

from dataclasses import replace

import numpy as np
from scipy import sparse

from cases import Costs, Network
from cases.couplings import Kind
from cases.records.frozen import Array
from cases.studies.study import Problem, Study
from solvers.modelling.couplings import coupling_matrix
from solvers.modelling.highs import DEVEX, LinearProgram, LpResult, Simplex
from solvers.modelling.limits import least_thermal_limit, without_huge_limits
from solvers.modelling.milp import with_rows
from solvers.modelling.outputs import Outputs, require_convex
from solvers.modelling.prices import typical_price
from solvers.modelling.starts import finite_range, power_scale
from solvers.modelling.studies import also_for_studies
from solvers.options import choice
from solvers.solution import APPROXIMATION, Solution, Unsupported
from solvers.solver import Solver
from solvers.stopwatch import model_built

_ACCURACY = 1e-7  # of the cost: how far the tangents may lie under the curved costs at the answer
_FIRST_TANGENTS = 3
_MOST_ROUNDS = 60  # each round of tangents cuts that to a quarter, so this is never reached
#: How far out tangents are added while the LP is unbounded, as multiples of the likely range of the outputs.
#: Beyond the last, HiGHS's tolerances would be lost in the size of the numbers.
_REACHES = (1e1, 1e2, 1e3, 1e4, 1e5, 1e6)


class DcProgram:
    """Columns: angles, real outputs, and the cost of each output whose cost is curved, which tangents hold up."""

    def __init__(self, network: Network, convention: str) -> None:
        require_convex(network)
        self.outputs = outputs = Outputs(network)
        real, self._buses = np.arange(outputs.real_count), len(network.buses)
        self._range = low, high = finite_range(network, outputs.lower[real], outputs.upper[real])
        prices = outputs.costs[real].derivative((low + high) / 2)
        self.scale = typical_price(prices[prices != 0])
        self.costs = Costs(outputs.costs.polynomial[real] / self.scale, outputs.costs.points[real])
        self._lp = _linear_program(network, outputs, self.costs, convention)

    def with_even_tangents(self, count: int) -> LinearProgram:
        lp, every, (low, high) = self._lp, np.arange(np.count_nonzero(self.costs.is_curved)), self._range
        for share in np.linspace(0, 1, count):
            lp = _with_tangents(lp, self.costs, self._buses, (1 - share) * low + share * high, every)
        return lp


def _solve(network: Network, susceptance: str) -> Solution:
    program = DcProgram(network := without_huge_limits(network), susceptance)
    outputs, costs, scale, buses = program.outputs, program.costs, program.scale, len(network.buses)
    real, curved = np.arange(outputs.real_count), np.flatnonzero(costs.is_curved)
    lp = program.with_even_tangents(_FIRST_TANGENTS)
    model_built()
    simplex, basis, pivots = Simplex(simplex_dual_edge_weight_strategy=DEVEX), None, 0
    for rounds in range(1, _MOST_ROUNDS + 1):
        result = simplex.solve(lp, basis)
        if "unbounded" in result.status and curved.size:
            lp, result = _with_far_tangents(network, simplex, lp, costs)
        if not result.optimal:
            status = "infeasible" if "infeasible" in result.status else "error"
            return Solution(status, message=f"HiGHS ends the DC model as {result.status}; the AC case may differ")
        angle, output, under = np.split(result.values, [buses, buses + len(real)])
        short, pivots = costs(output)[curved] - under, pivots + result.pivots
        allowed = _ACCURACY * max(np.abs(costs.derivative(output) * output).sum(), 1)
        if short.sum() <= allowed or rounds == _MOST_ROUNDS:
            break
        lp = _with_tangents(lp, costs, buses, output, np.flatnonzero(short > allowed / len(curved)))
        basis = simplex.extended_basis(lp)
    pg = np.bincount(outputs.generator[real], output, len(network.generators))
    lmp = result.duals[:buses] * scale / network.base_mva
    return Solution("converged", np.exp(1j * angle), pg, None, lmp, iterations=rounds, details={"pivots": pivots})


def _with_far_tangents(
    network: Network, simplex: Simplex, lp: LinearProgram, costs: Costs
) -> tuple[LinearProgram, LpResult]:
    """Past its last tangent a curved cost looks linear, so outputs without limits can seem to trade for ever."""
    buses, every = len(network.buses), np.arange(np.count_nonzero(costs.is_curved))
    outputs = slice(buses, buses + len(costs))
    for reach in _REACHES:
        far = reach * power_scale(network)
        for at in (-far, far):
            lp = _with_tangents(lp, costs, buses, np.clip(at, lp.lower[outputs], lp.upper[outputs]), every)
        result = simplex.solve(lp)
        if "unbounded" not in result.status:
            break
    return lp, result


def _susceptances(network: Network, convention: str) -> tuple[Array, Array]:
    """b and a shift, such that a branch carries  b (angle_from - angle_to - shift)."""
    branches = network.branches
    if convention == "pglib":
        return -branches.admittance.imag, np.zeros(len(branches))
    reactance = (1 / branches.admittance).imag
    if not reactance.all():
        raise Unsupported(f"{network.describe_branch(int(np.argmin(reactance != 0)))} has no reactance")
    return 1 / (reactance * np.abs(branches.tap)), np.angle(branches.tap)


def branch_angles(network: Network, convention: str) -> tuple[Array, Array, Array, Array]:
    """Those two, and the least and the most angle that each branch's limits allow."""
    branches, (b, shift) = network.branches, _susceptances(network, convention)
    with np.errstate(divide="ignore"):
        swing = least_thermal_limit(branches) / np.abs(b)
    return b, shift, np.maximum(branches.angle_min, shift - swing), np.minimum(branches.angle_max, shift + swing)


def _linear_program(network: Network, outputs: Outputs, costs: Costs, convention: str) -> LinearProgram:
    """Rows: the balances, the angle across each limited branch, and the couplings of real power alone."""
    buses, branches, couplings, real = network.buses, network.branches, network.couplings, slice(outputs.real_count)
    at_bus, owner = sparse.eye_array(len(buses), format="csr"), outputs.generator[real]
    across = at_bus[branches.from_bus] - at_bus[branches.to_bus]
    b, shift, least, most = branch_angles(network, convention)
    demand = buses.load.real + buses.shunt.real - across.T @ (b * shift)
    limited = np.flatnonzero(np.isfinite(least) | np.isfinite(most))
    linked = np.flatnonzero((couplings.q == 0) & (couplings.kind < Kind.REACTIVE_LINK))
    weight, curved = np.maximum(np.abs(b[limited]), 1), np.count_nonzero(costs.is_curved)  # so that a row is a power
    blocks = [
        [-across.T @ (across * b[:, None]), at_bus[outputs.row[real]].T, sparse.csr_array((len(buses), curved))],
        [across[limited] * weight[:, None], None, None],
        [None, coupling_matrix(network)[linked][:, owner], None],
    ]
    free, endless = np.where(buses.is_reference, 0, np.inf), np.full(curved, np.inf)
    slopes = np.where(costs.is_curved, 0, costs.derivative(np.zeros(len(costs))))
    return LinearProgram(
        np.concatenate([np.zeros(len(buses)), slopes, np.ones(curved)]),
        np.concatenate([-free, outputs.lower[real], -endless]),
        np.concatenate([free, outputs.upper[real], endless]),
        sparse.block_array(blocks, format="csr"),
        np.concatenate([demand, weight * least[limited], couplings.lower[linked]]),
        np.concatenate([demand, weight * most[limited], couplings.upper[linked]]),
    )


def _with_tangents(lp: LinearProgram, costs: Costs, buses: int, at: Array, which: Array) -> LinearProgram:
    """`which` counts among the curved costs."""
    outputs, count = np.flatnonzero(costs.is_curved)[which], len(which)
    slope = costs.derivative(at)[outputs]
    places = np.tile(np.arange(count), 2), buses + np.append(outputs, len(costs) + which)
    rows = sparse.csr_array((np.append(-slope, np.ones(count)), places), shape=(count, len(lp.cost)))
    return with_rows(lp, rows, costs(at)[outputs] - slope * at[outputs], np.inf)


def _solve_problem(problem: Problem, susceptance: str) -> Solution:
    if isinstance(problem, Study):  # the DC model has no losses, and no magnitudes
        stores = replace(problem.stores, resistance=0 * problem.stores.resistance)
        problem = replace(problem, stores=stores, security=replace(problem.security, holds_voltages=False))
    return also_for_studies(_solve)(problem, susceptance=susceptance)


DC = Solver(
    _solve_problem,
    "The DC approximation, on HiGHS. Its answer is repaired to an AC-feasible one.",
    (choice("susceptance", "pglib", "matpower"),),
    kind=APPROXIMATION,
    studies=True,
)
