"""Make a symmetric 4 by 4 block D diagonal: find a transform T, with entries of modest size, and 1 / (T D T').

An explicit inverse would square the rounding error of a stiff line.
"""

import math
from typing import NamedTuple

from cases.records.frozen import Array
from solvers.compiled.compiler import inline, kernel
from solvers.compiled.vectors import Vector, lane_of, largest, load, maximum, sizes, store, total, vector, without_lane
from solvers.methods.block_ipm.layout import ANGLE, MAGNITUDE, NONE, P_PRICE, Q_PRICE

Block = tuple[Vector, Vector, Vector, Vector]  #: its rows, in registers

#: Bunch and Parlett's threshold between a pivot of size one and of size two. It minimises the bound on growth.
_ALPHA = (1 + 17**0.5) / 8
_TRANSFORM = 4  # the first of the scratch rows that hold it; those before hold the block
_MOST_GROWTH = 100.0  # that the usual order of pivots may cause. It costs at most two digits.


class Combination(NamedTuple):
    """A row of the transform of a 2 by 2 block."""

    of_voltage: float
    of_price: float
    pivot: float  #: the reciprocal of its diagonal entry


@inline
def read(block: Array) -> Block:
    return load(block[0]), load(block[1]), load(block[2]), load(block[3])


@inline
def diagonalise(rows: Array, transform: Array, pivots: Array) -> int:
    """D is the first four of eight `rows`. Returns how many eigenvalues are negative, or NONE if it is singular."""
    if not _in_usual_order(read(rows), transform, pivots):
        return _with_search(rows, transform, pivots)
    return (pivots[0] < 0) + (pivots[1] < 0) + (pivots[2] < 0) + (pivots[3] < 0)


@inline
def _in_usual_order(d: Block, transform: Array, pivots: Array) -> bool:
    """The angle with its real balance, and then the magnitude with its reactive one. Returns whether that was stable.

    Nearly always it is, and it takes a third of the time of a search.
    """
    first, second = _pair(d[ANGLE][ANGLE], d[ANGLE][P_PRICE], d[P_PRICE][P_PRICE])
    magnitude, q_price = d[MAGNITUDE], d[Q_PRICE]
    for_magnitude, for_q_price = vector(0, 1, 0, 0), vector(0, 0, 0, 1)
    changes = vector(0, 0, 0, 0)
    for step, each in enumerate((first, second)):
        combined = vector(each.of_voltage, 0, each.of_price, 0)
        row = each.of_voltage * d[ANGLE] + each.of_price * d[P_PRICE]
        factors = row * each.pivot
        magnitude, q_price = magnitude - factors[MAGNITUDE] * row, q_price - factors[Q_PRICE] * row
        for_magnitude -= factors[MAGNITUDE] * combined
        for_q_price -= factors[Q_PRICE] * combined
        changes += sizes(factors * row)
        store(transform[step], combined)
    third, fourth = _pair(magnitude[MAGNITUDE], magnitude[Q_PRICE], q_price[Q_PRICE])
    store(transform[2], third.of_voltage * for_magnitude + third.of_price * for_q_price)
    store(transform[3], fourth.of_voltage * for_magnitude + fourth.of_price * for_q_price)
    found = vector(first.pivot, second.pivot, third.pivot, fourth.pivot)
    store(pivots, found)
    own_magnitude, own_q_price = abs(d[MAGNITUDE][MAGNITUDE]), abs(d[Q_PRICE][Q_PRICE])
    before = own_magnitude * own_q_price + d[MAGNITUDE][Q_PRICE] ** 2
    after = (own_magnitude + changes[MAGNITUDE]) * (own_q_price + changes[Q_PRICE])
    return after < _MOST_GROWTH * before and total(sizes(found)) < math.inf


@inline
def _pair(voltage: float, mixed: float, price: float) -> tuple[Combination, Combination]:
    """`_with_search` for the block [[voltage, mixed], [mixed, price]]."""
    of_voltage = 1.0 if abs(voltage) >= abs(price) else 0.0
    of_price = 1 - of_voltage
    larger, smaller = of_voltage * voltage + of_price * price, of_price * voltage + of_voltage * price
    added = math.copysign(1.0 if abs(larger) <= _ALPHA * abs(mixed) else 0.0, (voltage + price) * mixed)
    diagonal, beside = larger + added * (2 * mixed + added * smaller), mixed + added * smaller
    first = Combination(of_voltage + added * of_price, of_price + added * of_voltage, 1 / diagonal)
    factor = beside * first.pivot
    pivot = diagonal / (voltage * price - mixed * mixed)
    return first, Combination(of_price - factor * first.of_voltage, of_voltage - factor * first.of_price, pivot)


@kernel
def _with_search(rows: Array, transform: Array, pivots: Array) -> int:
    """Bunch and Parlett's method.

    Where they would take a pivot of size two, one of its unknowns is added to the other, which makes a large diagonal
    entry.
    """
    ones, negative = vector(1, 1, 1, 1), 0
    for r in range(4):
        store(rows[_TRANSFORM + r], ones - without_lane(ones, r))
    for step in range(4):
        d = read(rows)
        diagonal = sizes(vector(d[0][0], d[1][1], d[2][2], d[3][3]))
        by_column = maximum(maximum(sizes(d[0]), sizes(d[1])), maximum(sizes(d[2]), sizes(d[3])))
        best, biggest = largest(diagonal), largest(by_column)
        if best > _ALPHA * biggest:
            k = lane_of(diagonal, best)
            row, combined = load(rows[k]), load(rows[_TRANSFORM + k])
            pivot = row[k]
        elif biggest > 0:
            k = lane_of(by_column, biggest)
            other = lane_of(sizes(load(rows[k])), largest(sizes(load(rows[k]))))
            sign = 1.0 if (rows[k, k] + rows[other, other]) * rows[k, other] >= 0 else -1.0
            row = load(rows[k]) + sign * load(rows[other])
            combined = load(rows[_TRANSFORM + k]) + sign * load(rows[_TRANSFORM + other])
            pivot = row[k] + sign * row[other]
        else:
            return NONE
        pivots[step] = 1 / pivot
        negative += pivot < 0
        store(transform[step], combined)
        factors = row * (1 / pivot)
        for r in range(4):
            store(rows[r], without_lane(d[r] - factors[r] * row, k))
            store(rows[_TRANSFORM + r], load(rows[_TRANSFORM + r]) - factors[r] * combined)
        store(rows[k], vector(0, 0, 0, 0))
    return negative
