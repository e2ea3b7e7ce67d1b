"""`soc` and `sdp`: solve a relaxation, and keep whatever bound its multipliers prove."""

import math
import time
from collections.abc import Iterator
from dataclasses import replace
from functools import partial
from typing import Any

import numpy as np

from cases import Bound, Certificate, InputError, Network, proved_bound
from cases.records.frozen import Array
from solvers.methods.convex.cliques import affordable_cliques
from solvers.methods.convex.costs import is_hulled
from solvers.methods.convex.relaxation import WIDEST_WINDOW, Relaxation
from solvers.modelling.limits import without_huge_limits
from solvers.options import positive
from solvers.solution import RELAXATION, Solution
from solvers.solver import Solver
from solvers.stopwatch import report, untimed

TIME_LIMIT = 60.0  # seconds
_FIRST_SHARE = 0.75  # of the time limit, at most, is planned for the cliques: the second-order cones come first


def find_bound(network: Network, method: str, time_limit: float = TIME_LIMIT) -> Bound:
    """`sdp` solves `soc` first and keeps the better, so neither its time limit nor rounding can make it worse."""
    if method not in ("soc", "sdp"):
        raise InputError(f"the method must be soc or sdp, not {method!r}")
    deadline, notes = time.monotonic() + time_limit, list(_further_relaxed(network))
    report("solving the second-order cone relaxation")
    best = _solve(network, [], False, deadline)
    if method == "sdp" and best.lower_bound < math.inf and time.monotonic() < deadline:
        report("solving the semidefinite relaxation")
        cliques, complete = affordable_cliques(network, _FIRST_SHARE * time_limit)
        best = max(best, _solve(network, cliques, True, deadline), key=lambda bound: bound.lower_bound)
        largest = cliques[-1].shape[1] if cliques else 2
        if not complete:
            notes.append(f"cliques of more than {largest} buses are left out, to fit the time limit")
    if time.monotonic() > deadline:
        notes.append("the time limit stopped the conic solver")
    return replace(best, method=method, note="; ".join(notes))


def _solve(network: Network, cliques: list[Array], tighten: bool, deadline: float) -> Bound:
    with np.errstate(all="ignore"):  # whatever overflows here only weakens the bound
        relaxation = Relaxation(without_huge_limits(network), cliques, tighten)
        certificate, duals = relaxation.solve(max(deadline - time.monotonic(), 0.0))
    certificate = _finite(certificate)
    # Multipliers that ran away may prove infeasibility, even if Clarabel did not get as far as saying so.
    candidates = [certificate, replace(certificate, infeasible=True)][: 1 if duals.status == "Solved" else 2]
    with untimed():
        bounds = [Bound("", proved_bound(network, candidate), candidate) for candidate in candidates]
    return max(bounds, key=lambda bound: bound.lower_bound)


def _finite(certificate: Certificate) -> Certificate:
    """With zeros for multipliers that overflowed. A certificate may hold any numbers, but only numbers."""

    def cleared(values: Array) -> Array:
        return np.where(np.isfinite(values), values, 0)

    arrays: dict[str, Any] = {
        name: cleared(values) for name, values in vars(certificate).items() if isinstance(values, np.ndarray)
    }
    cliques = tuple((buses, cleared(matrices)) for buses, matrices in certificate.cliques)
    return replace(certificate, **arrays, cliques=cliques)


def _further_relaxed(network: Network) -> Iterator[str]:
    generators, branches = network.generators, network.branches
    if any(is_hulled(costs) for costs in (generators.p_cost, generators.q_cost)):
        yield "costs that are not convex parabolas are replaced by their convex hulls"
    has_limit = np.isfinite(branches.angle_min) | np.isfinite(branches.angle_max)
    if (has_limit & (branches.angle_max - branches.angle_min > WIDEST_WINDOW)).any():
        yield "angle limits that are one-sided, or half a turn or more apart, are left out"


def _as_solver(network: Network, method: str, time_limit: float) -> Solution:
    bound = find_bound(network, method, time_limit)
    if bound.lower_bound == -math.inf:
        return Solution("error", message=f"the multipliers prove no finite bound. {bound.note}".strip())
    if bound.lower_bound == math.inf:
        return Solution("infeasible", certificate=bound.certificate)
    return Solution("converged", lower_bound=bound.lower_bound, certificate=bound.certificate, message=bound.note)


_OPTIONS = (positive("time_limit", TIME_LIMIT),)
SOC = Solver(
    partial(_as_solver, method="soc"),
    "A certified lower bound, from the second-order cone relaxation.",
    _OPTIONS,
    kind=RELAXATION,
)
SDP = Solver(
    partial(_as_solver, method="sdp"),
    "A tighter one, from the semidefinite relaxation on cliques.",
    _OPTIONS,
    kind=RELAXATION,
)
