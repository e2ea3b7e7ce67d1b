"""Judge one prediction as it stands, and after repair. No repair draws on a label or on any optimum."""

import math
import time
from collections.abc import Callable, Iterator
from dataclasses import replace
from typing import Any, TypeVar

import numpy as np

from bench.learning.datasets.samples import LABEL_ACCURACY, Arrays
from bench.learning.scoring.warm_starts import gap
from cases import FEASIBILITY_TOLERANCE, Check, Network, check
from cases.ac_check import island_shortfalls
from cases.checking.float32 import violation_beyond_float32
from cases.records.frozen import Array
from solvers import Solution
from solvers.judging.repair import nearest_point, power_flow_point
from solvers.judging.well_formed import well_formed
from solvers.methods.block_ipm.kept_model import KeptModel
from solvers.methods.power_flow import PowerFlow, held_voltages
from solvers.modelling.starts import dc_start, finite_range, flat_start
from solvers.solution import APPROXIMATION

NEAREST_POINT, POWER_FLOW = "nearest", "power-flow"
_LEAST_PENALTY = 1.0  # the gap of a sample that is not repaired, unless a dispatch could be dearer than that
_OUTPUT_STEPS = 9  # at which a generator's highest cost is sought

Result = TypeVar("Result")


def _timed(work: Callable[[], Result]) -> tuple[Result, float]:
    began = time.process_time()
    return work(), time.process_time() - began


class Judge:
    def __init__(self, network: Network, repair: str, is_float32: bool) -> None:
        self._network, self._repair, self._is_float32 = network, repair, is_float32
        self._flow, self._flat = PowerFlow(network), flat_start(network).voltage
        self._kept = KeptModel()
        self._kept.take(network)

    def judge(
        self, network: Network, sample: Arrays, predicted: Arrays, failure: str
    ) -> tuple[dict[str, Any], Solution | None]:
        """Columns of samples.csv, and the prediction as a start, if there is one."""
        cost = float(sample["cost"])
        if failure or not all(np.isfinite(values).all() for values in predicted.values()):
            message = failure or "it holds a number that is not finite"
            return _unrepaired(network, cost) | {"message": message, "failed": bool(failure)}, None
        with np.errstate(all="ignore"):
            point = _as_solution(network, predicted, sample["gen_status"])
            row = self._judged(network, point, predicted, sample)
        return row | {"failed": False}, _as_start(network, point, predicted)

    def _judged(self, network: Network, point: Solution, predicted: Arrays, sample: Arrays) -> dict[str, Any]:
        cost = float(sample["cost"])
        (row, result), seconds = _timed(lambda: self._as_it_stands(network, point, predicted, sample))
        found = result.objective if row["violation"] <= LABEL_ACCURACY and row["feasible"] else None
        if found is None:
            found, more = _timed(lambda: self._repaired_cost(network, point, predicted))
            found, seconds = result.objective if found is None and row["feasible"] else found, seconds + more
        if found is None:
            return _unrepaired(network, cost) | row | {"message": "the repair finds no feasible point"}
        return row | {
            "repair_seconds": seconds,
            "repaired": True,
            "cost": found,
            "gap": gap(found, cost),
            "message": "",
        }

    def _as_it_stands(
        self, network: Network, point: Solution, predicted: Arrays, sample: Arrays
    ) -> tuple[dict[str, Any], Check]:
        """Without voltages, only the outputs' limits and the shortfall can be told, and nothing is feasible."""
        assert point.voltage is not None and point.pg is not None and point.qg is not None
        result, has_voltages = check(network, point.voltage, point.pg, point.qg), "va" in predicted
        by_kind = result.by_kind if has_voltages else _of_dispatch(network, point.pg, result)
        if "vm" in predicted:  # a complex voltage has lost the sign of its magnitude
            by_kind["maximum voltage"] = float((predicted["vm"] - network.buses.v_max).max(initial=0))
            by_kind["minimum voltage"] = float((network.buses.v_min - predicted["vm"]).max(initial=0))
        idle = 0.0
        for name, kind in (("pg", "maximum real output"), ("qg", "maximum reactive output")):
            if name in predicted:
                most = float(np.abs(predicted[name][sample["gen_status"] == 0]).max(initial=0))
                by_kind[kind], idle = max(by_kind[kind], most), max(idle, most)
        violation = beyond = max(by_kind.values())
        if has_voltages and self._is_float32:
            beyond = max(violation_beyond_float32(network, point.voltage, result), by_kind["minimum voltage"], idle)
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
        """Magnitudes that a model leaves out are those of a flat start."""
        vm = np.where(held_voltages(network), predicted.get("vm", np.abs(self._flat)), np.abs(self._flat))
        flow = self._flow if network.generators is self._network.generators else PowerFlow(network)
        for angles in self._first_guesses(network, predicted):
            found = power_flow_point(network, flow, vm.clip(min=network.buses.v_min) * np.exp(1j * angles), pg, qg)
            if found.converged:
                break
        return found

    def _first_guesses(self, network: Network, predicted: Arrays) -> Iterator[Array]:
        yield predicted.get("va", np.angle(self._flat))
        yield np.angle(dc_start(network).voltage)


def _as_start(network: Network, point: Solution, predicted: Arrays) -> Solution:
    """A negative magnitude is too low, and must not pass for a good one half a turn away."""
    if "va" not in predicted:
        return point
    vm = np.where(predicted["vm"] < 0, network.buses.v_min, predicted["vm"])
    return replace(point, voltage=vm * np.exp(1j * predicted["va"]))


def _as_solution(network: Network, predicted: Arrays, gen_status: Array) -> Solution:
    """As for any approximation, missing voltages are NaN, and missing reactive outputs are fitted to the voltages."""
    voltage = predicted["vm"] * np.exp(1j * predicted["va"]) if "va" in predicted else None
    pg, qg = (predicted[name][gen_status != 0] if name in predicted else None for name in ("pg", "qg"))
    return well_formed(network, Solution("converged", voltage, pg, qg, kind=APPROXIMATION))


def _of_dispatch(network: Network, pg: Array, result: Check) -> dict[str, float]:
    by_kind = {kind: amount for kind, amount in result.by_kind.items() if kind.endswith(" output")}
    by_kind["real power balance"] = max(float(island_shortfalls(network, pg).max()), 0.0)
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
        "gap": max(gap(dearest, label), _LEAST_PENALTY),
        "repair_seconds": math.inf,
    }
