"""The power flow of a case as its file gives it, checked."""

import math
from dataclasses import replace

import numpy as np

from cases import Check, InputError, Network, check
from solvers.answer.checked import Answer
from solvers.answer.columns import Columns, all_columns
from solvers.judging.verdict import judge
from solvers.methods.power_flow.as_given import GivenFlow, Reach
from solvers.methods.power_flow.least_mismatch import least_mismatch
from solvers.methods.power_flow.solver import FlowPoint
from solvers.solution import APPROXIMATION, Solution
from solvers.stopwatch import timed

NAME = "power flow"
BALANCES = ("real power balance", "reactive power balance")
_BALANCED = 1e-6  # per unit: how well the check must find a power flow's buses in balance


def power_flow(network: Network, q_limits: bool = False) -> Solution:
    """Solve the power flow at the set points of the case's file, and check it.

    The verdict is `feasible`, or `approximate` if the flow breaks a limit. Without a solution it is `unsolved`: the
    point is then the one with the least mismatch, and `details["load_share"]` is the share of the load that solves.
    """
    if not isinstance(network, Network):
        raise InputError("a power flow needs a Network; get one from cases.load_case")
    return FlowSolver(network, q_limits).solve(network)


def is_balanced(result: Check) -> bool:
    return bool(max(result.excess(kind).max() for kind in BALANCES) <= _BALANCED)


class FlowSolver:
    """For one network with any loads."""

    def __init__(self, network: Network, q_limits: bool) -> None:
        self.given, self._q_limits = GivenFlow(network, q_limits), q_limits

    def solve(self, network: Network) -> Solution:
        with timed(children=False) as watch:
            reach = self.given.reach(network)
            time = watch.read()
        is_solved = reach is not None and reach.loading.share == 1 and is_balanced(check(network, *reach.point))
        point = reach.point if reach and is_solved else self._nearest(network, reach)
        claim = Solution("converged" if is_solved else "error", *point, kind=APPROXIMATION)
        found = replace(judge(network, claim), time=time, solver=NAME, options={"q_limits": self._q_limits}, flags=())
        if is_solved:
            return found
        share = reach and math.floor(1000 * reach.loading.share) / 1000
        details = {"load_share": share, "outputs_scaled": reach and reach.loading.with_outputs}
        message = "the power flow has no solution that Newton's method can find"
        return replace(found, reason="diverged", message=message, objective=None, details=details)

    def _nearest(self, network: Network, reach: Reach | None) -> FlowPoint:
        start, roles, generators = self.given.start(network), self.given.roles, network.generators
        if reach is not None:
            roles = self.given.roles_at(network, reach.point)
            start = FlowPoint(reach.point.voltage, start.pg, np.where(self.given.roles.holds, reach.point.qg, start.qg))
        point = least_mismatch(network, start, roles)
        return point._replace(qg=np.clip(point.qg, generators.q_min, generators.q_max)) if self._q_limits else point


def flow_columns(answer: Answer) -> dict[str, Columns]:
    """The tables of an answer, for a case that was read without its costs."""
    tables = all_columns(answer)
    tables["generators"]["cost"] = np.full(len(answer.pg), np.nan)
    return tables
