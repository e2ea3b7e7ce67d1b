"""The harness's own solver: block-ipm on variants of one network, with every answer checked."""

from cases import InputError, Network
from cases.records.frozen import with_fields
from solvers.judging.verdict import judge
from solvers.methods.block_ipm.kept_model import KeptModel
from solvers.methods.block_ipm.phases import ACCURACY, MAX_ITERATIONS
from solvers.methods.block_ipm.points import NAME
from solvers.methods.block_ipm.solver import BLOCK_IPM
from solvers.modelling.alignment import has_same_order
from solvers.modelling.starts import Start, resolve_start
from solvers.solution import Solution, Unsupported
from solvers.stopwatch import model_built, timed, untimed


class Resolver:
    """Solves `network` by block-ipm, and keeps its ordering, its memory and its solution, `base`, for variants of it.

    Every answer is checked, as by `solvers.solve`. It depends only on the variant and the start, and never on what was
    solved before. It is a local optimum: where a variant has several, another start, or a cold solve, may lead to a
    cheaper one or a dearer. One resolver serves one thread.
    """

    def __init__(self, network: Network, max_iterations: int = MAX_ITERATIONS) -> None:
        self._options = BLOCK_IPM.resolve(NAME, {"max_iterations": max_iterations})
        self._kept = KeptModel()
        self.base = self.solve(network, cold=True)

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

    def _attempt(self, variant: Network, start: Start | None) -> Solution:
        try:
            self._kept.take(variant)
        except Unsupported as error:
            return Solution("error", reason="unsupported", message=f"unsupported: {error}")
        model_built()
        return self._kept.solve(start, self._options["max_iterations"])


def _start(variant: Network, earlier: Solution) -> Start | None:
    if not earlier.converged:
        return None
    if earlier.verdict == "feasible" and earlier.labels is not None and has_same_order(variant, earlier.labels):
        assert earlier.voltage is not None and earlier.pg is not None and earlier.qg is not None
        return Start(earlier.voltage, earlier.pg, earlier.qg, earlier.restart)
    return resolve_start(variant, earlier)
