"""The base of dataclasses whose arrays cannot be changed."""

from collections.abc import Callable
from copy import deepcopy
from dataclasses import dataclass, fields, is_dataclass, replace
from functools import cache
from typing import Any, Self, TypeVar

import numpy as np
from numpy.typing import NDArray

Array = NDArray[Any]
_Record = TypeVar("_Record")

#: Types whose values nobody can change, so that a copy may share them.
UNCHANGEABLE = frozenset({str, bool, int, float, complex, type(None)})


@dataclass(frozen=True, eq=False)
class Frozen:
    """Keeps a read-only copy of each array. That catches most slips, but `ufunc.at` and `setflags` get past it."""

    def __post_init__(self) -> None:
        for name in field_names(type(self)):
            value = getattr(self, name)
            if isinstance(value, np.ndarray):
                object.__setattr__(self, name, read_only(value.copy()))

    def __reduce__(self) -> tuple[Any, ...]:
        """Unpickle through the constructor, because pickle makes arrays writable again."""
        return type(self), tuple(getattr(self, name) for name in field_names(type(self)))


@dataclass(frozen=True, eq=False)
class Columns(Frozen):
    """A table: every field has one entry per element."""

    def __len__(self) -> int:
        return len(getattr(self, field_names(type(self))[0]))

    def __getitem__(self, which: Array) -> Self:
        """The elements that a mask or an index array selects."""
        columns = {name: getattr(self, name)[which] for name in field_names(type(self))}
        if not isinstance(which, np.ndarray):  # a slice gives views, which the constructor copies
            return replace(self, **columns)
        for column in columns.values():
            if isinstance(column, np.ndarray):
                read_only(column)
        return with_fields(self, **columns)


_Table = TypeVar("_Table", bound=Columns)


def appended(first: _Table, second: _Table) -> _Table:
    """The rows of both. Columns of different widths are filled up: breakpoints with NaN, and all else with zeros."""
    columns: dict[str, Any] = {}
    for name, own in vars(first).items():
        other = getattr(second, name)
        if isinstance(own, Columns):
            columns[name] = appended(own, other)
        else:
            columns[name] = _one_above_the_other(own, other, np.nan if name == "points" else 0)
    return replace(first, **columns)


def _one_above_the_other(upper: Array, lower: Array, filler: float) -> Array:
    if upper.ndim == 1:
        return np.append(upper, lower)
    width = max(upper.shape[1], lower.shape[1])
    whole = np.full((len(upper) + len(lower), width, *upper.shape[2:]), filler, dtype=float)
    whole[: len(upper), : upper.shape[1]], whole[len(upper) :, : lower.shape[1]] = upper, lower
    return whole


def _field_names(kind: Any) -> tuple[str, ...]:
    """Empty for a type that is no dataclass."""
    return tuple(field.name for field in fields(kind)) if is_dataclass(kind) else ()


#: `dataclasses.fields` takes longer than copying a small array.
field_names: Callable[[type], tuple[str, ...]] = cache(_field_names)


def read_only(array: Array) -> Array:
    """The same array, locked."""
    array.setflags(write=False)
    return array


def with_fields(record: _Record, **changes: Any) -> _Record:
    """A quick `dataclasses.replace`. No constructor runs, so the changes must need neither checking nor copying."""
    kind: Any = type(record)
    values, names = vars(record) | changes, field_names(kind)
    if len(values) != len(names):  # a misspelt change, or something that was cached on the record
        return replace(record, **changes)  # type: ignore[type-var]
    copy: _Record = object.__new__(kind)
    object.__setattr__(copy, "__dict__", values)
    return copy


def frozen_copy(record: _Record) -> _Record:
    """A dataclass that shares nothing changeable with this one, and whose arrays are read-only."""
    kind: Any = type(record)
    values = {}
    for name in field_names(kind):
        value = getattr(record, name)
        if isinstance(value, np.ndarray):
            value = read_only(value.copy())
        elif field_names(type(value)):
            value = frozen_copy(value)
        elif not _is_unchangeable(value):
            value = deepcopy(value)
        values[name] = value
    return with_fields(record, **values)


def _is_unchangeable(value: Any) -> bool:
    if type(value) is tuple:
        return UNCHANGEABLE.issuperset(map(type, value))
    return type(value) in UNCHANGEABLE


def changed_fields(original: Any, copy: Any, prefix: str = "") -> list[str]:
    """The dotted names of the fields in which a copy of a dataclass no longer equals it."""
    changed = []
    for name in field_names(type(original)):
        before = getattr(original, name)
        after: Any = getattr(copy, name, None)
        if before is after:
            continue
        if type(before) is not type(after):
            changed.append(prefix + name)
        elif isinstance(before, np.ndarray):  # by bytes, so that NaN equals NaN
            if before.dtype != after.dtype or before.shape != after.shape or before.tobytes() != after.tobytes():
                changed.append(prefix + name)
        elif field_names(type(before)):
            changed += changed_fields(before, after, f"{prefix}{name}.")
        elif before != after:
            changed.append(prefix + name)
    return changed
