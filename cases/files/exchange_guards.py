"""Refuse the damaged files that powerio would read without a word, filling in zeros."""

import math
import re
from typing import Any

from cases.errors import CaseError

#: PowerModels table -> (fields that must be numbers, fields that must be numbers or null if present)
_NUMBERS = {
    "bus": (("bus_i", "bus_type", "vmin", "vmax"), ()),
    "load": (("load_bus", "pd", "qd"), ("status",)),
    "shunt": (("shunt_bus", "gs", "bs"), ("status",)),
    "gen": (("gen_bus",), ("pmin", "pmax", "qmin", "qmax", "gen_status", "model", "ncost")),
    "branch": (
        ("f_bus", "t_bus", "br_r", "br_x"),
        ("g_fr", "b_fr", "g_to", "b_to", "tap", "shift", "rate_a", "angmin", "angmax", "br_status"),
    ),
}
_NO_LIMIT = {"pmin": -math.inf, "pmax": math.inf, "qmin": -math.inf, "qmax": math.inf, "rate_a": math.inf}


def guard_powermodels(case: dict[str, Any]) -> None:
    if not isinstance(case.get("per_unit"), bool):
        raise CaseError("per_unit must be true or false: without it the units are unknown")
    if not _is_number(case.get("baseMVA")):
        raise CaseError("baseMVA is missing or not a number")
    for table, (required, optional) in _NUMBERS.items():
        rows = case.get(table, {})
        if not isinstance(rows, dict) or not all(isinstance(row, dict) for row in rows.values()):
            raise CaseError(f"{table} must be an object with one object per element")
        for key, row in rows.items():
            for name in (*required, *(name for name in optional if row.get(name) not in (None, _NO_LIMIT.get(name)))):
                if not _is_number(row.get(name)):
                    raise CaseError(f"{table} table, row {key}: {name} is {row.get(name, 'missing')!r}, not a number")
            if not (isinstance(cost := row.get("cost", []), list) and all(map(_is_number, cost))):
                raise CaseError(f"{table} table, row {key}: cost is not a list of numbers")


def plain_numbers(value: Any) -> Any:
    """JSON as powerio needs it: a status of 0.0 as 0, and no limit as null."""
    if isinstance(value, dict):
        return {key: plain_numbers(item) for key, item in value.items()}
    if isinstance(value, float) and math.isinf(value):
        return None
    return int(value) if isinstance(value, float) and value.is_integer() and abs(value) < 2**53 else value


def guard_raw(text: str) -> None:
    """A RAW file ends with a Q record, or at least closes the six sections that hold the network."""
    lines = text.split("\n")[3:]
    ends = [bool(re.match(r"\s*0\s*(/|$)", line)) for line in lines if line.strip()]
    if not any(re.match(r"\s*Q\b", line, re.IGNORECASE) for line in lines) and not (sum(ends) >= 6 and ends[-1]):
        raise CaseError("the file ends inside its data, with no Q record; is it truncated?")


def _is_number(value: Any) -> bool:
    return isinstance(value, int | float) and not isinstance(value, bool) and abs(value) < math.inf
