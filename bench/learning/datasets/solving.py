"""Solve samples with any solver, and judge each answer out of that solver's reach."""

from contextlib import ExitStack
from dataclasses import replace
from typing import Any

from bench.sandbox import child
from bench.sandbox.client import Sandbox
from cases import InputError, Network
from solvers import Solution, align, to_document
from solvers.formats.labels import labels_of
from solvers.formats.solution_json import from_document
from solvers.judging.verdict import judge
from solvers.methods.block_ipm.points import NAME as BLOCK_IPM
from solvers.registry import BUILT_IN, get_solver
from solvers.run import attempt
from solvers.solution import AC
from solvers.variants.any_solver import VariantSolver


class SampleSolver(ExitStack):
    """No answer depends on another: block-ipm restarts each from the optimum of the network as it stands."""

    def __init__(self, network: Network, solver: str, timeout: float | None = None) -> None:
        super().__init__()
        self._solver, self._timeout, self._ours = solver, timeout, VariantSolver(network, solver)
        self._sandbox = self.enter_context(Sandbox())

    def refuse_unfit(self) -> None:
        if self._solver in BUILT_IN:
            fault = unfit(self._solver)
        else:
            outcome = self._sandbox.call(f"{__name__}:unfit", {"solver": self._solver}, timeout=self._timeout)
            fault = outcome.value if outcome.failure is None else f"{self._solver} fails to load: {outcome.message}"
        if fault:
            raise InputError(fault)

    def solve(self, networks: list[Network]) -> list[Solution]:
        found = map(self._ours.solve, networks) if self._solver in BUILT_IN else self._in_the_sandbox(networks)
        return list(map(self._ours.confirmed, networks, found))

    def _in_the_sandbox(self, networks: list[Network]) -> list[Solution]:
        """After a crash or a hang each sample is tried alone, so that it costs only itself."""
        outcome = self._sandbox.call(
            f"{__name__}:attempts", {"networks": networks, "solver": self._solver}, [BLOCK_IPM], self._timeout
        )
        if outcome.failure == "machine":
            raise OSError(outcome.message)
        if outcome.failure is None:
            return [_judged(network, document) for network, document in zip(networks, outcome.value, strict=True)]
        if len(networks) == 1:
            return [Solution("time_limit" if outcome.failure == "time_limit" else "error", message=outcome.message)]
        return [solution for network in networks for solution in self._in_the_sandbox([network])]


def _judged(network: Network, document: Any) -> Solution:
    try:
        claimed = from_document(document)
        return judge(network, replace(claimed if claimed.voltage is None else align(network, claimed), kind=AC))
    except InputError as error:
        return Solution("error", message=f"the solver's answer is malformed: {error}")


def unfit(solver: str) -> str:
    """Why it cannot make labels, or nothing."""
    try:
        kind = get_solver(solver).kind
    except InputError as error:
        return str(error)
    return "" if kind == AC else f"a label must be a solution of the AC problem, and {solver} gives none"


def attempts(networks: list[Network], solver: str) -> list[dict[str, Any]]:
    """This runs in the sandbox."""
    documents = []
    for network in networks:
        child.tick()
        answer = attempt(network, solver, {})
        documents.append(to_document(replace(answer, labels=labels_of(network), restart={}, trace=())))
    return documents
