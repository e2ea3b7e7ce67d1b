"""Judge one prediction: as it stands, after repair, and as a start for the exact solver."""

import math
import time
from collections.abc import Callable
from typing import Any, NamedTuple, TypeVar

import numpy as np

from bench.learning.datasets.samples import LABEL_ACCURACY, Arrays
from cases import FEASIBILITY_TOLERANCE, Check, Network, check
from cases.ac_check import island_shortfalls
from cases.checking.float32 import violation_beyond_float32
from cases.records.frozen import Array
from solvers import Resolver, Solution
from solvers.judging.repair import nearest_point, power_flow_point
from solvers.judging.well_formed import well_formed
from solvers.methods.block_ipm.kept_model import KeptModel
from solvers.methods.power_flow import PowerFlow, held_voltages
from solvers.modelling.starts import finite_range
from solvers.solution import APPROXIMATION

NEAREST_POINT, POWER_FLOW = "nearest", "power-flow"
_LEAST_PENALTY = 1.0  # the gap of a sample that is not repaired, unless a dispatch could be dearer than that
_SAME_OPTIMUM = 1e-4  # relative
_LEAST_COST = 1e-3  # $/h: a gap is a share of at least this
_OUTPUT_STEPS = 9  # at which a generator's highest cost is sought

Result = TypeVar("Result")


class Exact(NamedTuple):
    """What block-ipm takes for a sample, its check included. A solve that misses the label's cost takes for ever."""

    cold_seconds: float
    restart_seconds: float  #: from the optimum of the network as it stands
    best_cost: float  #: the label's, unless block-ipm finds a cheaper feasible point


def _timed(work: Callable[[], Result]) -> tuple[Result, float]:
    began = time.process_time()
    return work(), time.process_time() - began


def _gap(cost: float, label: float) -> float:
    """Never below zero, so that a point which leans on a tolerance, or beats a poor label, makes up for no other."""
    return max(cost - label, 0.0) / max(abs(label), _LEAST_COST)


class Judge:
    def __init__(self, network: Network, repair: str, is_float32: bool) -> None:
        self._network, self._repair, self._is_float32 = network, repair, is_float32
        self._resolver, self._flow = Resolver(network), PowerFlow(network)
        self._kept = KeptModel()
        self._kept.take(network)

    def exact(self, network: Network, label: float) -> Exact:
        """Against a label that is too dear, any model would look perfect."""
        solves = [self._solved(network, cold=cold) for cold in (True, False)]
        least = min(cost for cost, _ in solves)
        best = least if _gap(label, least) > _SAME_OPTIMUM else label
        cold, restart = (seconds if _gap(cost, best) <= _SAME_OPTIMUM else math.inf for cost, seconds in solves)
        return Exact(cold, restart, best)

    def _solved(self, network: Network, **how: Any) -> tuple[float, float]:
        """The cost, which is infinite if it fails, and the seconds."""
        found, seconds = _timed(lambda: self._resolver.solve(network, **how))
        return found.objective if found.verdict == "feasible" and found.objective is not None else math.inf, seconds

    def _seconds_to_solve(self, network: Network, best: float, start: Solution) -> float:
        cost, seconds = self._solved(network, start=start)
        return seconds if _gap(cost, best) <= _SAME_OPTIMUM else math.inf

    def judge(self, network: Network, sample: Arrays, predicted: Arrays, failure: str) -> dict[str, Any]:
        """A row of samples.csv, apart from its names."""
        cost = float(sample["cost"])
        if failure or not all(np.isfinite(values).all() for values in predicted.values()):
            return _unrepaired(network, cost) | {"message": failure or "it holds a number that is not finite"}
        with np.errstate(all="ignore"):
            point = _as_solution(network, predicted, sample["gen_status"])
            (row, result), seconds = _timed(lambda: self._as_it_stands(network, point, predicted, sample))
        found = result.objective if row["violation"] <= LABEL_ACCURACY and row["feasible"] else None
        if found is None:
            found, more = _timed(lambda: self._repaired_cost(network, point, predicted))
            found, seconds = result.objective if found is None and row["feasible"] else found, seconds + more
        if found is None:
            return _unrepaired(network, cost) | row | {"message": "the repair finds no feasible point"}
        times = {"repair_seconds": seconds, "warm_seconds": self._seconds_to_solve(network, cost, start=point)}
        return row | times | {"repaired": True, "cost": found, "gap": _gap(found, cost), "message": ""}

    def _as_it_stands(
        self, network: Network, point: Solution, predicted: Arrays, sample: Arrays
    ) -> tuple[dict[str, Any], Check]:
        """Without voltages, only the outputs' limits and the shortfall can be told, and nothing is feasible."""
        assert point.voltage is not None and point.pg is not None and point.qg is not None
        result, has_voltages = check(network, point.voltage, point.pg, point.qg), "va" in predicted
        by_kind = result.by_kind if has_voltages else _of_dispatch(network, point.pg, result, predicted)
        for name, kind in (("pg", "maximum real output"), ("qg", "maximum reactive output")):
            idle = np.abs(predicted[name][sample["gen_status"] == 0]) if name in predicted else np.zeros(0)
            by_kind[kind] = max(by_kind[kind], float(idle.max(initial=0)))
        violation = beyond = max(by_kind.values())
        if has_voltages and self._is_float32 and violation <= result.max_violation:
            beyond = violation_beyond_float32(network, point.voltage, result)
        row = {
            "feasible": has_voltages and beyond <= FEASIBILITY_TOLERANCE,
            "violation": violation,
            "whole": has_voltages,
        }
        return row | {f"violation: {kind}": amount for kind, amount in by_kind.items()}, result

    def _repaired_cost(self, network: Network, point: Solution, predicted: Arrays) -> float | None:
        assert point.pg is not None and point.qg is not None
        if self._repair == POWER_FLOW:
            found, tolerance = self._power_flow(network, point.pg, point.qg, predicted), FEASIBILITY_TOLERANCE
        else:
            found, tolerance = nearest_point(network, point.pg, self._kept), LABEL_ACCURACY
        if found.voltage is None or found.pg is None or found.qg is None:
            return None
        result = check(network, found.voltage, found.pg, found.qg)
        return result.objective if result.max_violation <= tolerance else None

    def _power_flow(self, network: Network, pg: Array, qg: Array, predicted: Arrays) -> Solution:
        """What a model leaves out is as in the network's own optimum."""
        base, buses = self._resolver.base, network.buses
        voltage = base.voltage if base.converged and base.voltage is not None else np.ones(len(buses), dtype=complex)
        vm = np.where(held_voltages(network), predicted.get("vm", np.abs(voltage)), np.abs(voltage))
        flow = self._flow if network.generators is self._network.generators else PowerFlow(network)
        return power_flow_point(network, flow, vm.clip(min=buses.v_min) * np.exp(1j * np.angle(voltage)), pg, qg)


def _as_solution(network: Network, predicted: Arrays, gen_status: Array) -> Solution:
    """As for any approximation, missing voltages are NaN, and missing reactive outputs are fitted to the voltages."""
    voltage = predicted["vm"] * np.exp(1j * predicted["va"]) if "va" in predicted else None
    pg, qg = (predicted[name][gen_status != 0] if name in predicted else None for name in ("pg", "qg"))
    return well_formed(network, Solution("converged", voltage, pg, qg, kind=APPROXIMATION))


def _of_dispatch(network: Network, pg: Array, result: Check, predicted: Arrays) -> dict[str, float]:
    by_kind = {kind: amount for kind, amount in result.by_kind.items() if kind.endswith(" output")}
    by_kind["real power balance"] = max(float(island_shortfalls(network, pg).max()), 0.0)
    if "vm" in predicted:
        by_kind["maximum voltage"] = float((predicted["vm"] - network.buses.v_max).max(initial=0))
        by_kind["minimum voltage"] = float((network.buses.v_min - predicted["vm"]).max(initial=0))
    return by_kind


def _unrepaired(network: Network, label: float) -> dict[str, Any]:
    """Its gap is at least that of any dispatch, so failing is never better than a poor answer."""
    generators, dearest = network.generators, 0.0
    for costs, *limits in (
        (generators.p_cost, generators.p_min, generators.p_max),
        (generators.q_cost, generators.q_min, generators.q_max),
    ):
        dearest += costs(np.linspace(*finite_range(network, *limits), _OUTPUT_STEPS, axis=1)).max(axis=1).sum()
    return {
        "feasible": False,
        "violation": math.inf,
        "whole": True,
        "repaired": False,
        "cost": math.nan,
        "gap": max(_gap(dearest, label), _LEAST_PENALTY),
        "repair_seconds": math.inf,
        "warm_seconds": math.inf,
    }
