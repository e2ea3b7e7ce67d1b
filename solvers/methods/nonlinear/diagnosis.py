"""Tell which limits stand in the way when a case has no solution."""

import pyomo.environ as pyo

from cases import Network, Violation, check
from solvers.methods.nonlinear import polar
from solvers.methods.nonlinear.dispatch import Model
from solvers.methods.nonlinear.in_process import CompiledModel
from solvers.methods.nonlinear.ipopt import POLAR_OPTIONS
from solvers.methods.nonlinear.nl_file import point, to_program
from solvers.modelling.limits import without_huge_limits
from solvers.modelling.starts import least_current_start

_BALANCE_WEIGHT = 100.0  # so that a limit is blamed before load is shed
_ELASTIC_ROWS = (
    "p_balance", "q_balance", "rating_from", "rating_to", "current_limit", "current_from", "current_to", "angle_limit",
    "coupling",
)  # fmt: skip


def least_violations(network: Network) -> list[Violation] | None:
    """The limits still broken where their total violation is least, worst first; None if that point is not found.

    The minimum is local, so this is evidence and not proof. An empty list means that the case is feasible.
    """
    posed = without_huge_limits(network)
    model = polar.build(posed, least_current_start(posed), None)
    _make_elastic(model)
    program, layout = to_program(model)
    outcome = CompiledModel(program).solve({**POLAR_OPTIONS, "max_iter": 500}, program.start)
    if outcome.status != "converged" or outcome.values is None:
        return None
    return check(network, *point(model, layout, polar.voltages, outcome.values)).violations()


def _make_elastic(model: Model) -> None:
    model.slack, model.elastic = pyo.VarList(bounds=(0, None), initialize=0), pyo.ConstraintList()
    rows = [(vm.lb, vm, vm.ub, 1.0) for vm in model.vm.values()]
    for vm in model.vm.values():
        vm.bounds = (0.1, None)
    for name in _ELASTIC_ROWS:
        for row in model.component(name).values():
            squared = name.startswith(("rating", "current"))
            weight = 1 / (2 * row.ub**0.5) if squared else _BALANCE_WEIGHT if row.equality else 1.0
            rows.append((row.lb, row.body, row.ub, weight))
        model.component(name).deactivate()
    total = 0
    for lower, body, upper, weight in rows:
        under, over = model.slack.add(), model.slack.add()
        model.elastic.add((body + under - over, upper) if lower == upper else (lower, body + under - over, upper))
        total += weight * (under + over)
    model.cost.deactivate()
    model.violation = pyo.Objective(expr=total)
