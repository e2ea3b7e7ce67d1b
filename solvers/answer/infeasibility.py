"""Find out why a solver failed: whether the case is infeasible, which limits stand in the way, and what would help."""

import math
from dataclasses import replace
from functools import partial

import numpy as np

from cases import Check, Network, capacity_shortfall, check, proved_bound
from cases.ac_check import island_supplies
from cases.checking.units import DEGREES, MW, PER_UNIT
from cases.records.frozen import Array
from cases.studies.study import Problem, Study
from solvers.answer.columns import broken_limits
from solvers.answer.remedies import curtailment, fewer_units, remedies, unbidden_power
from solvers.answer.shedding import least_shedding
from solvers.answer.study_infeasibility import diagnose_study
from solvers.bounds import lower_bound
from solvers.diagnosis import BrokenLimit, Diagnosis
from solvers.judging.points import too_little_capacity
from solvers.modelling.starts import Start
from solvers.solution import SWITCHING, Solution, Timing
from solvers.stopwatch import report

__all__ = ["diagnose"]

PROOF_SECONDS = 10.0  #: for a proof of infeasibility that the user did not ask for
GONE_ON = "and it went on from a feasible point that the diagnosis found"
_FAR = 1e-3  # per unit: a solver that stops nearer to feasible than this has some other trouble


def diagnose(network: Problem, solution: Solution, proof_seconds: float = PROOF_SECONDS) -> Solution:
    """The solution with a `diagnosis`, and with the `certificate` if one proves the case infeasible."""
    return diagnose_with_point(network, solution, proof_seconds)[0]


def diagnose_with_point(network: Problem, solution: Solution, proof_seconds: float) -> tuple[Solution, Start | None]:
    """Also a feasible point, if the search finds that there is one."""
    if isinstance(network, Study):
        diagnosis, start = diagnose_study(network.intact(), partial(_diagnosis_of_a_state, proof_seconds))
        if start is not None and len(network.security):  # so the outages are at fault
            diagnosis, start = Diagnosis(False, None, None), None
        return replace(solution, diagnosis=diagnosis), start
    report("looking for the cause")
    if capacity_shortfall(network):
        short = _of_islands(network, "maximum", -_spare_capacity(network))
        return replace(solution, diagnosis=Diagnosis(True, short, least_shedding(network))), None
    from solvers.methods.nonlinear.diagnosis import least_violating_point  # Pyomo is slow to load

    solution = _with_proof(network, solution, proof_seconds)
    proved = _is_certified_infeasible(network, solution)
    report("looking for the limits that cannot be met")
    point = least_violating_point(network)
    result = None if point is None else check(network, point.voltage, point.pg, point.qg)
    if result and not result.violations():
        return replace(solution, diagnosis=Diagnosis(proved, (), ())), None if proved else point
    report("looking for the least load that would have to go")
    broken, shedding = _likeliest_first(network, result) if result else None, least_shedding(network)
    if shedding is not None:
        return replace(solution, diagnosis=Diagnosis(proved, broken, shedding)), None
    report("looking for what else would help")
    if surplus := _of_islands(network, "minimum", _least_surplus(network)):
        broken, others = surplus, fewer_units(network)
    else:
        others = remedies(network, result) if result else ()
    return replace(solution, diagnosis=Diagnosis(proved, broken, None, curtailment(network) + others)), None


def _diagnosis_of_a_state(proof_seconds: float, network: Network) -> Diagnosis:
    found = diagnose(network, Solution("infeasible"), proof_seconds).diagnosis
    assert found is not None
    return found


def _with_proof(network: Network, solution: Solution, seconds: float) -> Solution:
    if seconds <= 0 or _is_certified_infeasible(network, solution):
        return solution
    bound = lower_bound(network, "sdp", seconds)
    return replace(solution, certificate=bound.certificate) if bound.lower_bound == math.inf else solution


def _likeliest_first(network: Network, result: Check) -> tuple[BrokenLimit, ...]:
    """Powers and currents, then angles, then voltages. Across units, an order by size would depend on the base."""
    limits = broken_limits(network, result.violations())
    return tuple(sorted(limits, key=lambda limit: (limit.unit == PER_UNIT, limit.unit == DEGREES)))


def _spare_capacity(network: Network) -> Array:
    load = np.bincount(network.buses.island, network.buses.load.real)
    return np.asarray(sum(island_supplies(network, network.generators.p_max)) - load)


def _least_surplus(network: Network) -> Array:
    """What each island's generators must make beyond its load. The search would burn that at absurd voltages."""
    load = np.bincount(network.buses.island, network.buses.load.real)
    return np.asarray(sum(island_supplies(network, network.generators.p_min)) - load)


def _of_islands(network: Network, side: str, excess: Array) -> tuple[BrokenLimit, ...]:
    buses = network.buses
    fixed_mw = np.bincount(buses.island, unbidden_power(network).real)[buses.island] * network.base_mva

    def sources(at: int) -> str:
        fixed = f" and the {fixed_mw[at]:.6g} MW of fixed generation" if fixed_mw[at] else ""
        return f"the generators{fixed} of the island of bus {buses.id[at]}"

    return tuple(
        BrokenLimit(f"{side} real output", sources(int(at)), "", float(mw), MW)
        for at in np.flatnonzero(buses.is_reference)
        if (mw := excess[buses.island[at]] * network.base_mva) > 0
    )


def is_worth_diagnosing(solution: Solution) -> bool:
    """A diagnosis is of the network with all lines closed."""
    has_failed = not solution.converged and solution.kind != SWITCHING
    return has_failed and (solution.status == "infeasible" or (solution.max_violation or 0) > _FAR)


def is_proved_infeasible(network: Problem, solution: Solution) -> bool:
    if isinstance(network, Study):
        return too_little_capacity(network) is not None or bool(solution.diagnosis and solution.diagnosis.proved)
    return capacity_shortfall(network) is not None or _is_certified_infeasible(network, solution)


def has_given_up(solution: Solution) -> bool:
    """And was not stopped by a limit that the user set."""
    return solution.status == "infeasible" or solution.reason == "stalled"


def gone_on(failed: Solution, again: Solution | None) -> Solution:
    """The outcome where the diagnosis found a feasible point. `again` is the solver's answer from there, if any."""
    if again is None or again.verdict != "feasible":
        if failed.status != "infeasible":
            return failed
        return replace(failed, status="error", message="it calls the case infeasible, but a feasible point exists")
    times = (getattr(failed.time, name) + getattr(again.time, name) for name in ("build_cpu", "solve_cpu", "wall"))
    message = f"the first try ended as {failed.reason or failed.status}, {GONE_ON}"
    return replace(again, iterations=failed.iterations + again.iterations, time=Timing(*times), message=message)


def _is_certified_infeasible(network: Network, solution: Solution) -> bool:
    return solution.certificate is not None and proved_bound(network, solution.certificate) == math.inf
