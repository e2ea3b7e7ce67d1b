"""The optional keys of solution JSON that hold the multipliers."""

from dataclasses import replace
from typing import Any

import numpy as np

from cases import InputError
from cases.couplings import terminal_masks
from cases.records.frozen import Array
from solvers.formats.json_tables import Entries, entries_of, identifiers, numbers, to_entries
from solvers.formats.labels import COUPLING_KINDS, coupling_label, row_and_kind
from solvers.multipliers import FIELDS_BY_TABLE, Multipliers
from solvers.solution import Labels, Solution

_LARGEST_ROW = 2**31  # no case has as many generators


def add_multipliers(point: dict[str, Any], multipliers: Multipliers, labels: Labels) -> None:
    """`point` holds the document's `buses`, `generators` and any `dc_lines`."""
    for name in FIELDS_BY_TABLE["buses"]:
        _add_key(point["buses"], name, getattr(multipliers, name))
    is_from_end, is_to_end = terminal_masks(labels.generator_rows)
    for name in FIELDS_BY_TABLE["generators"]:
        values = getattr(multipliers, name)
        _add_key(point["generators"], name, values[labels.generator_rows > 0])
        _add_key(point.get("dc_lines", []), f"{name}_from", values[is_from_end])
        _add_key(point.get("dc_lines", []), f"{name}_to", values[is_to_end])
    if labels.branch_rows.size:
        by_branch = {name: getattr(multipliers, name) for name in FIELDS_BY_TABLE["branches"]}
        point["branches"] = to_entries(row=labels.branch_rows, **by_branch)
    if labels.couplings.size:
        point["couplings"] = list(map(_coupling_entry, labels.couplings.tolist(), multipliers.coupling.tolist()))


def _add_key(entries: Entries, name: str, values: Array) -> None:
    for entry, value in zip(entries, values.tolist(), strict=True):
        entry[name] = value


def _coupling_entry(label: int, price: float) -> dict[str, Any]:
    row, kind = row_and_kind(label)
    return {"generator": row, "kind": kind, "price": price}


def with_multipliers(solution: Solution, document: dict[str, Any]) -> Solution:
    """The solution with the multipliers of its document, if that gives any. Those that it leaves out are NaN."""
    unused = [table for table in ("branches", "couplings") if not _holds_multipliers(document, table)]
    document = document | {table: [] for table in unused} | {"dc_lines": document.get("dc_lines") or []}
    columns = {name: _by_generator(document, name) for name in FIELDS_BY_TABLE["generators"]}
    for table in ("buses", "branches"):
        columns |= {name: numbers(document, table, name, optional=True) for name in FIELDS_BY_TABLE[table]}
    columns["coupling"] = numbers(document, "couplings", "price", optional=True)
    if solution.labels is None or all(np.isnan(values).all() for values in columns.values()):
        return solution
    labels = replace(
        solution.labels, branch_rows=identifiers(document, "branches", "row"), couplings=_coupling_labels(document)
    )
    return replace(solution, multipliers=Multipliers(**columns), labels=labels)


def _holds_multipliers(document: dict[str, Any], table: str) -> bool:
    """A program may use the name for something of its own, such as `branches` for its flows."""
    entries = document.get(table)
    keys = {"price", *FIELDS_BY_TABLE["branches"]}
    return isinstance(entries, list) and any(isinstance(entry, dict) and keys & entry.keys() for entry in entries)


def _by_generator(document: dict[str, Any], name: str) -> Array:
    """In the order of a solution that is read: the generators, the DC lines' from ends, and their to ends."""
    keys = (("generators", name), ("dc_lines", f"{name}_from"), ("dc_lines", f"{name}_to"))
    return np.concatenate([numbers(document, table, key, optional=True) for table, key in keys])


def _coupling_labels(document: dict[str, Any]) -> Array:
    labels = []
    for number, entry in enumerate(entries_of(document, "couplings"), start=1):
        row, kind = entry.get("generator"), entry.get("kind")
        if type(row) is not int or abs(row) > _LARGEST_ROW:
            raise InputError(f"couplings, entry {number}: generator is {row!r}, not a row of the generators")
        if kind not in COUPLING_KINDS:
            raise InputError(f"couplings, entry {number}: kind is {kind!r}, not one of {', '.join(COUPLING_KINDS)}")
        labels.append(coupling_label(row, kind))
    return np.array(labels, dtype=np.int64)
