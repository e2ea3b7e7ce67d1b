"""One solve: the iteration, and what is tried if it stalls."""

from dataclasses import replace

import numpy as np

from cases import Network
from cases.frozen import changed_fields
from solvers.block_ipm.elastic import explain, with_free_balances
from solvers.block_ipm.iteration import CONVERGED, OUT_OF_ITERATIONS, STALLED, Log, Outcome, iterate
from solvers.block_ipm.model import ANGLE, MAGNITUDE, P_PRICE, Problem
from solvers.block_ipm.newton import empty_system
from solvers.block_ipm.start import NAME, cold_point, guess_outputs, restart_data, scaled_problem, warm_point
from solvers.block_ipm.stopping import FEASIBLE
from solvers.shared.limits import without_huge_limits
from solvers.shared.outputs import Outputs
from solvers.solution import Solution
from solvers.starts import Start
from solvers.stopwatch import model_built

#: A restart takes a few iterations if the active limits still fit. A step as short as this shows that they do not,
#: and then a cold start is quicker than any larger barrier.
_SHORTEST_RESTART_STEP = 0.001
_OUT_OF_BALANCE = 20 * FEASIBLE  # per unit, in all: less is within what the search for the least can resolve
_ROUGHLY = 0.01


def solve(network: Network, max_iterations: int, start: Start | None = None) -> Solution:
    network, log = without_huge_limits(network), Log(max_iterations)
    if start is not None and start.restart.get("solver") == NAME:
        outcome = _restart(network, start, log)
        if outcome.ending != STALLED:
            return _solution(network, outcome, log)
        start = None
    outcome = _from_cold(network, start, log, "Newton")
    if outcome.ending != STALLED:
        return _solution(network, outcome, log)
    least = _from_cold(with_free_balances(network), None, log, "feasibility")
    if _is_out_of_balance(least):
        without_prices = replace(_solution(network, least, log), lmp=None, restart={}, compiled=None)
        return replace(without_prices, status="infeasible", reason=None, message=explain(network, least))
    return _solution(network, _from_cold(network, _as_start(network, least), log, "second try"), log)


def _is_out_of_balance(least: Outcome) -> bool:
    """The least imbalance need be known only roughly, to tell that it is not zero."""
    error = max(least.standing.violation, least.measures.stationarity, least.measures.complementarity)
    imbalance = least.standing.cost * least.problem.price_scale
    return error < _ROUGHLY and imbalance > max(_OUT_OF_BALANCE, least.standing.infeasibility)


def _from_cold(network: Network, start: Start | None, log: Log, phase: str) -> Outcome:
    outputs = Outputs(network)
    guess = guess_outputs(network, outputs)
    problem = scaled_problem(network, outputs, guess)
    demand, system = problem.demand(network), empty_system(problem)
    if not log.trace:
        model_built()
    return iterate(problem, demand, cold_point(problem, demand, guess, start, system), system, log, phase)


def _restart(network: Network, start: Start, log: Log) -> Outcome:
    """The earlier model serves again if only the loads have changed."""
    problem = start.compiled
    if not (isinstance(problem, Problem) and _differs_only_in_loads(problem.network, network)):
        outputs = Outputs(network)
        problem = scaled_problem(network, outputs, guess_outputs(network, outputs))
    demand, system = problem.demand(network), empty_system(problem)
    model_built()
    point = warm_point(problem, demand, start, system)
    return iterate(problem, demand, point, system, log, "restart", _SHORTEST_RESTART_STEP)


def _differs_only_in_loads(earlier: Network, network: Network) -> bool:
    tables = ("buses", "generators", "branches", "couplings")
    return all(set(changed_fields(getattr(earlier, name), getattr(network, name))) <= {"load"} for name in tables)


def _as_start(network: Network, outcome: Outcome) -> Start:
    """The outcome's point, with the reference angles zero and only the network's own generators."""
    problem, buses, own = outcome.problem, network.buses, slice(len(network.generators))
    nodes = outcome.point.x[: problem.first_output].reshape(-1, 4)[problem.node[: len(buses)]]
    reference = np.bincount(buses.island, nodes[:, ANGLE] * buses.is_reference)
    pg, qg = problem.outputs.to_dispatch(outcome.point.x[problem.first_output :])
    return Start(nodes[:, MAGNITUDE] * np.exp(1j * (nodes[:, ANGLE] - reference[buses.island])), pg[own], qg[own])


def _solution(network: Network, outcome: Outcome, log: Log) -> Solution:
    problem, point, measures = outcome.problem, _as_start(network, outcome), outcome.measures
    prices = outcome.point.x[4 * problem.node[: len(network.buses)] + P_PRICE]
    messages = {
        CONVERGED: "",
        OUT_OF_ITERATIONS: f"stopped after {len(log.trace)} iterations",
        STALLED: f"stalled, with a violation of {outcome.standing.violation:.2g} p.u.",
    }
    return Solution(
        "converged" if outcome.ending == CONVERGED else "iteration_limit",
        point.voltage,
        point.pg,
        point.qg,
        prices * problem.price_scale / network.base_mva,
        iterations=len(log.trace),
        message=messages[outcome.ending],
        reason=STALLED if outcome.ending == STALLED else None,
        trace=tuple(log.trace),
        details={"stationarity": measures.stationarity, "complementarity": measures.complementarity},
        restart=restart_data(problem, outcome.point),
        compiled=problem,
    )
