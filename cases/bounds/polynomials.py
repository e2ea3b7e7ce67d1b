"""A lower bound on a polynomial cost of any degree and any size, net of what it is paid.

On an interval, a polynomial is never under the least of its Bernstein coefficients, and the first and the last of them
are its values at the ends. So the interval with the lowest bound is split until that bound is all but reached.
The arithmetic is decimal, with exponents that neither overflow nor underflow.
"""

import decimal
import heapq
import math
from dataclasses import dataclass, field
from decimal import Decimal
from itertools import pairwise

import numpy as np

from cases.bounds.rounding import ROUNDING, below
from cases.records.frozen import Array

Terms = list[Decimal]  # the coefficients, from the constant upwards

#: With 40 digits, ROUNDING dwarfs the errors at any degree. Rounding up keeps an interval's width from falling short.
_ARITHMETIC = decimal.Context(prec=40, rounding=decimal.ROUND_CEILING, Emin=decimal.MIN_EMIN, Emax=decimal.MAX_EMAX)
_SHARE = Decimal.from_float(ROUNDING)
_NEGLIGIBLE_COST = Decimal("1e-330")  # under the least double
_NEGLIGIBLE_OUTPUT = Decimal("1e-700")  # the largest coefficient makes a negligible cost of it
_WIDE = 4  # an interval whose ends are further apart than this factor is split at their geometric mean
#: A split takes time as the square of the number of terms. This allows a few seconds, and then the bound is just weak.
_MOST_WORK = 5_000_000


@dataclass(frozen=True, order=True)
class _Piece:
    bound: Decimal
    low: Decimal = field(compare=False)
    high: Decimal = field(compare=False)
    at_ends: Decimal = field(compare=False)  #: the lesser of the values there


def least_of_polynomial(coefficients: Array, paid: float, low: float, high: float) -> float:
    """No more than  cost(x) - paid x  anywhere from low to high. Only those two may be infinite."""
    with decimal.localcontext(_ARITHMETIC):
        terms = [Decimal(coefficient) for coefficient in coefficients.tolist()] + [Decimal(0), Decimal(0)]
        terms[1] -= Decimal(paid)
        while len(terms) > 1 and not terms[-1]:
            terms.pop()
        bounds = []
        if high >= 0:
            bounds.append(_least_from_zero_up(terms, Decimal(max(low, 0)), Decimal(high)))
        if low < 0:
            mirrored = [-term if power % 2 else term for power, term in enumerate(terms)]
            bounds.append(_least_from_zero_up(mirrored, Decimal(max(-high, 0)), Decimal(-low)))
        return float(below(float(min(bounds))))


def _least_from_zero_up(terms: Terms, low: Decimal, high: Decimal) -> Decimal:
    """No power of the output is negative here, so lowering each term by a share of itself covers all rounding."""
    terms = [term - _SHARE * abs(term) for term in terms]
    if len(terms) == 1:
        return terms[0]
    if high.is_infinite():
        if terms[-1] < 0:
            return Decimal("-Infinity")
        high = max(low, _rises_from(terms))
    cuts = [low, *(guess for guess in _turning_points(terms) if low < guess < high), high]
    pieces = sorted(_piece(terms, start, end) for start, end in pairwise(cuts))
    for _ in range(_MOST_WORK // len(terms) ** 2):
        lowest = pieces[0]
        if lowest.at_ends - lowest.bound <= _SHARE * _size(terms, lowest.low) + _NEGLIGIBLE_COST:
            break
        middle = _middle(lowest.low, lowest.high)
        heapq.heapreplace(pieces, _piece(terms, lowest.low, middle))
        heapq.heappush(pieces, _piece(terms, middle, lowest.high))
    return pieces[0].bound


def _rises_from(terms: Terms) -> Decimal:
    """By Cauchy's bound, the derivative has no root beyond this."""
    return 1 + max(abs(term) for term in terms) / terms[-1]


def _turning_points(terms: Terms) -> list[Decimal]:
    """Guesses, in rising order. Good ones save splits, and bad ones do no harm."""
    slope = [power * float(term) for power, term in enumerate(terms)][1:]
    try:
        with np.errstate(all="ignore"):
            roots = np.polynomial.polynomial.polyroots(slope).real
    except np.linalg.LinAlgError:
        return []
    return sorted({Decimal(root) for root in roots.tolist() if math.isfinite(root)})


def _piece(terms: Terms, low: Decimal, high: Decimal) -> _Piece:
    degree, width, values = len(terms) - 1, high - low, list(terms)
    # The Taylor coefficients at low, by Horner's rule.
    for done in range(degree):
        for power in range(degree - 1, done - 1, -1):
            values[power] += low * values[power + 1]
    # Each times its power of the width, over its binomial coefficient.
    scale = Decimal(1)
    for power in range(1, degree + 1):
        scale *= width * power / (degree - power + 1)
        values[power] *= scale
    # Their binomial sums are the Bernstein coefficients.
    for done in range(degree):
        for index in range(degree, done, -1):
            values[index] += values[index - 1]
    return _Piece(min(values), low, high, min(values[0], values[-1]))


def _size(terms: Terms, output: Decimal) -> Decimal:
    size = Decimal(0)
    for term in reversed(terms):
        size = size * output + abs(term)
    return size


def _middle(low: Decimal, high: Decimal) -> Decimal:
    start = max(low, _NEGLIGIBLE_OUTPUT)
    return (start * high).sqrt() if high > _WIDE * start else (low + high) / 2
