"""A nonlinear program as CasADi functions: what IPOPT and its peers are given."""

from collections.abc import Callable
from dataclasses import dataclass
from functools import cached_property
from typing import Any

from cases import Network
from cases.frozen import Array
from solvers.solution import Solution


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
    return Solution(
        outcome.status,
        *meaning.point(outcome.values),
        lmp=None if outcome.duals is None else outcome.duals[meaning.p_balance] / network.base_mva,
        iterations=outcome.iterations,
        message=outcome.message,
        trace=outcome.trace,
    )
