"""Solve a network at each of many loads."""

from typing import Any

from cases import Network
from solvers.methods.block_ipm.points import NAME as BLOCK_IPM
from solvers.run import StartLike, solve
from solvers.solution import Solution
from solvers.variants.resolver import Resolver


class StepSolver:
    """block-ipm restarts from the last step that it solved. Any other solver begins each step afresh."""

    def __init__(self, solver: str, start: StartLike | None, options: dict[str, Any]) -> None:
        self._solver, self._start, self._options = solver, start, options
        self._resolver: Resolver | None = None
        self._last: Solution | None = None

    def solve(self, network: Network) -> Solution:
        if self._solver != BLOCK_IPM or self._start is not None:
            return solve(network, self._solver, start=self._start, **self._options)
        if self._resolver is None:
            self._resolver = Resolver(network, **self._options)
            found = self._resolver.base
        else:
            found = self._resolver.solve(network, start=self._last)
        if found.verdict == "feasible":
            self._last = found
        return found
