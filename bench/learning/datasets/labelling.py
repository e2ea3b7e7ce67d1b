"""Make a batch of samples: draw them, solve them, check them, and pack their arrays."""

import io
import threading
from collections.abc import Iterator
from contextlib import suppress
from dataclasses import dataclass, replace
from functools import lru_cache
from typing import Any, NamedTuple

import numpy as np

from bench.learning.datasets import layout
from bench.learning.datasets.binding import reached_limits
from bench.learning.datasets.layout import DUAL, INPUT, META, PRIMAL
from bench.learning.datasets.provenance import FileHashes, Labeller
from bench.learning.datasets.recipe import Recipe
from bench.learning.datasets.samples import LABEL_ACCURACY, Arrays, network_of
from bench.learning.datasets.solving import SampleSolver
from bench.run.data_watch import IN_PLACE, DataWatch
from bench.run.worker import Refusal, refusal
from cases import Network, capacity_shortfall, check
from cases.files.stored import unpack_network
from cases.records.frozen import Array
from solvers import Solution

SOLVED, PROVED, LOCALLY_INFEASIBLE = "LOCALLY_SOLVED", "INFEASIBLE", "LOCALLY_INFEASIBLE"  #: JuMP's words
STATUS, NUMBER, REACHED, CAUSE = f"{META}/termination_status", f"{INPUT}/seed", "reached", "cause"
_FAILURES = {"iteration_limit": "ITERATION_LIMIT", "time_limit": "TIME_LIMIT", "memory_limit": "MEMORY_LIMIT"}
_LONGEST_CAUSE = 300  # letters
_BUSY = threading.Lock()  # a worker's threads share its solver


class Batch(NamedTuple):
    archive: bytes  #: NumPy's. Its arrays are named by their file, as in `input/pd`.
    statuses: list[str]
    data_files: FileHashes  #: that a user's solver used


@dataclass(frozen=True, repr=False)
class Job:
    """It brings all that it needs, so that any worker can do it."""

    recipe: Recipe
    labeller: Labeller
    packed_network: bytes
    load_bus: Array
    fixed: Array  #: at each of those buses: what fixed generators give, which is no load
    numbers: range
    timeout: float | None
    tools: dict[str, str]  #: the versions that a worker must have
    steps: list[tuple[str, Array]] | None = None  #: of a profile: each sample's label and loads

    def only(self, places: slice) -> "Job":
        return replace(self, numbers=self.numbers[places], steps=self.steps and self.steps[places])

    def run(self) -> Batch | Refusal:
        """A slow solver gets through only the first of its samples."""
        labeller = self.labeller
        with _BUSY:
            if refused := refusal(self.tools | labeller.libraries, labeller.libraries) or self._other_code():
                return refused
            network, solver = _prepared(self.packed_network, labeller.code.name, self.timeout)
            watch = labeller.data and DataWatch(labeller.data, IN_PLACE)
            rows = list(self._rows(network, solver))
            files = labeller.data.names(watch.digests(**solver.opened)) if watch and labeller.data else {}
        arrays: dict[str, Any] = {name: np.array([row[name] for row in rows]) for name in rows[0]}
        if self.steps is not None:
            arrays[f"{META}/step"] = np.array([_in_ascii(label) for label, _ in self.steps[: len(rows)]])
        np.savez(file := io.BytesIO(), **arrays)
        return self._other_code() or Batch(file.getvalue(), arrays[STATUS].tolist(), files)

    def _other_code(self) -> Refusal | None:
        with suppress(OSError):
            if self.labeller.digest is None or self.labeller.digest.startswith(self.labeller.code.digest()):
                return None
        return Refusal(f"the code of {self.recipe.solver} has changed since the dataset was begun, or is not there")

    def _rows(self, network: Network, solver: SampleSolver) -> Iterator[Arrays]:
        given: list[Any] = [None] * len(self.numbers) if self.steps is None else [loads for _, loads in self.steps]
        drawn = [
            self.recipe.inputs(network, self.load_bus, *each, self.fixed)
            for each in zip(self.numbers, given, strict=True)
        ]
        variants = [network_of(network, self.load_bus, inputs) for inputs in drawn]
        for sample in zip(self.numbers, drawn, variants, solver.solve(variants), strict=False):
            yield sample_arrays(*sample)


def _in_ascii(text: str) -> str:
    """ML4OPF's parser reads nothing else."""
    return text.encode("ascii", "backslashreplace").decode()


@lru_cache(maxsize=1)
def _prepared(packed_network: bytes, solver: str, timeout: float | None) -> tuple[Network, SampleSolver]:
    network = unpack_network(packed_network, "sample")
    return network, SampleSolver(network, solver, timeout)


def sample_arrays(number: int, inputs: Arrays, network: Network, solution: Solution) -> Arrays:
    """A sample without a label keeps the solver's last point, but has no cost and no duals."""
    point = _point(network, solution)
    result = check(network, *point)
    is_label = solution.verdict == "feasible" and result.max_violation <= LABEL_ACCURACY
    cost = result.objective if is_label else np.nan
    meta = {
        "termination_status": SOLVED if is_label else _failure(network, solution),
        "primal_status": "FEASIBLE_POINT" if is_label else "INFEASIBLE_POINT",
        "dual_status": "FEASIBLE_POINT" if is_label and solution.multipliers else "NO_SOLUTION",
        "formulation": layout.FORMULATION,
        "primal_objective_value": cost,
        "dual_objective_value": cost,
        "solve_time": solution.time.solve_cpu,
        "build_time": solution.time.build_cpu,
        "extract_time": 0.0,
        "seed": number,
    }
    files: dict[str, dict[str, Any]] = {
        INPUT: inputs | {"seed": number},
        PRIMAL: layout.primal(network, inputs, point, result),
        DUAL: layout.dual(network, inputs, solution if is_label else None, result),
        META: meta,
    }
    arrays: dict[str, Any] = {f"{file}/{name}": values for file, own in files.items() for name, values in own.items()}
    arrays |= {REACHED: reached_limits(inputs, result) & is_label, CAUSE: "" if is_label else _cause(solution)}
    return arrays


def _cause(solution: Solution) -> str:
    if solution.verdict == "feasible":
        return f"its answer is feasible, but not to the {LABEL_ACCURACY:g} p.u. that a label needs"
    return (solution.message or solution.status)[:_LONGEST_CAUSE]


def _point(network: Network, solution: Solution) -> tuple[Array, Array, Array]:
    if solution.voltage is None or solution.pg is None or solution.qg is None:
        nothing = np.full(len(network.generators), np.nan)
        return np.full(len(network.buses), np.nan + 0j), nothing, nothing
    return solution.voltage, solution.pg, solution.qg


def _failure(network: Network, solution: Solution) -> str:
    if capacity_shortfall(network):
        return PROVED
    if solution.status == "infeasible":
        return LOCALLY_INFEASIBLE
    return "ALMOST_LOCALLY_SOLVED" if solution.verdict == "feasible" else _FAILURES.get(solution.status, "OTHER_ERROR")
