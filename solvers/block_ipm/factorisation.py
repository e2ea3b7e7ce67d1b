"""The LDL' factorisation of a symmetric, indefinite matrix of 4 by 4 blocks.

The order of the blocks is fixed. Pivots are chosen only inside the diagonal blocks, whose signs give the inertia.
"""

from typing import NamedTuple

import numpy as np

from cases.frozen import Array
from solvers.block_ipm.blocks import (
    ZERO,
    block,
    diagonalise,
    four,
    plus,
    read,
    set_product,
    subtract_product,
    times,
    transposed_times,
    write,
)
from solvers.block_ipm.ordering import Pattern
from solvers.shared.compiled import kernel

SINGULAR = -1


class Matrix(NamedTuple):
    """A block for each node, and one for each edge. Edges may repeat, and are sorted by `near`, the lower end."""

    diagonal: Array
    edges: Array
    near: Array
    far: Array


class Factors(NamedTuple):
    pattern: Pattern
    transforms: Array  #: T, which makes a diagonal block diagonal
    pivots: Array  #: (node, 4): the reciprocals of that diagonal
    upper: Array  #: the blocks right of the diagonal after elimination, times T'
    scaled: Array  #: the same, times the pivots


def empty_matrix(count: int, near: Array, far: Array) -> Matrix:
    return Matrix(np.zeros((count, 4, 4)), np.zeros((len(near), 4, 4)), near, far)


def empty_factors(pattern: Pattern) -> Factors:
    nodes, blocks = len(pattern.start) - 1, len(pattern.column)
    return Factors(pattern, *map(np.empty, ((nodes, 4, 4), (nodes, 4), (blocks, 4, 4), (blocks, 4, 4))))


@kernel
def factorise(matrix: Matrix, shift: Array, factors: Factors) -> int:
    """Factorise the matrix with `shift` added to its diagonal. Returns its negative eigenvalues, or SINGULAR."""
    (start, column, above_start, above_row, above_block), transforms, pivots, upper, scaled = factors
    diagonal, edges, near, far = matrix
    block_in_row, edge, negative = np.empty(len(diagonal), np.int64), 0, 0
    pivot = np.empty((1, 4, 4))
    for j in range(len(diagonal)):
        # Row j of the matrix, spread over the pattern. A block is four rows of four.
        for r in range(4):
            write(pivot, r, read(diagonal, 4 * j + r))
            pivot[0, r, r] += shift[r]
        for b in range(start[j], start[j + 1]):
            block_in_row[column[b]] = b
            for r in range(4):
                write(upper, 4 * b + r, ZERO)
        while edge < len(near) and near[edge] == j:
            b = block_in_row[far[edge]]
            for r in range(4):
                write(upper, 4 * b + r, plus(read(upper, 4 * b + r), 1.0, read(edges, 4 * edge + r)))
            edge += 1
        # Less what each earlier row with a block in column j contributes.
        for k in range(above_start[j], above_start[j + 1]):
            first = above_block[k]
            subtract_product(block(pivot, 0), block(upper, first), block(scaled, first))
            for b in range(first + 1, start[above_row[k] + 1]):
                subtract_product(block(upper, block_in_row[column[b]]), block(upper, first), block(scaled, b))
        # The pivot.
        signs = diagonalise(block(pivot, 0), block(transforms, j), four(pivots, j))
        if signs < 0:
            return SINGULAR
        negative += signs
        for b in range(start[j], start[j + 1]):
            set_product(block(upper, b), block(transforms, j), block(upper, b))
            for r in range(4):
                write(scaled, 4 * b + r, plus(ZERO, four(pivots, j)[r], read(upper, 4 * b + r)))
    return negative


@kernel
def solve(factors: Factors, right: Array, x: Array) -> None:
    """Both vectors have four entries for each node. `right` is spoiled."""
    (start, column, _, _, _), transforms, pivots, _, scaled = factors
    for j in range(len(pivots)):
        y, d = transposed_times(block(transforms, j), read(right, j)), read(pivots, j)
        write(x, j, (d[0] * y[0], d[1] * y[1], d[2] * y[2], d[3] * y[3]))
        for b in range(start[j], start[j + 1]):
            write(right, column[b], plus(read(right, column[b]), -1.0, transposed_times(block(scaled, b), y)))
    for j in range(len(pivots) - 1, -1, -1):
        y = read(x, j)
        for b in range(start[j], start[j + 1]):
            y = plus(y, -1.0, times(block(scaled, b), read(x, column[b])))
        write(x, j, times(block(transforms, j), y))
