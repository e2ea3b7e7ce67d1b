"""Solve many variants of one network: other loads, other costs, or equipment out of service."""

from typing import Any, NamedTuple

from cases import InputError, Network
from cases.records.frozen import with_fields
from solvers.judging.verdict import judge
from solvers.methods.block_ipm.layout import Model, Pattern
from solvers.methods.block_ipm.model import build_model, rebuild_with_loads
from solvers.methods.block_ipm.phases import ACCURACY, Phases
from solvers.methods.block_ipm.points import NAME
from solvers.methods.block_ipm.solver import BLOCK_IPM, MAX_ITERATIONS
from solvers.modelling.alignment import has_same_order
from solvers.modelling.outputs import Outputs
from solvers.modelling.starts import Start, resolve_start
from solvers.solution import Solution, Unsupported
from solvers.stopwatch import model_built, timed, untimed


class _Built(NamedTuple):
    network: Network
    outputs: Outputs
    model: Model


class Resolver:
    """Solves `network` by block-ipm, and keeps its ordering, its memory and its solution, `base`, for variants of it.

    Every answer is checked, as by `solvers.solve`. It depends only on the variant and the start, and never on what was
    solved before. One resolver serves one thread.
    """

    def __init__(self, network: Network, max_iterations: int = MAX_ITERATIONS) -> None:
        self._options = BLOCK_IPM.resolve(NAME, {"max_iterations": max_iterations})
        self._pattern: Pattern | None = None
        self._last: _Built | None = None
        self.base = self.solve(network, cold=True)
        self._pattern = self._last.model.matrix.pattern if self._last else None

    def solve(self, variant: Network, *, start: Solution | None = None, cold: bool = False) -> Solution:
        """Restart from `start`, or else from `base`. The solve is cold if you ask, or if that one has not converged."""
        if not isinstance(variant, Network):
            raise InputError("a Resolver needs a Network; get one from cases.load_case")
        if start is not None and (cold or not isinstance(start, Solution)):
            raise InputError("a Resolver's start must be a Solution, and a cold solve takes none")
        with timed(children=False) as watch:
            solution = self._attempt(variant, None if cold else _start(variant, start or self.base))
            time = watch.read()
        with untimed():
            return judge(variant, with_fields(solution, time=time, solver=NAME, options=self._options), ACCURACY)

    def __getstate__(self) -> dict[str, Any]:
        return vars(self) | {"_last": None}

    def _attempt(self, variant: Network, start: Start | None) -> Solution:
        try:
            self._last = built = self._built(variant)
        except Unsupported as error:
            return Solution("error", reason="unsupported", message=f"unsupported: {error}")
        model_built()
        return Phases(variant, built.outputs, built.model, self._options["max_iterations"]).solve(start)

    def _built(self, variant: Network) -> _Built:
        last, self._last = self._last, None  # its memory is about to be used again
        if last is not None and _has_same_outputs(variant, last):
            if _differs_only_in_loads(variant, last.network):
                rebuild_with_loads(last.model, variant.buses.load)
                return last
            outputs = last.outputs
        else:
            outputs = Outputs(variant, pool_reactive=False)
        return _Built(variant, outputs, build_model(variant, outputs, self._pattern, last.model if last else None))


def _start(variant: Network, earlier: Solution) -> Start | None:
    if not earlier.converged:
        return None
    if earlier.verdict == "feasible" and earlier.labels is not None and has_same_order(variant, earlier.labels):
        assert earlier.voltage is not None and earlier.pg is not None and earlier.qg is not None
        return Start(earlier.voltage, earlier.pg, earlier.qg, earlier.restart)
    return resolve_start(variant, earlier)


def _has_same_outputs(variant: Network, last: _Built) -> bool:
    """Changed copies share what they do not change. The steps of a piecewise cost can depend on the loads."""
    generators = variant.generators
    return (
        generators is last.network.generators
        and variant.buses.id is last.network.buses.id
        and variant.couplings is last.network.couplings
        and not (generators.p_cost.points.size or generators.q_cost.points.size)
    )


def _differs_only_in_loads(one: Network, other: Network) -> bool:
    """Of two networks with the same outputs."""
    return (
        one.branches is other.branches
        and one.base_mva == other.base_mva
        and one.buses.load.shape == other.buses.load.shape
        and all(column is vars(other.buses)[name] for name, column in vars(one.buses).items() if name != "load")
    )
