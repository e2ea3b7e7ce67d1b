"""Takahashi's recurrence: the inverse of a factorised matrix within its pattern, for about two factorisations."""

from cases.records.frozen import Array
from solvers.compiled.compiler import inline, kernel
from solvers.compiled.vectors import load, store, vector
from solvers.methods.block_ipm.kernels.factorisation import add_product
from solvers.methods.block_ipm.kernels.pivots import Block, read
from solvers.methods.block_ipm.layout import Inverse


@kernel
def invert(inverse: Inverse) -> None:
    """From the last row up. With E = -D^-1 U for a row of the factor, Z[j, k] is the sum of E[j, i] Z[i, k]."""
    matrix, pattern = inverse.matrix, inverse.matrix.pattern
    for j in range(matrix.node_count - 1, -1, -1):
        first, end = pattern.start[j], pattern.start[j + 1]
        t, d = read(matrix.transforms[j]), load(matrix.pivots[j])
        scaled = d[0] * t[0], d[1] * t[1], d[2] * t[2], d[3] * t[3]
        negated = -1.0 * scaled[0], -1.0 * scaled[1], -1.0 * scaled[2], -1.0 * scaled[3]
        for b in range(first, end):
            _clear(inverse.upper[b])
            _clear(inverse.eliminated[b - first])
            add_product(inverse.eliminated[b - first], read(matrix.upper[b]), negated)  # E, transposed
        for b in range(first, end):
            _add_through(inverse, first, b, end)
        _clear(inverse.diagonal[j])
        add_product(inverse.diagonal[j], scaled, t)
        for b in range(first, end):
            add_product(inverse.diagonal[j], read(inverse.eliminated[b - first]), _transposed(inverse.upper[b]))


@inline
def _add_through(inverse: Inverse, first: int, b: int, end: int) -> None:
    """The terms from the row of the inverse that block `b` stands over. It has all the later columns, too."""
    pattern, own = inverse.matrix.pattern, read(inverse.eliminated[b - first])
    row = pattern.column[b]
    add_product(inverse.upper[b], own, read(inverse.diagonal[row]))
    between = pattern.start[row]
    for later in range(b + 1, end):
        while pattern.column[between] != pattern.column[later]:
            between += 1
        add_product(inverse.upper[later], own, read(inverse.upper[between]))
        add_product(inverse.upper[b], read(inverse.eliminated[later - first]), _transposed(inverse.upper[between]))


@inline
def _clear(block: Array) -> None:
    for r in range(4):
        store(block[r], vector(0, 0, 0, 0))


@inline
def _transposed(a: Array) -> Block:
    return (
        vector(a[0, 0], a[1, 0], a[2, 0], a[3, 0]),
        vector(a[0, 1], a[1, 1], a[2, 1], a[3, 1]),
        vector(a[0, 2], a[1, 2], a[2, 2], a[3, 2]),
        vector(a[0, 3], a[1, 3], a[2, 3], a[3, 3]),
    )
