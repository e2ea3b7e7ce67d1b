"""The one form of a trace, and the measuring of the iterates that a solver hands over in it."""

import base64
from collections.abc import Iterable, Mapping, Sequence
from numbers import Real
from typing import Any

import numpy as np

from cases import InputError, Network, check
from cases.records.frozen import Array
from solvers.formats.solution_json import from_document
from solvers.modelling.alignment import align

Trace = Sequence[dict[str, Any]]

_FIGURES = ("iteration", "objective", "violation", "seconds")
_ARRAYS = ("voltage", "pg", "qg")  # an iterate from Python
_LISTS = ("base_mva", "buses", "generators", "dc_lines")  # an iterate from a program, as in its solution
#: Either of those as text, which crosses from one process to another far quicker than lists of numbers.
_PACKED = "packed_iterate"


def well_formed_trace(network: Network, trace: Any) -> Trace:
    """Plain copies of the entries, or a ValueError that names the first bad one."""
    if trace is None:
        return ()
    if isinstance(trace, str | bytes | Mapping) or not isinstance(trace, Iterable):
        raise ValueError(f"it must be a list of dictionaries, not a {type(trace).__name__}")
    entries = []
    for number, entry in enumerate(trace, start=1):
        try:
            entries.append({"iteration": number} | _entry(network, entry))
        except (InputError, TypeError, ValueError, OverflowError) as error:
            raise ValueError(f"in entry {number}, {error}") from None
    return tuple(entries)


def _entry(network: Network, given: Any) -> dict[str, Any]:
    if not isinstance(given, dict | Mapping):
        raise TypeError(f"a dictionary is needed, such as {{'objective': 1.5}}, not {given!r:.40}")
    entry = dict(given)
    entry.pop("measured", None)  # only the harness may say so
    for name in _FIGURES:
        if (value := entry.get(name)) is not None and not isinstance(value, float | int | Real):
            raise TypeError(f"{name} must be a number, not {value!r:.40}")
    if "voltage" in entry:
        entry[_PACKED] = _packed(network, *(entry.pop(name, None) for name in _ARRAYS))
    elif "buses" in entry and "generators" in entry:
        point = align(network, from_document({name: entry.pop(name) for name in _LISTS if name in entry}))
        entry[_PACKED] = _packed(network, point.voltage, point.pg, point.qg)
    elif _PACKED in entry:
        _unpacked(network, entry[_PACKED])
    return entry


def _packed(network: Network, *given: Any) -> str:
    counts = len(network.buses), len(network.generators), len(network.generators)
    for name, values, count in zip(_ARRAYS, given, counts, strict=True):
        if np.shape(values) != (count,):
            raise ValueError(f"{name} has shape {np.shape(values)}, but the network needs {count} values")
    voltage, pg, qg = given
    numbers = np.concatenate([np.real(voltage), np.imag(voltage), pg, qg], dtype="<f8")
    return base64.b64encode(numbers.tobytes()).decode()


def _unpacked(network: Network, text: str) -> tuple[Array, Array, Array]:
    buses, generators = len(network.buses), len(network.generators)
    numbers = np.frombuffer(base64.b64decode(text), "<f8").reshape(2 * (buses + generators))
    real, imaginary, pg, qg = np.split(numbers, [buses, 2 * buses, 2 * buses + generators])
    with np.errstate(invalid="ignore"):
        return real + 1j * imaginary, pg, qg


def measured_trace(network: Network, trace: Trace) -> Trace:
    """Each iterate of a well-formed trace gives way to its cost and violation, by the independent check."""
    return tuple(_measured(network, entry) if _PACKED in entry else entry for entry in trace)


def _measured(network: Network, entry: dict[str, Any]) -> dict[str, Any]:
    entry = dict(entry)
    result = check(network, *_unpacked(network, entry.pop(_PACKED)))
    return entry | {"objective": result.objective, "violation": result.max_violation, "measured": True}
