"""What a variable can hold, and the limit on the work that a file can ask for.

A matrix is a 2-D array of floats, or of booleans if it is logical. A cell array is one of objects.
A string is a `str`, and a struct is a dictionary.
"""

from dataclasses import dataclass
from typing import Any

import numpy as np

from cases.records.frozen import Array

MAX_CELLS = 60_000_000
#: What any operation counts as, at the least. So an endless loop is refused within some seconds.
STEP_CELLS = 40


class Refusal(Exception):
    """A statement cannot be applied. The message is given the line of that statement, unless it has a `position`."""

    def __init__(self, message: str, position: int | None = None) -> None:
        super().__init__(message)
        self.position = position


class Exhausted(Refusal):
    pass


@dataclass(frozen=True)
class Opaque:
    """What no model needs, and is not worked out: a table with text or complex numbers, or an array of structs."""

    rows: tuple[str, ...] = ()  #: if it is a table of nothing but text


class Budget:
    def __init__(self) -> None:
        self._spent = 0.0

    def spend(self, cells: float) -> None:
        self._spent += cells
        if not self._spent <= MAX_CELLS:
            raise Exhausted(f"the statements compute more than the limit of {MAX_CELLS:,} values")


def cannot(reason: str) -> Refusal:
    return Refusal(f"cannot apply this statement ({reason})")


def unknown(name: str) -> Refusal:
    return cannot(f"{name!r} is unknown, and case files are not executed")


def is_cells(value: Any) -> bool:
    return isinstance(value, np.ndarray) and value.dtype == object


def is_mask(value: Any) -> bool:
    return isinstance(value, np.ndarray) and value.dtype == bool


def cell(value: Any) -> Array:
    """A cell array of this one value."""
    cells = np.empty((1, 1), dtype=object)
    cells[0, 0] = value
    return cells


def matrix(number: float) -> Array:
    return np.full((1, 1), number, dtype=bool if isinstance(number, bool) else float)


def table(value: Any) -> Array:
    """A matrix or a cell array."""
    if not isinstance(value, np.ndarray):
        raise cannot("a number is needed")
    return value


def numbers(value: Any) -> Array:
    if is_cells(value):
        raise cannot("a number is needed")
    return table(value).astype(float, copy=False)


def scalar(value: Any) -> float:
    if numbers(value).size != 1 or not np.isfinite(value).all():
        raise cannot("one finite number is needed")
    return float(value.item())


def logical(value: Any) -> Array:
    if np.isnan(numbers(value)).any():
        raise cannot("NaN is neither true nor false")
    return np.asarray(value != 0)


def holds(condition: Any) -> bool:
    """As `if` takes it."""
    return bool(table(condition).size and logical(condition).all())


def copied(value: Any, budget: Budget) -> Any:
    """MATLAB assigns by value. Each variable has its own arrays here, so that a loop can change them in place."""
    if isinstance(value, dict):
        budget.spend(STEP_CELLS * len(value))
        return {name: copied(field, budget) for name, field in value.items()}
    if isinstance(value, np.ndarray):
        budget.spend(value.size)
        return value.copy()
    return value
