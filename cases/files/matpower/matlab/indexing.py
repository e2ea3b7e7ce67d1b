"""Read, set and delete the parts of a matrix or a cell array that subscripts select.

A subscript is a matrix of places from 1, a logical mask, or None for a colon. A single one counts down the columns.
"""

import numpy as np

from cases.files.matpower.matlab.values import Budget, Refusal, cannot, is_cells, is_mask, logical, numbers
from cases.records.frozen import Array

Subscripts = list[Array | None]

_FURTHEST = 2**31  # far beyond the limit on computed values, and exact as an integer


def extents(table: Array, count: int) -> tuple[int, ...]:
    """What `end` means in each of so many subscripts."""
    if count not in (1, 2):
        raise cannot("a table takes one subscript or two")
    return (table.size,) if count == 1 else table.shape


def find(mask: Array) -> Array:
    """The places that are not zero, from 1."""
    places = np.flatnonzero(mask.ravel(order="F")) + 1.0
    if mask.shape == (0, 0) or (mask.size == 1 and not places.size):
        return np.zeros((0, 0))
    return places[None, :] if len(mask) == 1 else places[:, None]


def _places(subscript: Array | None, extent: int) -> Array:
    """From 0, and in the subscript's shape."""
    if subscript is None:
        return np.arange(extent)[:, None]
    places = find(subscript) if is_mask(subscript) else numbers(subscript)
    if not ((places >= 1) & (places < _FURTHEST) & (places == np.round(places))).all():
        raise Refusal("this statement has an index that is not a whole number from 1")
    return places.astype(int) - 1


def _places_inside(table: Array, subscripts: Subscripts) -> list[Array]:
    sizes = extents(table, len(subscripts))
    found = list(map(_places, subscripts, sizes))
    if any((places >= size).any() for places, size in zip(found, sizes, strict=True)):
        raise Refusal(f"this statement has an index outside the table of {table.shape[0]} by {table.shape[1]}")
    return found


def _is_vector(table: Array) -> bool:
    return 1 in table.shape and table.size != 1


def selected(table: Array, subscripts: Subscripts, budget: Budget) -> Array:
    found = _places_inside(table, subscripts)
    if len(found) == 2:
        rows, columns = (places.ravel(order="F") for places in found)
        budget.spend(max(rows.size, 1) * max(columns.size, 1))
        return np.asarray(table[np.ix_(rows, columns)])
    (places,) = found
    budget.spend(places.size)
    part = np.asarray(table.T.flat[places])
    if subscripts[0] is not None and _is_vector(table) and _is_vector(places):
        return part.reshape(1, -1) if len(table) == 1 else part.reshape(-1, 1)
    return part


def assigned(table: Array, subscripts: Subscripts, value: Array, budget: Budget) -> Array:
    """The table itself, changed, unless it has to grow."""
    if is_cells(value) and not is_cells(table) and table.size:
        raise cannot("it puts cells into a table of numbers")
    if is_cells(value):
        table = table.astype(object, copy=False)
    elif is_mask(table):
        value = logical(value)
    sizes = extents(table, len(subscripts))
    if len(subscripts) == 1:
        return _assigned_in_order(table, _places(subscripts[0], table.size).ravel(order="F"), value, budget)
    if table.shape == (0, 0):
        sizes = _sizes_from_value(subscripts, value)
    rows, columns = (places.ravel(order="F") for places in map(_places, subscripts, sizes))
    shape = (rows.size, columns.size)
    if value.size != 1 and _squeezed(value.shape) != _squeezed(shape):
        if value.size or min(shape):
            raise cannot("its two sides differ in size")
        return table
    budget.spend(max(rows.size, 1) * max(columns.size, 1))
    table = _grown(table, rows.max(initial=-1) + 1, columns.max(initial=-1) + 1, budget)
    table[np.ix_(rows, columns)] = value if value.size == 1 else value.reshape(shape)
    return table


def _squeezed(shape: tuple[int, ...]) -> list[int]:
    return [size for size in shape if size != 1]


def _sizes_from_value(subscripts: Subscripts, value: Array) -> tuple[int, ...]:
    """What a colon means in a table that is still empty."""
    is_one_line = any(subscript is not None and subscript.size == 1 for subscript in subscripts)
    return (value.size, value.size) if is_one_line else value.shape


def _assigned_in_order(table: Array, places: Array, value: Array, budget: Budget) -> Array:
    if value.size not in (1, places.size):
        raise cannot("its two sides differ in size")
    budget.spend(places.size)
    if (needed := places.max(initial=-1) + 1) > table.size:
        if 1 not in table.shape and table.shape != (0, 0):
            raise Refusal(f"this statement has an index outside the table of {table.shape[0]} by {table.shape[1]}")
        table = _grown(table, 1, needed, budget) if len(table) <= 1 else _grown(table, needed, 1, budget)
    table.T.flat[places] = value.ravel(order="F")
    return table


def _grown(table: Array, rows: int, columns: int, budget: Budget) -> Array:
    """To at least this size, with zeros."""
    shape = max(int(rows), table.shape[0]), max(int(columns), table.shape[1])
    if shape == table.shape:
        return table
    budget.spend(max(shape[0], 1) * max(shape[1], 1))
    larger = np.zeros(shape, dtype=table.dtype)
    larger[: table.shape[0], : table.shape[1]] = table
    return larger


def without(table: Array, subscripts: Subscripts, budget: Budget) -> Array:
    """What `table(subscripts) = []` leaves."""
    found = [places.ravel() for places in _places_inside(table, subscripts)]
    budget.spend(table.size)
    if len(found) == 1 and 1 in table.shape and subscripts[0] is not None:
        return np.delete(table, found[0], axis=1 if len(table) == 1 else 0)
    if len(found) == 2 and subscripts[1] is None:
        return np.delete(table, found[0], axis=0)
    if len(found) == 2 and subscripts[0] is None:
        return np.delete(table, found[1], axis=1)
    if all(places.size for places in found):
        raise cannot("only whole rows or columns can be deleted, as by `(rows, :) = []`")
    return table
