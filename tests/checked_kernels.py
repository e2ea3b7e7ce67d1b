"""block-ipm's kernels with every index checked, and some that go astray. Only the compiler's process imports them."""

from solvers.compiled.compiler import kernel
from solvers.compiled.vectors import in_fours, load, store
from solvers.methods.block_ipm.kernels import entry_points
from solvers.methods.block_ipm.layout import Matrix
from solvers.methods.power_flow import newton

CHECKS_BOUNDS = True


@kernel
def read_row(matrix: Matrix):
    matrix.right[0] = matrix.diagonal[matrix.negative_count, 0, 0]


@kernel
def _write_column(block, column):
    block[0][column] = 1.0


@kernel
def write_column(matrix: Matrix):
    _write_column(matrix.diagonal[0], matrix.negative_count)


@kernel
def write_four(matrix: Matrix):
    store(in_fours(matrix.right)[matrix.negative_count], load(matrix.shift))


ENTRY_POINTS = (*entry_points.ENTRY_POINTS, newton.solve_flow, read_row, write_column, write_four)
