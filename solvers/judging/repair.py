"""Move an answer to the nearest AC-feasible point, to learn what it really costs."""

from dataclasses import replace
from functools import partial

import numpy as np

from cases import Costs, Network
from cases.graph.removal import without_branches
from cases.records.frozen import Array, with_fields
from cases.studies.study import Problem, Study
from solvers.judging.points import check_point
from solvers.judging.set_aside import settled
from solvers.methods.block_ipm.kept_model import KeptModel
from solvers.methods.block_ipm.phases import ACCURACY
from solvers.methods.block_ipm.solver import solve_with_block_ipm
from solvers.methods.power_flow.solver import FlowPoint, PowerFlow
from solvers.methods.security.rounds import solve_what_binds
from solvers.modelling.joined_study import JoinedStudy
from solvers.modelling.starts import power_scale
from solvers.solution import SWITCHING, Solution
from solvers.stopwatch import timed

_FAR_DEARER = 10.0  # times the mean price of the power that is made
_MOST_RELUCTANT = 1e5  # a larger weight would drown the others in the solver's tolerance
_PRICE_STEP = 1e-4  # per unit


def with_repair(network: Problem, solution: Solution) -> Solution:
    """Adds `repaired` to a judged answer that is converged and not wrong. Nearest means in real outputs."""
    network = settled(network)
    if solution.verdict not in ("feasible", "approximate") or solution.pg is None:
        return solution
    if solution.verdict == "feasible" and (solution.max_violation or 0) <= ACCURACY:
        return assess_repair(network, solution, solution, 0.0)
    with timed() as watch:
        if isinstance(network, Study):
            nearest = solve_what_binds(network, partial(_nearest_in_study, solution.pg))
        else:
            nearest = nearest_point(without_branches(network, solution.opened), solution.pg)
        return assess_repair(network, solution, nearest, watch.read().cpu)


def nearest_point(network: Network, pg: Array, kept: KeptModel | None = None) -> Solution:
    """Not yet checked. A `kept` model saves ordering the buses again."""
    reach = power_scale(network)  # an output beyond this would drown all the others
    kept = kept or KeptModel()
    kept.take(_priced_by_distance(network, pg.clip(-reach, reach)))
    return kept.solve(None)


def _nearest_in_study(pg: Array, joined: JoinedStudy) -> Solution:
    """Only the generators' distance counts, so the stores go wherever they help most."""
    places, whole = joined.places["generators"].ravel(), joined.network
    own = with_fields(whole, generators=whole.generators[places])
    squares, free = np.zeros((len(whole.generators), 3)), Costs.free(len(whole.generators))
    squares[places] = _priced_by_distance(own, pg[: len(joined.study.periods)].ravel()).generators.p_cost.polynomial
    generators = with_fields(whole.generators, p_cost=Costs(squares, free.points), q_cost=free)
    return solve_with_block_ipm(with_fields(whole, generators=generators))


def power_flow_point(network: Network, flow: PowerFlow, voltage: Array, pg: Array, qg: Array) -> Solution:
    """Not yet checked. The set points are first cut back to their limits."""
    point = flow.solve(network, *FlowPoint(voltage, pg, qg).cut_back(network))
    return Solution("error") if point is None else Solution("converged", *point)


def assess_repair(network: Problem, solution: Solution, nearest: Solution, cpu: float) -> Solution:
    """By the independent check. A repair that is not feasible has no cost and no distance."""
    assert nearest.voltage is not None and nearest.pg is not None and nearest.qg is not None and solution.pg is not None
    result = check_point(network, replace(nearest, opened=solution.opened))
    is_feasible = result.max_violation <= ACCURACY
    intact = slice(len(network.periods) if isinstance(network, Study) else None)
    figures = {
        "objective": result.objective if is_feasible else None,
        "max_violation": result.max_violation,
        "distance": float(np.linalg.norm((nearest.pg - solution.pg)[intact])) if is_feasible else None,
        "cpu": cpu,
    }
    point = Solution(
        nearest.status, nearest.voltage, nearest.pg, nearest.qg, labels=solution.labels, storage=nearest.storage
    )
    point = replace(point, kind=SWITCHING, opened=solution.opened) if solution.kind == SWITCHING else point
    return replace(solution, repaired=figures, repaired_solution=point)


def _priced_by_distance(network: Network, pg: Array) -> Network:
    """Its optimum is the feasible point nearest to these outputs."""
    free, weights = Costs.free(len(pg)), _reluctance(network, pg)
    squares = Costs(weights[:, None] * np.column_stack([pg**2, -2 * pg, np.ones(len(pg))]), free.points)
    return with_fields(network, generators=with_fields(network.generators, p_cost=squares, q_cost=free))


def _reluctance(network: Network, pg: Array) -> Array:
    """The weight of each output's distance: 1, and more for a unit that is far dearer than those that run.

    Least squares shares what is missing equally. Where the running units are nearly free, the share of an idle, dear
    one can cost a hundred times the whole optimum.
    """
    costs = network.generators.p_cost
    at = pg.clip(network.generators.p_min, network.generators.p_max)
    with np.errstate(all="ignore"):
        prices, made = np.abs(costs(at + _PRICE_STEP) - costs(at)) / _PRICE_STEP, at.clip(min=0)
        dearness = prices / (_FAR_DEARER * (prices @ made) / made.sum())
        return np.asarray(np.nan_to_num(dearness**2, nan=1).clip(1, _MOST_RELUCTANT))
