"""An OPF solver in one function: `opfbench run --case case14 --solver examples/slsqp_solver.py:solve`.

It respects every limit of the case. It is slow, because SLSQP takes dense matrices.
"""

import numpy as np
from scipy.optimize import Bounds, minimize

from solvers import PolarModel, Solution, snapshot


def solve(network, iterations=100):
    model, trace = PolarModel(network), []
    x = (model.lower.clip(-10) + model.upper.clip(max=10)) / 2
    scale = np.abs(model.cost_gradient(x)).max() + 1
    result = minimize(
        lambda x: model.cost(x) / scale,
        x,
        jac=lambda x: model.cost_gradient(x) / scale,
        method="SLSQP",
        bounds=Bounds(model.lower, model.upper),
        constraints=[
            {"type": "eq", "fun": model.equalities, "jac": lambda x: model.equality_jacobian(x).toarray()},
            {
                "type": "ineq",
                "fun": lambda x: -model.inequalities(x),
                "jac": lambda x: -model.inequality_jacobian(x).toarray(),
            },
        ],
        callback=lambda x: trace.append(snapshot(*model.unpack(x))),  # for the report's convergence curves
        options={"maxiter": iterations, "ftol": 1e-8},
    )
    status = "converged" if result.success else "iteration_limit"
    return Solution(status, *model.unpack(result.x), iterations=result.nit, trace=trace)
