"""What the exact solvers take for a sample, by themselves and from a prediction. A miss takes for ever."""

import math
import time
from typing import Any, NamedTuple

from cases import Network
from solvers import Resolver, Solution, solve

IPOPT = "ipopt-polar"
_SAME_OPTIMUM = 1e-4  # relative
_LEAST_COST = 1e-3  # $/h: a gap is a share of at least this
#: IPOPT runs on the first samples, as long as neither is exceeded. Its warm starts have as many seconds again.
_FOR_IPOPT, _IPOPT_SECONDS = 20, 30.0
_MOST_IPOPT_ITERATIONS = 500  # from a prediction. A wild one could take the default of thousands.


def gap(cost: float, label: float) -> float:
    """Never below zero, so that a point which leans on a tolerance, or beats a poor label, makes up for no other."""
    return max(cost - label, 0.0) / max(abs(label), _LEAST_COST)


class _Solve(NamedTuple):
    cost: float  #: infinite unless it is feasible
    seconds: float
    iterations: float

    @classmethod
    def of(cls, found: Solution, seconds: float) -> "_Solve":
        is_feasible = found.verdict == "feasible" and found.objective is not None
        return cls(found.objective or 0.0 if is_feasible else math.inf, seconds, found.iterations)

    def columns(self, prefix: str, best: float) -> dict[str, float]:
        effort = self if gap(self.cost, best) <= _SAME_OPTIMUM else _MISS
        return {f"{prefix}_seconds": effort.seconds, f"{prefix}_iterations": effort.iterations}


_MISS = _Solve(math.inf, math.inf, math.inf)


class ExactSolvers:
    """Each method gives columns of samples.csv. Those of IPOPT are NaN where it is not run."""

    def __init__(self, network: Network) -> None:
        self._resolver = Resolver(network)
        self._for_ipopt, self._cold_budget, self._warm_budget = _FOR_IPOPT, _IPOPT_SECONDS, _IPOPT_SECONDS

    def alone(self, network: Network, label: float) -> dict[str, float]:
        """`best_cost` is the label's unless block-ipm beats it, for against a dear label any model looks perfect."""
        cold, restart = self._block_ipm(network, cold=True), self._block_ipm(network)
        least = min(cold.cost, restart.cost)
        best = least if gap(label, least) > _SAME_OPTIMUM else label
        own = cold.columns("cold", best) | restart.columns("restart", best)
        return own | {"best_cost": best} | self._cold_ipopt(network)

    def started(
        self, network: Network, alone: dict[str, float], starts: list[Solution | None]
    ) -> list[dict[str, float]]:
        """IPOPT takes all of a sample's starts or none, so that all models have the same samples."""
        best = alone["best_cost"]
        rows = [(self._block_ipm(network, start=start) if start else _MISS).columns("warm", best) for start in starts]
        if math.isnan(alone["ipopt_seconds"]) or self._warm_budget <= 0:
            return [row | {"ipopt_warm_seconds": math.nan, "ipopt_warm_iterations": math.nan} for row in rows]
        began = time.monotonic()
        for row, start in zip(rows, starts, strict=True):
            row |= (_warm_ipopt(network, start) if start else _MISS).columns("ipopt_warm", best)
        self._warm_budget -= time.monotonic() - began
        return rows

    def _block_ipm(self, network: Network, **how: Any) -> _Solve:
        """Its check is included."""
        began = time.process_time()
        return _Solve.of(self._resolver.solve(network, **how), time.process_time() - began)

    def _cold_ipopt(self, network: Network) -> dict[str, float]:
        if self._for_ipopt > 0 and self._cold_budget > 0:
            began, found = time.monotonic(), solve(network, IPOPT)
            self._for_ipopt, self._cold_budget = self._for_ipopt - 1, self._cold_budget - (time.monotonic() - began)
            if found.converged:
                return {"ipopt_seconds": found.time.solve_cpu, "ipopt_iterations": found.iterations}
        return {"ipopt_seconds": math.nan, "ipopt_iterations": math.nan}


def _warm_ipopt(network: Network, start: Solution) -> _Solve:
    found = solve(network, IPOPT, start=start, max_iterations=_MOST_IPOPT_ITERATIONS)
    return _Solve.of(found, found.time.solve_cpu)
