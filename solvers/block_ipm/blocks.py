"""Arithmetic on 4 by 4 blocks, each of which is 16 consecutive doubles of an array of shape (count, 4, 4)."""

from typing import Any

from llvmlite import ir
from numba import carray, types
from numba.core import cgutils
from numba.extending import intrinsic

from cases.frozen import Array
from solvers.shared.compiled import inline

Four = tuple[float, float, float, float]
ZERO = (0.0, 0.0, 0.0, 0.0)

#: Bunch and Parlett's threshold between a pivot of size one and of size two. It minimises the bound on growth.
_ALPHA = (1 + 17**0.5) / 8
_ROW, _INDEX = ir.VectorType(ir.DoubleType(), 4), ir.IntType(32)


@intrinsic
def _address(_: Any, array: Any, offset: Any) -> Any:
    def generate(context: Any, builder: Any, signature: Any, arguments: list[Any]) -> Any:
        return builder.gep(context.make_array(array)(context, builder, arguments[0]).data, [arguments[1]])

    assert array.layout == "C"
    return types.CPointer(types.float64)(array, types.intp), generate


@inline
def block(blocks: Array, b: int) -> Array:
    """blocks[b], but with a shape that the compiler knows, so that an entry costs no arithmetic to find."""
    return carray(_address(blocks, 16 * b), (4, 4))


@inline
def four(vector: Array, j: int) -> Array:
    """The same for the four entries of node j."""
    return carray(_address(vector, 4 * j), 4)


def _product(subtract: bool) -> Any:
    """Makes a function of three blocks (C, A, B) that sets C to A' B, or subtracts that from it.

    The factorisation spends its time here. Numba does not vectorise loops of length four, so this tells LLVM to
    treat each row as one vector.
    """

    def generate(context: Any, builder: Any, signature: Any, arguments: list[Any]) -> None:
        c, a, b = (context.make_array(signature.args[0])(context, builder, array).data for array in arguments)
        fused = cgutils.get_or_insert_function(builder.module, ir.FunctionType(_ROW, [_ROW] * 3), "llvm.fmuladd.v4f64")

        def row(data: Any, number: int) -> Any:
            return builder.bitcast(builder.gep(data, [_INDEX(4 * number)]), _ROW.as_pointer())

        def spread(data: Any, entry: int) -> Any:
            first = builder.insert_element(_ROW(None), builder.load(builder.gep(data, [_INDEX(entry)])), _INDEX(0))
            return builder.shuffle_vector(first, first, ir.VectorType(_INDEX, 4)(None))

        rows = [builder.load(row(b, k), align=8) for k in range(4)]
        rows = [builder.fneg(values) for values in rows] if subtract else rows
        for i in range(4):
            total = builder.load(row(c, i), align=8) if subtract else _ROW(None)
            for k in range(4):
                total = builder.call(fused, [spread(a, 4 * k + i), rows[k], total])
            builder.store(total, row(c, i), align=8)

    @intrinsic
    def product(_: Any, target: Any, left: Any, right: Any) -> Any:
        return types.void(target, left, right), generate

    return product


set_product, subtract_product = _product(subtract=False), _product(subtract=True)


@inline
def diagonalise(matrix: Array, transform: Array, pivots: Array) -> int:
    """Find a transform T, with entries of modest size, so that T' matrix T is diagonal: 1 / pivots.

    Returns the number of negative eigenvalues, or -1 if the matrix is singular. The matrix is spoiled.
    This is Bunch and Parlett's method. Where they would take a pivot of size two, one of its unknowns is added to
    the other, which makes a large diagonal entry. An explicit inverse would square the rounding error of a stiff line.
    """
    for i in range(4):
        for j in range(4):
            transform[i, j] = i == j
    left, negative = (0, 1, 2, 3), 0
    for count in (4, 3, 2, 1):
        diagonal, off, best, first, second = 0.0, 0.0, 0, 0, 0
        for i in range(count):
            if abs(matrix[left[i], left[i]]) > diagonal:
                diagonal, best = abs(matrix[left[i], left[i]]), i
            for j in range(i):
                if abs(matrix[left[i], left[j]]) > off:
                    off, first, second = abs(matrix[left[i], left[j]]), i, j
        if diagonal <= _ALPHA * off:
            if off == 0:
                return -1
            best = first
            _add_unknown(matrix, transform, left[first], left[second])
        k = left[best]
        left = _without(left, best)
        pivots[k] = 1 / matrix[k, k]
        negative += pivots[k] < 0
        for i in range(count - 1):
            factor = matrix[left[i], k] * pivots[k]
            for j in range(4):
                matrix[left[i], j] -= factor * matrix[k, j]
                transform[j, left[i]] -= factor * transform[j, k]
    return negative


@inline
def _without(left: tuple[int, int, int, int], place: int) -> tuple[int, int, int, int]:
    return left[0 + (place <= 0)], left[1 + (place <= 1)], left[2 + (place <= 2)], 0


@inline
def _add_unknown(matrix: Array, transform: Array, p: int, q: int) -> None:
    """Add row and column q to p, with the sign that makes the diagonal entry largest."""
    sign = 1.0 if (matrix[p, p] + matrix[q, q]) * matrix[p, q] >= 0 else -1.0
    for j in range(4):
        matrix[p, j] += sign * matrix[q, j]
        transform[j, p] += sign * transform[j, q]
    for j in range(4):
        matrix[j, p] += sign * matrix[j, q]


@inline
def times(a: Array, x: Four) -> Four:
    return _dot(read(a, 0), x), _dot(read(a, 1), x), _dot(read(a, 2), x), _dot(read(a, 3), x)


@inline
def transposed_times(a: Array, x: Four) -> Four:
    return plus(plus(plus(plus(ZERO, x[0], read(a, 0)), x[1], read(a, 1)), x[2], read(a, 2)), x[3], read(a, 3))


@inline
def _dot(a: Four, x: Four) -> float:
    return a[0] * x[0] + a[1] * x[1] + a[2] * x[2] + a[3] * x[3]


@inline
def plus(total: Four, weight: float, k: Four) -> Four:
    return total[0] + weight * k[0], total[1] + weight * k[1], total[2] + weight * k[2], total[3] + weight * k[3]


@inline
def read(vector: Array, j: int) -> Four:
    """A tuple lives in registers, where entries of an array would be loaded again after every store."""
    entries = four(vector, j)
    return entries[0], entries[1], entries[2], entries[3]


@inline
def write(vector: Array, j: int, values: Four) -> None:
    entries = four(vector, j)
    entries[0], entries[1], entries[2], entries[3] = values
