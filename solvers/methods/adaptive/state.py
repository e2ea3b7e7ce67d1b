"""What one iteration hands to the next, where it starts, and how it is stored for a restart."""

from dataclasses import dataclass
from typing import Any

import numpy as np

from cases.records.case_tables import positions
from cases.records.frozen import Array
from solvers.methods.adaptive.problem import Point, Problem
from solvers.modelling.alignment import take
from solvers.modelling.couplings import coupling_keys
from solvers.modelling.prices import typical_price
from solvers.modelling.starts import LOSSES, Start, finite_range, fit_differences, unwrapped_angles

NAME = "iliv-adaptive"
FIRST_PENALTY, FIRST_DAMPING, RESTART_DAMPING = 30.0, 0.3, 1e-3
_PRICE_PRECISION, _HALVINGS = 1e-6, 200  # of the merit order: far more halvings than any range of prices needs
_BASIC = 2  # in stored data; -1, 0 and 1 are the sides


@dataclass
class State:
    point: Point
    basic: Array  #: the simplex basis, shared by the LPs and the Newton steps
    side: Array  #: of a nonbasic variable: -1 or 1 if it is held at a bound, and 0 if it is free to move
    multipliers: Array | None  #: of the balances, then of the lines
    penalty: float  #: the price of a violation, as a multiple of the system price
    damping: float


def first_state(problem: Problem, start: Start | None) -> tuple[State, bool]:
    """The state to start from, and whether it has an earlier solve's basis. This also sets the price scale."""
    outputs, buses = problem.outputs, problem.network.buses
    dispatch, marginal, price = _merit_order(problem)
    problem.price_scale = price or 1.0
    x = np.zeros(problem.size)
    x[problem.generation] = np.concatenate([dispatch, np.clip(0, outputs.lower, outputs.upper)[outputs.real_count :]])
    if start is None:
        least_current = fit_differences(problem.network, np.log(problem.network.branches.tap))
        level = np.log(np.mean(np.clip([[0.8], [1.2]], buses.v_min, buses.v_max), axis=0)) - least_current.real
        x[problem.angles] = least_current.imag
        x[problem.magnitudes] = (
            least_current.real + (np.bincount(buses.island, level) / np.bincount(buses.island))[buses.island]
        )
    else:
        x[problem.angles] = unwrapped_angles(problem.network, start.voltage)
        x[problem.magnitudes] = np.log(np.maximum(np.abs(start.voltage), 0.1))
    basic = _power_flow_basis(problem, marginal)
    if start is None or start.restart.get("solver") != NAME:
        return State(problem.evaluate(x), basic, np.zeros(problem.size), None, FIRST_PENALTY, FIRST_DAMPING), False

    x[problem.generation] = outputs.from_dispatch(start.pg, start.qg)
    codes = np.where(basic, _BASIC, 0.0)
    for name, (keys, part) in _parts(problem).items():
        stored_keys, stored_codes = (np.array(values, dtype=float) for values in start.restart.get(name, ((), ())))
        recalled = take(stored_codes, positions(stored_keys, keys))
        codes[part] = np.where(np.isnan(recalled), codes[part], recalled)
    side = np.where(np.isfinite(np.where(codes > 0, problem.upper, problem.lower)) & (codes != _BASIC), codes, 0)
    return State(
        problem.evaluate(x), codes == _BASIC, side, None, float(start.restart["penalty"]), RESTART_DAMPING
    ), True


def restart_data(problem: Problem, state: State) -> dict[str, Any]:
    """The basis and the active cuts, keyed by bus number and table row so that they survive an outage."""
    codes = np.where(state.basic, _BASIC, state.side).astype(int)
    parts = {name: [keys, codes[part]] for name, (keys, part) in _parts(problem).items()}
    return {"solver": NAME, "penalty": state.penalty, **parts}


def _parts(problem: Problem) -> dict[str, tuple[Array, slice]]:
    ids, slacks = problem.network.buses.id, problem.slacks
    return {
        "voltages": (ids, problem.magnitudes),
        "outputs": (problem.outputs.keys, problem.generation),
        "real_slacks": (ids, slice(slacks.start, slacks.start + len(ids))),
        "reactive_slacks": (ids, slice(slacks.start + len(ids), slacks.start + 2 * len(ids))),
        "coupling_slacks": (coupling_keys(problem.network), slice(slacks.start + 2 * len(ids), slacks.stop)),
        "cuts": (problem.lines.keys, problem.limits),
    }


def _merit_order(problem: Problem) -> tuple[Array, Array, float]:
    """The cheapest dispatch of each island without its network, each island's marginal output, and a typical price."""
    outputs, buses, real = problem.outputs, problem.network.buses, slice(problem.outputs.real_count)
    low, high = finite_range(problem.network, outputs.lower, outputs.upper)
    first, last = (outputs.costs.derivative(at)[real] for at in (low, high))
    low, high, island = low[real], high[real], buses.island[outputs.row[real]]
    demand = np.bincount(buses.island, buses.load.real + buses.shunt.real) * (1 + LOSSES)
    typical = typical_price(first if first.any() else last)
    spread = np.maximum(last - first, _PRICE_PRECISION * typical)
    cheap, dear = np.full(len(demand), first.min()), np.full(len(demand), (first + spread).max())
    for _ in range(_HALVINGS):
        price = (cheap + dear) / 2
        dispatch = low + (high - low) * ((price[island] - first) / spread).clip(0, 1)
        short = np.bincount(island, dispatch) < demand
        cheap, dear = np.where(short, price, cheap), np.where(short, dear, price)
        if (dear - cheap).max() < _PRICE_PRECISION * typical / 100:
            break
    distance = np.maximum(first - price[island], price[island] - last).clip(0)
    ranked = np.lexsort((low - high, distance, high <= low, island))
    marginal = ranked[np.unique(island[ranked], return_index=True)[1]]
    return dispatch, marginal, max(float(np.abs(price).max()), typical)


def _power_flow_basis(problem: Problem, marginal: Array) -> Array:
    """The unknowns of a power flow: generators hold their voltages, and the marginal ones are the slack."""
    outputs, first = problem.outputs, problem.generation.start
    basic = np.zeros(problem.size, dtype=bool)
    basic[: problem.voltage_count] = basic[problem.limits] = basic[first + marginal] = True
    basic[problem.angles] = ~problem.network.buses.is_reference
    flexible = outputs.real_count + np.flatnonzero((outputs.upper > outputs.lower)[outputs.reactive])
    rows, once = np.unique(outputs.row[flexible], return_index=True)
    basic[rows], basic[first + flexible[once]] = False, True
    couplings = problem.network.couplings  # each has its own value in the basis, or else its slack
    basic[first + outputs.reactive.stop : problem.generation.stop] = True
    basic[problem.slacks.start + problem.voltage_count : problem.slacks.stop] = couplings.lower == couplings.upper
    return basic
