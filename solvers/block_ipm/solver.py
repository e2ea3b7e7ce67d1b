"""`block-ipm` as the registry sees it. Numba is imported, and the kernels compiled, only when it first runs."""

from collections.abc import Callable
from functools import cache

from cases import Network, load_case
from solvers.options import whole
from solvers.solution import Solution
from solvers.solver import Solver
from solvers.starts import Start
from solvers.stopwatch import report, untimed

ACCURACY = 1e-6
MAX_ITERATIONS = 500


@cache
def load_kernels() -> Callable[[Network, int, Start | None], Solution]:
    """Returns the solver. One small solve calls every kernel, and so loads it from the cache or compiles it."""
    report("loading the kernels; after installing, they are compiled once, in about half a minute")
    with untimed():
        from solvers.block_ipm.phases import solve

        solve(load_case("case14"), MAX_ITERATIONS, None)
    return solve


def solve_with_block_ipm(
    network: Network, max_iterations: int = MAX_ITERATIONS, start: Start | None = None
) -> Solution:
    return load_kernels()(network, max_iterations, start)


BLOCK_IPM = Solver(
    solve_with_block_ipm,
    "Ours: an interior-point method on 4 by 4 bus blocks. The fastest, and accurate to 1e-6 p.u.",
    (whole("max_iterations", MAX_ITERATIONS, 1, 100_000),),
    ACCURACY,
)
