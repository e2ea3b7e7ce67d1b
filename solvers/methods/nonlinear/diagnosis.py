"""Tell which limits stand in the way when a case has no solution."""

from typing import Any

import numpy as np
import pyomo.environ as pyo

from cases import Network
from solvers.methods.nonlinear import polar
from solvers.methods.nonlinear.dispatch import Model
from solvers.methods.nonlinear.in_process import CompiledModel
from solvers.methods.nonlinear.ipopt import POLAR_OPTIONS
from solvers.methods.nonlinear.nl_file import point, to_program
from solvers.modelling.limits import without_huge_limits
from solvers.modelling.starts import Start, least_current_start

_BALANCE_WEIGHT = 100.0  # so that a limit is blamed before load is shed
_VOLTAGE_WEIGHT = 10.0  # a voltage 1% beyond its limit is about as bad as a branch that is 10% beyond its own
_ELASTIC_ROWS = (
    "p_balance", "q_balance", "rating_from", "rating_to", "current_limit", "current_from", "current_to", "angle_limit",
    "coupling",
)  # fmt: skip


def least_violating_point(network: Network) -> Start | None:
    """The point whose total violation is least, or None if the search fails. The minimum is only a local one.

    A violation counts as a share of its limit, or of a typical load, so that the point does not depend on the base.
    """
    posed = without_huge_limits(network)
    model = polar.build(posed, least_current_start(posed), None)
    _make_elastic(model, _typical_load(network))
    program, layout = to_program(model)
    outcome = CompiledModel(program).solve({**POLAR_OPTIONS, "max_iter": 500}, program.start)
    if outcome.status != "converged" or outcome.values is None:
        return None
    return Start(*point(model, layout, polar.voltages, outcome.values))


def _typical_load(network: Network) -> float:
    loads = np.abs(network.buses.load)
    return float(loads[loads > 0].mean()) if loads.any() else 1.0


def _make_elastic(model: Model, typical_load: float) -> None:
    model.slack, model.elastic = pyo.VarList(bounds=(0, None), initialize=0), pyo.ConstraintList()
    rows = [(vm.lb, vm, vm.ub, _VOLTAGE_WEIGHT) for vm in model.vm.values()]
    for vm in model.vm.values():
        vm.bounds = (0.1, None)
    for name in _ELASTIC_ROWS:
        for row in model.component(name).values():
            rows.append((row.lb, row.body, row.ub, _weight(name, row, typical_load)))
        model.component(name).deactivate()
    total = 0
    for lower, body, upper, weight in rows:
        under, over = model.slack.add(), model.slack.add()
        model.elastic.add((body + under - over, upper) if lower == upper else (lower, body + under - over, upper))
        total += weight * (under + over)
    model.cost.deactivate()
    model.violation = pyo.Objective(expr=total)


def _weight(name: str, row: Any, typical_load: float) -> float:
    if name.startswith(("rating", "current")):
        return float(1 / (2 * row.ub))  # these rows are squares
    if name == "angle_limit":
        return 1.0
    return (_BALANCE_WEIGHT if row.equality else 1.0) / typical_load
