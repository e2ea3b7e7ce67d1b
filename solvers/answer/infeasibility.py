"""Find out why a solver failed: whether the case is infeasible, which limits stand in the way, and what would help."""

import math
from dataclasses import replace

import numpy as np

from cases import Network, capacity_shortfall, proved_bound
from cases.ac_check import island_shortfalls
from cases.checking.units import MW
from solvers.answer.columns import broken_limits
from solvers.answer.shedding import least_shedding
from solvers.bounds import lower_bound
from solvers.diagnosis import BrokenLimit, Diagnosis
from solvers.solution import SWITCHING, Solution
from solvers.stopwatch import report

__all__ = ["diagnose"]

PROOF_SECONDS = 10.0  #: for a proof of infeasibility that the user did not ask for
_FAR = 1e-3  # per unit: a solver that stops nearer to feasible than this has some other trouble


def diagnose(network: Network, solution: Solution, proof_seconds: float = PROOF_SECONDS) -> Solution:
    """The solution with a `diagnosis`, and with the `certificate` if one proves the case infeasible."""
    report("looking for the cause")
    from solvers.methods.nonlinear.diagnosis import least_violations  # Pyomo is slow to load

    proved = capacity_shortfall(network) is not None or _is_certified_infeasible(network, solution)
    if (
        not proved
        and proof_seconds > 0
        and (bound := lower_bound(network, "sdp", proof_seconds)).lower_bound == math.inf
    ):
        proved, solution = True, replace(solution, certificate=bound.certificate)
    report("looking for the limits that cannot be met")
    violations = least_violations(network)
    if violations == []:
        return replace(solution, diagnosis=Diagnosis(proved, (), ()))
    report("looking for the least load that would have to go")
    broken, shedding = None if violations is None else broken_limits(network, violations), least_shedding(network)
    if shedding is None and (surplus := _least_surplus(network)):
        broken = surplus
    return replace(solution, diagnosis=Diagnosis(proved, broken, shedding))


def _least_surplus(network: Network) -> tuple[BrokenLimit, ...]:
    """Islands whose generators must make more than the load. The search would burn that at absurd voltages."""
    buses, surplus = network.buses, -island_shortfalls(network, network.generators.p_min) * network.base_mva
    return tuple(
        BrokenLimit("minimum real output", f"the generators of the island of bus {buses.id[at]}", "", float(mw), MW)
        for at in np.flatnonzero(buses.is_reference)
        if (mw := surplus[buses.island[at]]) > 0
    )


def is_worth_diagnosing(solution: Solution) -> bool:
    """A diagnosis is of the network with all lines closed."""
    has_failed = not solution.converged and solution.kind != SWITCHING
    return has_failed and (solution.status == "infeasible" or (solution.max_violation or 0) > _FAR)


def _is_certified_infeasible(network: Network, solution: Solution) -> bool:
    return solution.certificate is not None and proved_bound(network, solution.certificate) == math.inf
