"""Why ILIV converges less often here than in the paper: `python -m bench.studies.convergence`.

The paper prices reactive power, but does not say at what. The MATPOWER cases do not. This counts the step rules that
converge on each problem, with free reactive power and with a small price on it.
"""

from dataclasses import replace
from typing import Any

import numpy as np

from cases import Costs, Network, load_case
from cases.paper import CURRENT_LIMITS
from solvers import solve

_RULES: list[tuple[str, dict[str, Any]]] = [("iliv", {})]
_RULES += [(name, {"a": a}) for name in ("iliv-linear", "iliv-quadratic") for a in (0.5, 1.0)]


def with_reactive_cost(network: Network, share: float) -> Network:
    """q costs `share` times the generator's linear price of p, per unit of q squared."""
    generators = network.generators
    polynomial = np.zeros((len(generators), 3))
    polynomial[:, 2] = share * generators.p_cost.polynomial[:, 1]
    return replace(network, generators=replace(generators, q_cost=Costs(polynomial, generators.q_cost.points)))


if __name__ == "__main__":
    for share in (0.0, 0.1):
        print(f"reactive cost {share}: iterations with no limit, linear a=0.5 and 1, quadratic a=0.5 and 1")
        for case in CURRENT_LIMITS:
            network = with_reactive_cost(load_case(case), share)
            runs = [solve(network, name, warm_start=True, **options) for name, options in _RULES]
            print(f"  {case:14}", *(f"{run.iterations if run.converged else '-':>4}" for run in runs))
