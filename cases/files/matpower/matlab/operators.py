"""MATLAB's operators and brackets, on values."""

from collections.abc import Callable
from typing import Any

import numpy as np

from cases.files.matpower.matlab.values import (
    Budget,
    Opaque,
    Refusal,
    cannot,
    cell,
    is_cells,
    logical,
    numbers,
    scalar,
    table,
)
from cases.records.frozen import Array

_BY_ELEMENT: dict[str, Callable[[Array, Array], Array]] = {
    "+": np.add, "-": np.subtract, ".*": np.multiply, "./": np.divide, ".^": np.power,
    "<": np.less, "<=": np.less_equal, ">": np.greater, ">=": np.greater_equal,
    "==": np.equal, "~=": np.not_equal, "!=": np.not_equal,
    "&": lambda left, right: logical(left) & logical(right), "|": lambda left, right: logical(left) | logical(right),
}  # fmt: skip
_RANGE_SLACK = 1e-10  # of a step: 0:0.1:0.3 has four values, though 0.3 / 0.1 is under 3


def unary(operator: str, value: Any) -> Any:
    if operator == "'":
        return Opaque() if isinstance(value, str | Opaque) else table(value).T
    if operator in ("~", "!"):
        return ~logical(value)
    return -numbers(value) if operator == "-" else numbers(value)


def binary(operator: str, left: Any, right: Any, budget: Budget) -> Any:
    if isinstance(left, Opaque) or isinstance(right, Opaque):
        return Opaque()
    left, right = numbers(left), numbers(right)
    on_scalars = {"*": 1 in (left.size, right.size), "/": right.size == 1, "^": left.size == right.size == 1}
    if on_scalars.get(operator):
        operator = f".{operator}"
    if operator == "*" and left.shape[1] == right.shape[0]:
        budget.spend(max(left.shape[1], 1) * left.shape[0] * right.shape[1])
        return np.asarray(left @ right)
    if operator not in _BY_ELEMENT:
        raise cannot(f"`{operator}` on matrices of these sizes")
    if operator == ".^":
        return require_real(operator, by_element(operator, np.power, left, right, budget), left, right)
    return by_element(operator, _BY_ELEMENT[operator], left, right, budget)


def by_element(
    name: str, function: Callable[[Array, Array], Array], left: Array, right: Array, budget: Budget
) -> Array:
    try:
        rows, columns = np.broadcast_shapes(left.shape, right.shape)
    except ValueError:
        raise cannot(f"`{name}` on matrices of these sizes") from None
    budget.spend(rows * columns)
    return np.asarray(function(left, right))


def require_real(name: str, result: Array, *arguments: Array) -> Array:
    """NumPy gives NaN where MATLAB goes on with a complex number."""
    fresh = np.isnan(result)
    for argument in arguments:
        fresh &= ~np.isnan(argument)
    if fresh.any():
        raise cannot(f"`{name}` gives no real number here")
    return result


def range_of(bounds: list[Any], budget: Budget) -> Array:
    """`start:stop` or `start:step:stop`."""
    start, *steps, stop = map(scalar, bounds)
    step = steps[0] if steps else 1.0
    count = max(np.floor((stop - start) / step + _RANGE_SLACK) + 1, 0) if step else 0
    budget.spend(count)
    values = start + step * np.arange(int(count))
    return np.asarray((np.minimum if step > 0 else np.maximum)(values, stop)[None, :])


def side_by_side(items: list[Any], budget: Budget) -> Any:
    """One row of a table in brackets."""
    if any(map(is_cells, items)):
        items = [item if is_cells(item) else cell(item) for item in items if not _is_nothing(item)]
    elif all(isinstance(item, str) for item in items):
        budget.spend(sum(map(len, items)))
        return "".join(items)
    elif any(isinstance(item, str | Opaque) for item in items):
        return Opaque()
    parts = _not_empty([table(item) for item in items])
    if len({len(part) for part in parts}) > 1:
        raise cannot("it joins matrices of different heights")
    budget.spend(sum(part.size for part in parts))
    return np.hstack(parts)


def one_above_another(rows: list[Any], positions: list[int], subject: str) -> Any:
    """The rows that `side_by_side` has made."""
    if len(rows) == 1:
        return rows[0]
    if any(map(is_cells, rows)):
        rows = [row if is_cells(row) or _is_nothing(row) else cell(row) for row in rows]
    elif any(isinstance(row, str | Opaque) for row in rows):
        return Opaque(tuple(rows)) if all(isinstance(row, str) for row in rows) else Opaque()
    parts = _not_empty(rows) or [np.zeros((0, 0))]
    for number, (row, position) in enumerate(zip(rows, positions, strict=True), start=1):
        if not _is_nothing(row) and row.shape[1] != parts[0].shape[1]:
            sizes = f"has {row.shape[1]} values, but row 1 has {parts[0].shape[1]}"
            raise Refusal(f"{subject} table, row {number} {sizes}", position)
    return np.vstack(parts)


def _is_nothing(value: Any) -> bool:
    """Other empty matrices must fit their neighbours, as in Octave."""
    return isinstance(value, np.ndarray) and sum(value.shape) < 2


def _not_empty(parts: list[Array]) -> list[Array]:
    """MATLAB drops empty matrices when it joins them, but one of numbers makes the result numbers."""
    kind = np.result_type(*{part.dtype for part in parts}) if parts else float
    return [part.astype(kind, copy=False) for part in [part for part in parts if not _is_nothing(part)] or parts[:1]]
