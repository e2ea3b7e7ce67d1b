"""How a price on reactive power changes ILIV's convergence: `python -m bench.measurements.convergence`.

A quick look, on the paper's problems alone, at what the suite `paper-wide` measures on many networks.
"""

from pathlib import Path
from typing import Any

from bench.plan.suite import read_suite
from cases import load_case, with_reactive_price
from cases.paper import CURRENT_LIMITS
from solvers import solve

_RULES: list[tuple[str, dict[str, Any]]] = [("iliv", {})]
_RULES += [(name, {"a": a}) for name in ("iliv-linear", "iliv-quadratic") for a in (0.5, 1.0)]

if __name__ == "__main__":
    for share in read_suite("paper-wide", Path()).reactive_price:
        print(f"reactive cost {share}: iterations with no limit, linear a=0.5 and 1, quadratic a=0.5 and 1")
        for case in CURRENT_LIMITS:
            network = with_reactive_price(load_case(case), share)
            runs = [solve(network, name, warm_start=True, **options) for name, options in _RULES]
            print(f"  {case:14}", *(f"{run.iterations if run.converged else '-':>4}" for run in runs))
