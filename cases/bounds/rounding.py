"""What a proof in doubles gives away, and the numbers for which that is enough.

A share of a term's size covers its rounding only while that size does not underflow. No term multiplies more than nine
numbers, so it cannot if they are all `ordinary`. An overflow leaves an infinity or a NaN, which proves nothing.
"""

import numpy as np

from cases.records.frozen import Array

_PRECISION = float(np.finfo(float).eps)
#: The share of each term's size that is given away for rounding: 500 times the precision of a double.
ROUNDING = 500 * _PRECISION
_COVERED_ADDITIONS = 250  # leaves half of ROUNDING for the errors in the terms themselves
#: Given away where a last product may underflow. Each loses 5e-324 at most.
UNDERFLOW = 1e-300
#: The ninth powers of these are well within the range of doubles.
SMALLEST, LARGEST = 1e-30, 1e30


def rounding_of_sum(additions: Array) -> Array:
    """The share to give away of a sum of so many terms. Each addition may round, so long sums need more."""
    return np.asarray(ROUNDING + _PRECISION * np.maximum(additions - _COVERED_ADDITIONS, 0))


def ordinary(values: Array) -> Array:
    """True where a number is zero, or neither tiny nor huge."""
    size = np.abs(values)
    return np.asarray((size == 0) | ((size >= SMALLEST) & (size <= LARGEST)))


def without_tiny(multipliers: Array) -> Array:
    """Any multipliers give a true bound, so zeros may stand in for those whose products could underflow."""
    return np.where(np.abs(multipliers) < SMALLEST, 0, multipliers)


def below(values: Array | float) -> Array:
    """No more than the exact result that was rounded to these values."""
    return np.asarray(np.nextafter(values, -np.inf))


def above(values: Array | float) -> Array:
    """No less than the exact result that was rounded to these values."""
    return np.asarray(np.nextafter(values, np.inf))
