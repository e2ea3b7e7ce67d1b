"""An OPF solver in one function: `opfbench run --case case14 --solver examples/slsqp_solver.py:solve`.

It is slow, and it ignores branch limits. Where one binds, the report shows its answer as wrong.
"""

import numpy as np
from scipy.optimize import Bounds, minimize

from solvers import Solution, bus_admittance


def solve(network, iterations=100):
    buses, gens, y = network.buses, network.generators, bus_admittance(network).toarray()
    at_bus = gens.bus == np.arange(len(buses))[:, None]
    swing = np.where(buses.is_reference, 0, np.pi)
    lower = np.concatenate([buses.v_min, -swing, gens.p_min, gens.q_min])
    upper = np.concatenate([buses.v_max, swing, gens.p_max, gens.q_max])

    def unpack(x):
        vm, va, pg, qg = np.split(x, np.cumsum([len(buses), len(buses), len(gens)]))
        return vm * np.exp(1j * va), pg, qg

    def mismatch(x):
        v, pg, qg = unpack(x)
        return (at_bus @ (pg + 1j * qg) - buses.load - v * np.conj(y @ v)).view(float)

    x = (lower.clip(-10) + upper.clip(max=10)) / 2
    scale = abs(network.cost(*unpack(x)[1:])) + 1
    result = minimize(
        lambda x: network.cost(*unpack(x)[1:]) / scale,
        x,
        method="SLSQP",
        bounds=Bounds(lower, upper),
        constraints={"type": "eq", "fun": mismatch},
        options={"maxiter": iterations, "ftol": 1e-8},
    )
    return Solution("converged" if result.success else "iteration_limit", *unpack(result.x), iterations=result.nit)
