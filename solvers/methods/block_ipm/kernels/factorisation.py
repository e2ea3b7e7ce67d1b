"""The LDL' factorisation of a symmetric, indefinite matrix of 4 by 4 blocks.

The order of the blocks is fixed. Pivots are chosen only inside the diagonal blocks, whose signs give the inertia.
"""

from cases.records.frozen import Array
from solvers.compiled.compiler import inline, kernel
from solvers.compiled.vectors import Vector, add_to, in_fours, load, store, totals, vector, without_lane
from solvers.methods.block_ipm.kernels.pivots import Block, diagonalise, read
from solvers.methods.block_ipm.layout import NONE, Matrix


@inline
def _combination(weights: Vector, rows: Block) -> Vector:
    return weights[0] * rows[0] + weights[1] * rows[1] + weights[2] * rows[2] + weights[3] * rows[3]


@inline
def add_product(target: Array, left: Block, right: Block) -> None:
    """Add left' right. Large networks spend their time here."""
    for r in range(4):
        row = load(target[r]) + left[0][r] * right[0] + left[1][r] * right[1]
        store(target[r], row + left[2][r] * right[2] + left[3][r] * right[3])


@inline
def _update_row(matrix: Matrix, earlier: int, first: int) -> None:
    """Take from the row at hand what an earlier one contributes, whose block `first` lies above its diagonal."""
    upper, column, place = matrix.upper, matrix.pattern.column, matrix.block_in_row
    own, d = read(upper[first]), -1.0 * load(matrix.pivots[earlier])
    scaled = d[0] * own[0], d[1] * own[1], d[2] * own[2], d[3] * own[3]
    add_product(matrix.scratch, scaled, own)
    for b in range(first + 1, matrix.pattern.start[earlier + 1]):
        add_product(upper[place[column[b]]], scaled, read(upper[b]))


@kernel
def factorise(matrix: Matrix) -> None:
    """Row by row, with `shift` added to the diagonal. The result is in `negative_count`."""
    pattern, upper = matrix.pattern, matrix.upper
    negative, matrix.negative_count = 0, NONE
    for j in range(matrix.node_count):
        _spread_row(matrix, j)
        for k in range(pattern.above_start[j], pattern.above_start[j + 1]):
            _update_row(matrix, pattern.above_row[k], pattern.above_block[k])
        signs = diagonalise(matrix.scratch, matrix.transforms[j], matrix.pivots[j])
        if signs == NONE:
            return
        negative += signs
        for b in range(pattern.start[j], pattern.start[j + 1]):
            rows = read(upper[b])
            for r in range(4):
                store(upper[b, r], _combination(load(matrix.transforms[j, r]), rows))
    matrix.negative_count = negative


@inline
def _spread_row(matrix: Matrix, j: int) -> None:
    """Copy row j of the matrix into the pattern, and its diagonal block to the scratch rows."""
    pattern, shift = matrix.pattern, load(matrix.shift)
    for r in range(4):
        store(matrix.scratch[r], load(matrix.diagonal[j, r]) + (shift - without_lane(shift, r)))
    for b in range(pattern.start[j], pattern.start[j + 1]):
        matrix.block_in_row[pattern.column[b]] = b
        for r in range(4):
            store(matrix.upper[b, r], vector(0, 0, 0, 0))
    for edge in range(matrix.edge_start[j], matrix.edge_start[j + 1]):
        for r in range(4):
            add_to(matrix.upper[matrix.edge_block[edge], r], load(matrix.edges[edge, r]))


@kernel
def solve(matrix: Matrix) -> None:
    """Turn the nodes' part of `right` into the solution."""
    pattern, upper, x = matrix.pattern, matrix.upper, in_fours(matrix.right)
    for j in range(matrix.node_count):
        t, own = read(matrix.transforms[j]), load(x[j])
        y = totals(t[0] * own, t[1] * own, t[2] * own, t[3] * own) * load(matrix.pivots[j])
        store(x[j], y)
        for b in range(pattern.start[j], pattern.start[j + 1]):
            store(x[pattern.column[b]], load(x[pattern.column[b]]) - _combination(y, read(upper[b])))
    for j in range(matrix.node_count - 1, -1, -1):
        first = second = third = fourth = vector(0, 0, 0, 0)
        for b in range(pattern.start[j], pattern.start[j + 1]):
            later = load(x[pattern.column[b]])
            first += load(upper[b, 0]) * later
            second += load(upper[b, 1]) * later
            third += load(upper[b, 2]) * later
            fourth += load(upper[b, 3]) * later
        y = load(x[j]) - totals(first, second, third, fourth) * load(matrix.pivots[j])
        store(x[j], _combination(y, read(matrix.transforms[j])))
