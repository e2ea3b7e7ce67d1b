"""The one form of a trace, and the measuring of the iterates that a solver hands over in it."""

import base64
from collections.abc import Iterable, Mapping, Sequence
from numbers import Real
from typing import Any

import numpy as np

from cases import InputError
from cases.studies.study import Problem
from solvers.formats.packing import packed_point, unpacked_point
from solvers.formats.solution_json import from_document
from solvers.judging.points import check_point
from solvers.modelling.alignment import align
from solvers.solution import Solution

Trace = Sequence[dict[str, Any]]

_FIGURES = ("iteration", "objective", "violation", "seconds")
_LISTS = ("base_mva", "buses", "generators", "dc_lines", "states")  # an iterate from a program, as in its solution
#: An iterate as text, which crosses from one process to another far quicker than lists of numbers.
_PACKED = "packed_iterate"


def well_formed_trace(problem: Problem, trace: Any) -> Trace:
    """Plain copies of the entries, or a ValueError that names the first bad one."""
    if trace is None:
        return ()
    if isinstance(trace, str | bytes | Mapping) or not isinstance(trace, Iterable):
        raise ValueError(f"it must be a list of dictionaries, not a {type(trace).__name__}")
    entries = []
    for number, entry in enumerate(trace, start=1):
        try:
            entries.append({"iteration": number} | _entry(problem, entry))
        except (InputError, TypeError, ValueError, OverflowError) as error:
            raise ValueError(f"in entry {number}, {error}") from None
    return tuple(entries)


def _entry(problem: Problem, given: Any) -> dict[str, Any]:
    if not isinstance(given, dict | Mapping):
        raise TypeError(f"a dictionary is needed, such as {{'objective': 1.5}}, not {given!r:.40}")
    entry = dict(given)
    entry.pop("measured", None)  # only the harness may say so
    for name in _FIGURES:
        if (value := entry.get(name)) is not None and not isinstance(value, float | int | Real):
            raise TypeError(f"{name} must be a number, not {value!r:.40}")
    if "voltage" in entry:
        entry[_PACKED] = _packed(problem, {name: entry.pop(name, None) for name in problem.shapes()})
    elif "states" in entry or ("buses" in entry and "generators" in entry):
        point = align(problem, from_document({name: entry.pop(name) for name in _LISTS if name in entry}))
        entry[_PACKED] = _packed(problem, vars(point))
    elif _PACKED in entry:
        _unpacked(problem, entry[_PACKED])
    return entry


def _packed(problem: Problem, arrays: dict[str, Any]) -> str:
    return base64.b64encode(packed_point(problem, arrays).tobytes()).decode()


def _unpacked(problem: Problem, text: str) -> Solution:
    return Solution("converged", **unpacked_point(problem, np.frombuffer(base64.b64decode(text), "<f8")))


def measured_trace(problem: Problem, trace: Trace) -> Trace:
    """Each iterate of a well-formed trace gives way to its cost and violation, by the independent check."""
    return tuple(_measured(problem, entry) if _PACKED in entry else entry for entry in trace)


def _measured(problem: Problem, entry: dict[str, Any]) -> dict[str, Any]:
    entry = dict(entry)
    result = check_point(problem, _unpacked(problem, entry.pop(_PACKED)))
    return entry | {"objective": result.objective, "violation": result.max_violation, "measured": True}
