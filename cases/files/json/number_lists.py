"""Lists of numbers in a JSON document, as arrays. A bad one is named by its path."""

from typing import Any

import numpy as np

from cases.errors import CaseError
from cases.records.frozen import Array


def value_at(document: Any, path: str) -> Any:
    for key in path.split("."):
        if not isinstance(document, dict) or key not in document:
            raise CaseError(f"{path} is missing")
        document = document[key]
    return document


def numbers_at(document: Any, path: str, *shape: int) -> Array:
    """A length of -1 in `shape` stands for any."""
    given = value_at(document, path)
    try:
        values = np.array(given)
    except ValueError:
        raise CaseError(f"the rows of {path} differ in length") from None
    if not values.size and shape:
        values = np.zeros([0, *(max(length, 0) for length in shape[1:])])
    if values.dtype.kind not in "fiub" or np.isnan(values).any():
        raise CaseError(f"{path} holds something that is not a number")
    if values.ndim != len(shape) or any(
        wanted not in (-1, found) for wanted, found in zip(shape, values.shape, strict=True)
    ):
        raise CaseError(f"{path} has the shape {values.shape}, and needs {str(shape).replace('-1', 'any')}")
    return values.astype(float)


def indices_at(document: Any, path: str, count: int, among: int, first: int = 0) -> Array:
    """So many places in a table of `among` rows, which the file counts from `first`. They are returned from 0."""
    values = numbers_at(document, path, count) - first
    if ((values != values.round()) | (values < 0) | (values >= among)).any():
        raise CaseError(f"each of {path} must be a whole number from {first} to {among - 1 + first}")
    return values.astype(np.int64)
