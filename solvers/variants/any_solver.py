"""Any solver on many variants of one network."""

from collections.abc import Mapping
from dataclasses import replace
from functools import cached_property
from typing import Any

from cases import Network
from solvers.judging.resolver import Resolver
from solvers.methods.block_ipm.points import NAME as BLOCK_IPM
from solvers.run import StartLike, solve
from solvers.solution import Solution


class VariantSolver:
    """block-ipm restarts, unless it is given a `start` for all. Any other solver begins each variant afresh."""

    def __init__(
        self, network: Network, solver: str, options: Mapping[str, Any] | None = None, start: StartLike | None = None
    ) -> None:
        self._network, self._solver, self._options, self._start = network, solver, options or {}, start
        self._restarts = solver == BLOCK_IPM and start is None

    @cached_property
    def _resolver(self) -> Resolver:
        return Resolver(self._network, **(self._options if self._restarts else {}))

    def solve(self, variant: Network, near: Solution | None = None) -> Solution:
        """A restart is from `near`, or else from the optimum of the network as it stands."""
        if not self._restarts:
            return solve(variant, self._solver, start=self._start, **self._options)
        return self._resolver.base if variant is self._network else self._resolver.solve(variant, start=near)

    def confirmed(self, variant: Network, solution: Solution) -> Solution:
        """Another solver's word does not make a variant infeasible."""
        if self._restarts or solution.status != "infeasible":
            return solution
        second = self._resolver.solve(variant, cold=True)
        if second.status == "infeasible":
            return solution
        finding = "finds a feasible point" if second.verdict == "feasible" else "does not find it so"
        return replace(solution, status="error", message=f"it was called infeasible, but block-ipm {finding}")
