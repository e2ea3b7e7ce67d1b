"""The first point: our own guess, a start that the user gave, or an earlier solution with its multipliers."""

from typing import Any

import numpy as np

from cases import Network
from cases.build import positions
from cases.frozen import Array
from solvers.alignment import take
from solvers.block_ipm.derivatives import evaluate
from solvers.block_ipm.factorisation import factorise, solve
from solvers.block_ipm.model import ANGLE, MAGNITUDE, P_PRICE, Problem, build_problem
from solvers.block_ipm.newton import Iterate, System, add_laplacian
from solvers.couplings import coupling_keys
from solvers.shared.outputs import Outputs
from solvers.shared.prices import typical_price
from solvers.starts import LOSSES, Start, finite_range, unwrapped_angles

NAME = "block-ipm"
_FIRST_BARRIER = 1.0  # about what a unit of power costs
_FIRST_ROOM = 0.1  # of a variable's range, or of 1 p.u.: how far inside its bounds it starts
_FIRST_LINE_ROOM = 0.2  # of a line's limit: its least slack
_USUAL_VOLTAGES = np.array([[0.8], [1.2]])  # a guess is the middle of the part of its range that lies between these
_USUAL_RANGE, _LEAST_RANGE = 0.2, 1e-4  # of a voltage, which is pulled to its middle more firmly the narrower this is
_RESTART_BARRIER = 1e-8  # about where the earlier solve ended
_RESTART_ROOM = 1e-4  # per unit: the most that a slack is raised to, at a limit that is reached but does not bind
_LEAST_LOAD = 1e-6  # per unit: so that an island without load still has somewhere to put its surplus


def guess_outputs(network: Network, outputs: Outputs) -> Array:
    """Each island's generators meet its load at the same fraction of their ranges. All else is mid-range."""
    buses, real = network.buses, slice(outputs.real_count)
    low, high = finite_range(network, outputs.lower, outputs.upper)
    island, load = buses.island[outputs.row[real]], np.bincount(buses.island, buses.load.real) * (1 + LOSSES)
    least, most = np.bincount(island, low[real], len(load)), np.bincount(island, high[real], len(load))
    share = np.full(len(low), 0.5)
    share[real] = ((load - least) / np.maximum(most - least, _LEAST_RANGE)).clip(0, 1)[island]
    return np.asarray(low + share * (high - low))


def scaled_problem(network: Network, outputs: Outputs, guess: Array) -> Problem:
    """With costs in units of the typical marginal cost at the guess, which the first prices and barrier assume."""
    prices = outputs.costs.derivative(guess)
    return build_problem(network, outputs, typical_price(prices[(prices != 0) & (outputs.upper > outputs.lower)]))


def cold_point(problem: Problem, demand: Array, guess: Array, start: Start | None, system: System) -> Iterate:
    if start is None:
        x = np.append(_guess_voltages(problem, demand, guess, system), guess)
    else:
        x = _from_start(problem, start)
    x[P_PRICE : problem.first_output : 4] = 1.0
    room = _FIRST_ROOM * np.minimum(problem.upper - problem.lower, 1.0)
    x = _inside(problem, x, room)
    evaluate(problem.model, demand, x, system.values)
    limits, s = problem.model.limits, np.abs(system.values.limit)
    lines = slice(len(limits.kind))
    s[lines] = np.maximum(s[lines], _FIRST_LINE_ROOM * np.maximum(np.abs(limits.size[lines]), _LEAST_RANGE))
    return Iterate(x, s, _FIRST_BARRIER / s)


def warm_point(problem: Problem, demand: Array, start: Start, system: System) -> Iterate:
    """The earlier point and multipliers. Of each slack and its multiplier, the smaller is moved off zero."""
    x = _inside(problem, _from_start(problem, start), 0.0)
    for name, (keys, places) in _prices(problem).items():
        x[places] = _recalled(start.restart, name, keys) / problem.price_scale
    evaluate(problem.model, demand, x, system.values)
    z = _recalled(start.restart, "limits", problem.keys) / problem.price_scale
    least_slack = _RESTART_BARRIER / np.maximum(z, _RESTART_BARRIER / _RESTART_ROOM)
    s = np.maximum(np.abs(system.values.limit), least_slack)
    return Iterate(x, s, np.maximum(z, _RESTART_BARRIER / s))


def restart_data(problem: Problem, point: Iterate) -> dict[str, Any]:
    """The multipliers in $/h per unit, keyed by bus number and table row so that they survive an outage."""
    data = {name: [keys, point.x[places] * problem.price_scale] for name, (keys, places) in _prices(problem).items()}
    return {"solver": NAME, **data, "limits": [problem.keys, point.z * problem.price_scale]}


def _prices(problem: Problem) -> dict[str, tuple[Array, Array]]:
    ids, places = problem.network.buses.id, 4 * problem.node + P_PRICE
    return {
        "real_prices": (ids, places[: len(ids)]),
        "reactive_prices": (ids, places[: len(ids)] + 1),
        "coupling_prices": (coupling_keys(problem.network), places[len(ids) :]),
    }


def _recalled(restart: dict[str, Any], name: str, keys: Array) -> Array:
    stored_keys, values = (np.asarray(part, dtype=float) for part in restart.get(name, ((), ())))
    return values if np.array_equal(stored_keys, keys) else take(values, positions(stored_keys, keys), 0.0)


def _from_start(problem: Problem, start: Start) -> Array:
    nodes, at = np.zeros((len(problem.node), 4)), problem.node[: len(problem.network.buses)]
    nodes[at, ANGLE], nodes[at, MAGNITUDE] = unwrapped_angles(problem.network, start.voltage), np.abs(start.voltage)
    return np.append(nodes, problem.outputs.from_dispatch(start.pg, start.qg))


def _inside(problem: Problem, x: Array, room: Array | float) -> Array:
    """Angles stay: each island's held angle may be held anywhere."""
    inside, angles = np.clip(x, problem.lower + room, problem.upper - room), slice(ANGLE, problem.first_output, 4)
    inside[angles] = x[angles]
    return np.asarray(inside)


def _guess_voltages(problem: Problem, demand: Array, guess: Array, system: System) -> Array:
    """DC power-flow angles, and the magnitudes that send least current through the taps while near mid-range.

    Both are least-squares problems on the network's graph, so one block factorisation solves them together.
    """
    buses, branches, matrix = problem.network.buses, problem.network.branches, system.matrix
    at, right = problem.node[: len(buses)], np.zeros((len(problem.node), 4))
    log_tap = np.log(branches.tap.astype(complex)) * np.where(problem.turned, -1, 1)
    grid, pushed = problem.model.grid, np.abs(branches.admittance) * log_tap
    add_laplacian(grid, 1.0, matrix)
    for unknown, part in ((ANGLE, pushed.imag), (MAGNITUDE, pushed.real)):
        at_near, at_far = (np.bincount(end[problem.edge], part, len(right)) for end in (grid.near, grid.far))
        right[:, unknown] = at_near - at_far
    low, high = _USUAL_VOLTAGES.clip(buses.v_min, buses.v_max)
    pull = (_USUAL_RANGE / np.maximum(high - low, _LEAST_RANGE)) ** 2
    matrix.diagonal[at, MAGNITUDE, MAGNITUDE] += pull
    right[at, MAGNITUDE] += pull * np.log((low + high) / 2)
    right[at, ANGLE] += _balanced_injection(problem, demand[at, 0], guess)
    is_held = problem.upper[: problem.first_output].reshape(-1, 4) == 0
    is_held[:, P_PRICE:] = True  # not needed here, and any diagonal will do
    matrix.diagonal.reshape(-1, 16)[:, ::5] += is_held
    nodes = np.empty_like(right)
    factorise(matrix, np.zeros(4), system.factors)
    solve(system.factors, right.ravel(), nodes.ravel())
    matrix.edges.fill(0)
    nodes[at, MAGNITUDE] = np.exp(nodes[at, MAGNITUDE])
    return nodes


def _balanced_injection(problem: Problem, load: Array, guess: Array) -> Array:
    """What is left over in an island is spread over its loads, as the losses will be."""
    island, real = problem.network.buses.island, slice(problem.outputs.real_count)
    injection, weight = (
        np.bincount(problem.outputs.row[real], guess[real], len(load)) - load,
        np.abs(load) + _LEAST_LOAD,
    )
    return np.asarray(injection - weight * (np.bincount(island, injection) / np.bincount(island, weight))[island])
