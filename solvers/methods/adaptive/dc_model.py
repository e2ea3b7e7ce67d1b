"""The DC OPF of the first step as a linear program.

Each branch carries |y| times its angle difference, which stays sane where resistance exceeds reactance.
Columns: angles, cost steps, then slack. Rows: balances, then the watched branches.
"""

from dataclasses import dataclass

import numpy as np
from scipy import sparse

from cases import Branches
from cases.records.frozen import Array
from solvers.methods.adaptive.lp_runner import FAR
from solvers.methods.adaptive.problem import Problem
from solvers.methods.adaptive.state import State
from solvers.modelling.highs import LinearProgram
from solvers.modelling.limits import least_thermal_limit
from solvers.modelling.starts import LOSSES, finite_range

_CHORDS = 6  # of each curved cost
_LEAST_WIDTH = 1e-12  # of a step, so that a fixed output can be divided by it


@dataclass(frozen=True, eq=False)
class Chords:
    """Chords of the real outputs' costs. An output is the sum of its steps."""

    owner: Array  #: index into the real outputs
    lower: Array
    upper: Array
    price: Array
    marginal: Array  #: by the merit order


class DcModel:
    def __init__(self, problem: Problem, state: State) -> None:
        buses, branches = problem.network.buses, problem.network.branches
        self.steps = _chords(problem, state)
        self.angle_columns = slice(0, len(buses))
        self.step_columns = slice(len(buses), len(buses) + len(self.steps.owner))
        self._step_buses = problem.outputs.row[self.steps.owner]
        self._is_reference, self._penalty = buses.is_reference, state.penalty

        weight = np.abs(branches.admittance)
        incidence = _across(branches, np.ones(len(branches)), len(buses))
        self._flow = _across(branches, weight, len(buses))
        self._laplacian = (incidence.T @ self._flow).tocoo()
        self._shifted = weight * np.angle(branches.tap)  # what a phase shifter takes off its branch's flow
        self._demand = incidence.T @ self._shifted - buses.shunt.real - buses.load.real * (1 + LOSSES)
        self._least, self._most = _flow_limits(branches)

    def first_basis(self) -> tuple[Array, Array]:
        """Masks of the basic columns and rows while no branch is watched: a power flow at the merit order."""
        slack = np.zeros(2 * np.count_nonzero(self._is_reference), dtype=bool)
        columns = np.concatenate([~self._is_reference, self.steps.marginal, slack])
        return columns, np.zeros(len(self._demand), dtype=bool)

    def program(self, watched: Array) -> LinearProgram:
        """Each reference bus and each watched branch has slack in both directions."""
        buses = len(self._demand)
        elastic_rows = np.append(np.flatnonzero(self._is_reference), buses + np.arange(len(watched)))
        slacks = 2 * len(elastic_rows)
        swing = np.where(self._is_reference, 0, FAR)
        return LinearProgram(
            cost=np.concatenate([np.zeros(buses), self.steps.price, np.full(slacks, self._penalty)]),
            lower=np.concatenate([-swing, self.steps.lower, np.zeros(slacks)]),
            upper=np.concatenate([swing, self.steps.upper, np.full(slacks, FAR)]),
            matrix=self._matrix(watched, elastic_rows),
            row_lower=np.append(self._demand, (np.maximum(self._least, -FAR) + self._shifted)[watched]),
            row_upper=np.append(self._demand, (np.minimum(self._most, FAR) + self._shifted)[watched]),
        )

    def _matrix(self, watched: Array, elastic_rows: Array) -> sparse.csc_array:
        """A step or a slack has one entry in its column."""
        buses, balances, lines = len(self._demand), self._laplacian, self._flow[watched].tocoo()
        single_rows = np.append(self._step_buses, np.repeat(elastic_rows, 2))
        single_values = np.append(-np.ones(len(self._step_buses)), np.tile([1.0, -1.0], len(elastic_rows)))
        values = np.concatenate([balances.data, lines.data, single_values])
        rows = np.concatenate([balances.row, buses + lines.row, single_rows])
        columns = np.concatenate([balances.col, lines.col, buses + np.arange(len(single_rows))])
        return sparse.csc_array((values, (rows, columns)), shape=(buses + len(watched), buses + len(single_rows)))

    def loading(self, angles: Array) -> Array:
        """Of each branch: 1 at either limit, and 0 if it has none."""
        carried = self._flow @ angles - self._shifted
        with np.errstate(all="ignore"):
            forwards = 1 + (carried - self._most) / np.abs(self._most)
            backwards = 1 + (self._least - carried) / np.abs(self._least)
            return np.asarray(np.nan_to_num(np.maximum(forwards, backwards)))


def _across(branches: Branches, weight: Array, buses: int) -> sparse.csr_array:
    """Takes bus values to `weight` times the from bus's less the to bus's."""
    ends = np.column_stack([branches.from_bus, branches.to_bus]).ravel()
    values = np.column_stack([weight, -weight]).ravel()
    return sparse.csr_array((values, ends, np.arange(0, len(ends) + 1, 2)), shape=(len(branches), buses))


def _flow_limits(branches: Branches) -> tuple[Array, Array]:
    """The least and the most that each branch may carry, by its ratings and its angle limits."""
    weight, shift = np.abs(branches.admittance), np.angle(branches.tap)
    thermal = least_thermal_limit(branches)
    least = np.maximum(-thermal, weight * (branches.angle_min - shift))
    most = np.minimum(thermal, weight * (branches.angle_max - shift))
    return least, most


def _chords(problem: Problem, state: State) -> Chords:
    real = np.arange(problem.outputs.real_count)
    costs = problem.outputs.costs[real]
    low, high = finite_range(problem.network, problem.outputs.lower[real], problem.outputs.upper[real])
    chords = np.where(costs.is_curved & (high > low), _CHORDS, 1)
    owner = np.repeat(real, chords)
    place = np.arange(len(owner)) - np.searchsorted(owner, owner)  # among its owner's steps
    width = ((high - low) / chords)[owner]
    price = costs[owner].derivative(low[owner] + (place + 0.5) * width) / problem.price_scale
    lower = np.where(place == 0, low[owner], 0)

    above_minimum = state.point.x[problem.generation][owner] - low[owner]
    place_in_use = np.clip(above_minimum // np.maximum(width, _LEAST_WIDTH), 0, chords[owner] - 1)
    marginal = state.basic[problem.generation][owner] & (place == place_in_use)
    return Chords(owner, lower, lower + width, price, marginal)
