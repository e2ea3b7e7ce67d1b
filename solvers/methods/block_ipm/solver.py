"""`block-ipm`, for one network."""

from cases import Network
from solvers.methods.block_ipm.layout import Pattern
from solvers.methods.block_ipm.model import build_model
from solvers.methods.block_ipm.phases import ACCURACY, MAX_ITERATIONS, Phases
from solvers.modelling.outputs import Outputs
from solvers.modelling.starts import Start
from solvers.options import whole
from solvers.solution import Solution
from solvers.solver import Solver
from solvers.stopwatch import model_built


def solve_with_block_ipm(
    network: Network, max_iterations: int = MAX_ITERATIONS, start: Start | None = None
) -> Solution:
    outputs = Outputs(network, pool_reactive=False)
    model = build_model(network, outputs, start.compiled if start and isinstance(start.compiled, Pattern) else None)
    model_built()
    return Phases(network, outputs, model, max_iterations).solve(start)


BLOCK_IPM = Solver(
    solve_with_block_ipm,
    "Ours: an interior-point method on 4 by 4 bus blocks. The fastest, and accurate to 1e-6 p.u.",
    (whole("max_iterations", MAX_ITERATIONS, 1, 100_000),),
    ACCURACY,
)
