"""A nonlinear program as CasADi functions: what IPOPT and its peers are given."""

from collections.abc import Callable
from dataclasses import dataclass
from functools import cached_property
from typing import Any

import numpy as np

from cases import Network
from cases.records.frozen import Array
from solvers.methods.nonlinear.duals import Group, Savings, to_multipliers
from solvers.multipliers import Multipliers
from solvers.solution import Solution
from solvers.stopwatch import untimed


@dataclass(frozen=True, eq=False)
class Program:
    """Minimise f(x), with row_lower <= g(x) <= row_upper and lower <= x <= upper."""

    problem: dict[str, Any]  #: x, f and g, as `casadi.nlpsol` takes them
    derivatives: dict[str, Any]  #: grad_f, jac_g and hess_lag; CasADi works out any that are missing
    start: Array
    lower: Array
    upper: Array
    row_lower: Array
    row_upper: Array


@dataclass(frozen=True, eq=False)
class Meaning:
    """What a program's columns and rows are in the network."""

    point: Callable[[Array], tuple[Array, Array, Array]]  #: from x to the voltages, pg and qg
    p_balance: Array  #: the row of each bus
    q_balance: Array
    list_names: Callable[[], tuple[list[str], list[str]]]
    list_groups: Callable[[], tuple[dict[str, Group], dict[str, Group]]]

    @cached_property
    def groups(self) -> tuple[dict[str, Group], dict[str, Group]]:
        """Of the columns and of the rows, by name."""
        return self.list_groups()

    @cached_property
    def names(self) -> tuple[list[str], list[str]]:
        """Of the columns and of the rows, as in `vm[14]`. A name means the same after an outage."""
        return self.list_names()


@dataclass(frozen=True, eq=False)
class Outcome:
    """A result in the order of the program. A dual is the change in cost per unit of right-hand side."""

    status: str
    message: str
    values: Array | None = None
    duals: Array | None = None
    bound_duals: Array | None = None
    iterations: int = 0
    trace: tuple[dict[str, Any], ...] = ()


def to_solution(network: Network, meaning: Meaning, outcome: Outcome) -> Solution:
    if outcome.values is None:
        return Solution("error" if outcome.status == "converged" else outcome.status, message=outcome.message)
    point = meaning.point(outcome.values)
    with untimed():  # the solver has found the multipliers already; this only sorts them
        multipliers = _multipliers(network, meaning, outcome, point)
    return Solution(
        outcome.status,
        *point,
        lmp=None if outcome.duals is None else outcome.duals[meaning.p_balance] / network.base_mva,
        iterations=outcome.iterations,
        message=outcome.message,
        trace=outcome.trace,
        multipliers=multipliers,
    )


def _multipliers(
    network: Network, meaning: Meaning, outcome: Outcome, point: tuple[Array, Array, Array]
) -> Multipliers | None:
    if outcome.duals is None:
        return None
    columns, rows = meaning.groups
    of_bounds = None if outcome.bound_duals is None else Savings(columns, outcome.bound_duals)
    with np.errstate(all="ignore"):  # a solve that failed may end at any numbers
        return to_multipliers(network, *point, Savings(rows, outcome.duals), of_bounds)
