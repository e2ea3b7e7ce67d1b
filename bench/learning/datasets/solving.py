"""Solve samples with any solver, and judge each answer out of that solver's reach."""

import time
from collections.abc import Callable, Sequence
from contextlib import ExitStack
from dataclasses import replace
from typing import Any, TypeVar

from bench.sandbox import child
from bench.sandbox.client import Outcome, Sandbox
from bench.sandbox.opened import OpenedFiles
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

BATCH_SECONDS = 3.0  #: after so long a batch begins no other solve, so that what it has gets to the disk
_WORK_PER_LOAD = 4  # a solver that is slow to load gets so many times as long, for each batch loads it again

Answer = TypeVar("Answer")


class SampleSolver(ExitStack):
    """No answer depends on another: block-ipm restarts each from the optimum of the network as it stands."""

    def __init__(self, network: Network, solver: str, timeout: float | None = None) -> None:
        super().__init__()
        self._solver, self._timeout, self._ours = solver, timeout, VariantSolver(network, solver)
        self._sandbox = self.enter_context(Sandbox())
        self.opened: dict[str, list[str]] = {}  #: the files that a user's solver `read` and has `written` in `solve`

    def solve(self, networks: list[Network]) -> list[Solution]:
        """As many as its time allows, from the first on, and at least one."""
        self.opened = {}
        if self._solver in BUILT_IN:
            found = _for_a_while(self._ours.solve, networks, BATCH_SECONDS)
        else:
            found = self._in_the_sandbox(networks)
        return list(map(self._ours.confirmed, networks, found))

    def _in_the_sandbox(self, networks: list[Network]) -> list[Solution]:
        """After a crash or a hang each sample is tried alone up to the one at fault, so that it costs only itself."""
        outcome = self._call(networks)
        if outcome.failure is None:
            return list(map(_judged, networks, outcome.value["documents"]))
        found: list[Solution] = []
        for network in networks:
            outcome = self._call([network]) if len(networks) > 1 else outcome
            if outcome.failure is not None:
                status = "time_limit" if outcome.failure == "time_limit" else "error"
                return [*found, Solution(status, message=outcome.message)]
            found.append(_judged(network, outcome.value["documents"][0]))
            if sum(each.time.wall for each in found) > BATCH_SECONDS:
                break
        return found

    def _call(self, networks: list[Network]) -> Outcome:
        arguments = {"networks": networks, "solver": self._solver, "seconds": BATCH_SECONDS}
        outcome = self._sandbox.call(f"{__name__}:attempts", arguments, [BLOCK_IPM], self._timeout)
        if outcome.failure == "machine":
            raise OSError(outcome.message)
        for use, paths in outcome.value["opened"].items() if outcome.failure is None else ():
            self.opened.setdefault(use, []).extend(paths)
        return outcome


def _for_a_while(solve: Callable[[Network], Answer], networks: Sequence[Network], seconds: float) -> list[Answer]:
    answers, deadline = [], time.monotonic() + seconds
    for network in networks:
        answers.append(solve(network))
        if time.monotonic() >= deadline:
            break
    return answers


def _judged(network: Network, document: Any) -> Solution:
    try:
        claimed = from_document(document)
        return judge(network, replace(claimed if claimed.voltage is None else align(network, claimed), kind=AC))
    except InputError as error:
        return Solution("error", message=f"the solver's answer is malformed: {error}")


def attempts(networks: list[Network], solver: str, seconds: float) -> dict[str, Any]:
    """This runs in the sandbox."""

    def document(network: Network) -> dict[str, Any]:
        child.tick()
        return to_document(replace(attempt(network, solver, {}), labels=labels_of(network), restart={}, trace=()))

    opened, began = OpenedFiles(), time.monotonic()
    get_solver(solver)
    seconds = max(seconds, _WORK_PER_LOAD * (time.monotonic() - began))
    return {"documents": _for_a_while(document, networks, seconds), "opened": opened.report()}
