"""Recover the paper's line-current limits from its Table 1: `python -m bench.measurements.calibrate`."""

import math

from cases import reference
from cases.paper import CURRENT_LIMITS, paper_network
from solvers import solve

_BRACKET = (0.05, 10.0)  # per unit: too tight for any of the cases, and binding in none


def calibrate(name: str, precision: float = 1e-4) -> float:
    """Bisect for the limit at which the nonlinear optimum is the cost in Table 1. No solution counts as too dear."""
    target = reference(name)
    assert target
    low, high = _BRACKET
    while high / low > 1 + precision:
        middle = math.sqrt(low * high)
        solution = solve(paper_network(name, middle), "ipopt-polar", max_iterations=100)
        cheap = (
            solution.verdict == "feasible" and solution.objective is not None and solution.objective <= target.objective
        )
        low, high = (low, middle) if cheap else (middle, high)
    return high


if __name__ == "__main__":
    for case, stored in CURRENT_LIMITS.items():
        print(f"{case:14} calibrated {calibrate(case):.4f}  stored {stored:.4f}")
