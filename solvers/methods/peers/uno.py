"""Uno (Vanaret and Leyffer), on the same polar model and from the same start as `ipopt-polar`."""

from collections.abc import Callable
from importlib.util import find_spec
from typing import Any

import casadi
import numpy as np

from cases import Network
from cases.records.frozen import Array
from solvers.methods.nonlinear import polar_vectors
from solvers.methods.nonlinear.posing import well_posed
from solvers.methods.nonlinear.program import Outcome, Program, to_solution
from solvers.modelling.starts import Start, least_current_start
from solvers.options import choice, whole
from solvers.solution import Solution
from solvers.solver import Solver
from solvers.stopwatch import model_built

_STATUSES = {
    "FEASIBLE_KKT_POINT": "converged",
    "INFEASIBLE_STATIONARY_POINT": "infeasible",
    "ITERATION_LIMIT": "iteration_limit",
    "TIME_LIMIT": "time_limit",
}


def _solve(network: Network, preset: str, max_iterations: int, start: Start | None = None) -> Solution:
    import unopy

    network = well_posed(network)
    program, meaning = polar_vectors.build(network, start or least_current_start(network), None)
    model, solver = _model(program), unopy.UnoSolver()
    solver.set_preset(preset)
    solver.set_option("logger", "SILENT")
    solver.set_option("max_iterations", max_iterations)
    model_built()
    result = solver.optimize(model)
    words = (result.solution_status.name, result.optimization_status.name)
    outcome = Outcome(
        next((_STATUSES[word] for word in words if word in _STATUSES), "error"),
        "Uno: " + ", ".join(words).replace("_", " ").lower(),
        np.array(result.primal_solution)[: len(program.start)],
        -np.array(result.constraint_dual_solution),
        _bound_duals(result)[: len(program.start)],
        iterations=result.number_iterations,
    )
    return to_solution(network, meaning, outcome)


def _bound_duals(result: Any) -> Array:
    return -np.array(result.lower_bound_dual_solution) - np.array(result.upper_bound_dual_solution)


def _model(program: Program) -> Any:
    import unopy

    x, f, g = (program.problem[key] for key in "xfg")
    cost, rows = (_evaluator(casadi.Function("value", [x], [value]), 0) for value in (f, g))
    gradient, jacobian = (_evaluator(program.derivatives[name], 1) for name in ("grad_f", "jac_g"))
    hessian, nothing = _evaluator(program.derivatives["hess_lag"], 0), np.zeros(0)
    jacobian_at = program.derivatives["jac_g"].sparsity_out(1).get_triplet()
    hessian_at = program.derivatives["hess_lag"].sparsity_out(0).get_triplet()

    model = unopy.Model(unopy.PROBLEM_NONLINEAR, len(program.start), program.lower, program.upper, 0)
    model.set_objective(unopy.MINIMIZE, lambda x: cost(np.zeros(1), x)[0], lambda x, out: gradient(out, x, nothing))
    model.set_constraints(
        len(program.row_lower), lambda x, out: rows(out, x), program.row_lower, program.row_upper,
        len(jacobian_at[0]), *jacobian_at, lambda x, out: jacobian(out, x, nothing),
    )  # fmt: skip
    model.set_lagrangian_hessian(
        len(hessian_at[0]), unopy.UPPER_TRIANGLE, *hessian_at,
        lambda x, weight, multipliers, out: hessian(out, x, nothing, np.array([weight]), multipliers),
    )  # fmt: skip
    model.set_lagrangian_sign_convention(unopy.MULTIPLIER_POSITIVE)
    model.set_initial_primal_iterate(program.start)
    return model


def _evaluator(function: Any, result: int) -> Callable[..., Array]:
    """`evaluate(out, *inputs)` works on NumPy's own memory: CasADi's conversions would cost more than the function."""
    buffer, call = function.buffer()

    def evaluate(out: Array, *inputs: Array) -> Array:
        kept = [np.array(values) for values in inputs]  # Uno's are read-only, which a buffer refuses
        for position, values in enumerate(kept):
            buffer.set_arg(position, memoryview(values.data))
        buffer.set_res(result, memoryview(out.data))
        call()
        return out

    return evaluate


UNO = Solver(
    _solve,
    "Uno on the polar model, as an interior-point method or as SQP.",
    (choice("preset", "ipopt", "filtersqp"), whole("max_iterations", 2000, 1, 1_000_000)),
    missing=lambda: None if find_spec("unopy") else "the extra opfbench[peers]: pip install unopy",
)
