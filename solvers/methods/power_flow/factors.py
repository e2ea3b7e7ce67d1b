"""Kernels: the LU factorisation of a matrix of 2 by 2 blocks with a symmetric pattern, in a fixed order."""

from cases.records.frozen import Array
from solvers.compiled.compiler import inline, kernel
from solvers.compiled.vectors import Vector, load, store, vector
from solvers.methods.power_flow.layout import Flow


@inline
def _product(left: Vector, right: Vector) -> Vector:
    first = vector(left[0], left[0], left[2], left[2]) * vector(right[0], right[1], right[0], right[1])
    return first + vector(left[1], left[1], left[3], left[3]) * vector(right[2], right[3], right[2], right[3])


@inline
def _subtract_product(target: Array, left: Vector, right: Vector) -> None:
    store(target, load(target) - _product(left, right))


@kernel
def factorise(flow: Flow) -> None:
    """In place. `diagonal` gets the inverse pivots, by which the others are scaled. A singular matrix gives NaN."""
    pattern, above, below = flow.pattern, flow.above, flow.below
    for j in range(flow.node_count):
        for b in range(pattern.start[j], pattern.start[j + 1]):
            flow.block_in_row[pattern.column[b]] = b
        pivot = load(flow.diagonal[j])
        for k in range(pattern.above_start[j], pattern.above_start[j + 1]):  # each earlier row that reaches this one
            first = pattern.above_block[k]
            in_row, in_column = load(below[first]), load(above[first])
            pivot -= _product(in_row, in_column)
            for b in range(first + 1, pattern.start[pattern.above_row[k] + 1]):
                own = flow.block_in_row[pattern.column[b]]
                _subtract_product(above[own], in_row, load(above[b]))
                _subtract_product(below[own], load(below[b]), in_column)
        inverse = vector(pivot[3], -pivot[1], -pivot[2], pivot[0]) * (1 / (pivot[0] * pivot[3] - pivot[1] * pivot[2]))
        store(flow.diagonal[j], inverse)
        for b in range(pattern.start[j], pattern.start[j + 1]):
            store(above[b], _product(inverse, load(above[b])))
    for b in range(flow.block_count):
        store(below[b], _product(load(below[b]), load(flow.diagonal[flow.row[b]])))


@inline
def _times(block: Array, pair: Array) -> tuple[float, float]:
    return block[0] * pair[0] + block[1] * pair[1], block[2] * pair[0] + block[3] * pair[1]


@kernel
def substitute(flow: Flow) -> None:
    """Turn `step` from the right-hand side into the solution. Rows are so short that a loop for each would be slow."""
    column, x = flow.pattern.column, flow.step
    for b in range(flow.block_count):
        first, second = _times(flow.below[b], x[flow.row[b]])
        x[column[b], 0] -= first
        x[column[b], 1] -= second
    for j in range(flow.node_count):
        x[j, 0], x[j, 1] = _times(flow.diagonal[j], x[j])
    for b in range(flow.block_count - 1, -1, -1):
        first, second = _times(flow.above[b], x[column[b]])
        x[flow.row[b], 0] -= first
        x[flow.row[b], 1] -= second
