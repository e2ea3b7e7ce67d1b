"""Columns of numbers as JSON's lists of objects, and back."""

import reprlib
import sys
from typing import Any

import numpy as np

from cases import InputError
from cases.records.frozen import Array

Entries = list[dict[str, Any]]

_MISSING = object()
_LARGEST_WHOLE = 2**53  # above it, a double cannot tell neighbours apart


def to_entries(**columns: Array) -> Entries:
    return [dict(zip(columns, row, strict=True)) for row in zip(*(c.tolist() for c in columns.values()), strict=True)]


def entries_of(document: dict[str, Any], table: str) -> Entries:
    entries = document.get(table, [])
    if not isinstance(entries, list) or not all(isinstance(entry, dict) for entry in entries):
        raise InputError(f"`{table}` must be a list of objects")
    return entries


def numbers(document: dict[str, Any], table: str, name: str, optional: bool = False) -> Array:
    """NaN stands for null, and for an optional key that is absent."""
    values = [entry.get(name, None if optional else _MISSING) for entry in entries_of(document, table)]
    _require_numbers(table, name, values, allowed=(int, float, type(None)))
    return np.array(values, dtype=float)


def identifiers(document: dict[str, Any], table: str, name: str) -> Array:
    values = [entry.get(name, _MISSING) for entry in entries_of(document, table)]
    _require_numbers(table, name, values, allowed=(int, float))
    return as_identifiers(table, name, np.array(values, dtype=float))


def as_identifiers(table: str, name: str, values: Array) -> Array:
    if not (np.abs(values) < _LARGEST_WHOLE).all() or (values != np.round(values)).any():
        raise InputError(f"{table}: each {name} must be a whole number")
    if name == "row" and (values < 1).any():
        raise InputError(f"{table}: rows count from 1")
    unique, counts = np.unique(values, return_counts=True)
    if (counts > 1).any():
        raise InputError(f"{table}: {name} {unique[counts.argmax()]:.0f} is listed more than once")
    return values.astype(np.int64)


def _require_numbers(table: str, name: str, values: list[Any], allowed: tuple[type, ...]) -> None:
    for number, value in enumerate(values, start=1):
        if value is _MISSING:
            raise InputError(f"{table}, entry {number}: {name} is missing")
        if type(value) not in allowed or (type(value) is int and abs(value) > sys.float_info.max):
            raise InputError(f"{table}, entry {number}: {name} is {reprlib.repr(value)}, not a number")


def columns(document: dict[str, Any], table: str, names: tuple[str, ...], optional: str) -> list[Array]:
    """The first name is that of the column that tells the entries apart."""
    key, *others = names
    return [identifiers(document, table, key), *(numbers(document, table, name, name == optional) for name in others)]
