"""The values in a column of one of pandapower's tables, whatever type the file gives it."""

from typing import Any

import numpy as np
import pandas as pd

from cases.errors import CaseError
from cases.records.frozen import Array

Net = Any  #: a pandapowerNet


def numbers(net: Net, table: str, column: str, default: float | None = None) -> Array:
    """`default` stands for null, and for a column that is missing. Without one, an element in service needs a value."""
    rows = net[table]
    given = rows[column] if column in rows else pd.Series(np.nan, index=rows.index)
    values = pd.to_numeric(given.astype(object), errors="coerce").to_numpy(dtype=float, na_value=np.nan)
    is_null = given.isna().to_numpy()
    is_needed = default is None and flags(net, table, "in_service", True)
    if (bad := np.isnan(values) & (~is_null | is_needed)).any():
        at = int(bad.argmax())
        shown = "missing" if is_null[at] else f"{given.iloc[at]!r}, not a number"
        raise CaseError(f"{table} {rows.index[at]}: {column} is {shown}")
    return np.where(is_null, default or 0.0, values)


def flags(net: Net, table: str, column: str, default: bool) -> Array:
    return np.asarray(numbers(net, table, column, float(default)) != 0)


def bus_numbers(net: Net, table: str, column: str = "bus") -> Array:
    """A bus's number is its index plus 1."""
    named = numbers(net, table, column, np.nan)
    if (unknown := ~np.isin(named, net.bus.index)).any():
        at = int(unknown.argmax())
        raise CaseError(f"{table} {net[table].index[at]}: {column} is {named[at]:.15g}, which is not in the bus table")
    return named.astype(np.int64) + 1


def labels(net: Net, table: str) -> list[str]:
    """As in "line 3"."""
    return [f"{table} {index}" for index in net[table].index]


def names(net: Net, table: str) -> list[str]:
    """An element that has none goes by its label."""
    given = net[table].get("name", [None] * len(net[table]))
    own = ["" if pd.isna(name) is True else str(name).strip() for name in given]
    return [name or label for name, label in zip(own, labels(net, table), strict=True)]


def texts(net: Net, table: str, column: str) -> list[str]:
    """Null is empty, and a whole number has no decimals."""
    given = net[table].get(column, [None] * len(net[table]))
    return ["" if pd.isna(each) is True else f"{each:.15g}" if isinstance(each, float) else str(each) for each in given]


def listed(found: list[str]) -> str:
    return found[0] + (f" and {len(found) - 1} more" if len(found) > 1 else "")
