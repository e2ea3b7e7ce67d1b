"""A point as one vector of doubles: its arrays in the order of the problem's `shapes`, each real part first."""

from collections.abc import Mapping
from math import prod
from typing import Any

import numpy as np

from cases.records.frozen import Array
from cases.studies.study import Problem, Study

COMPLEX = ("voltage", "storage")


def packed_point(problem: Problem, arrays: Mapping[str, Any]) -> Array:
    """An array that would be empty may be None. Raises ValueError for one of the wrong shape."""
    parts = []
    for name, shape in problem.shapes().items():
        values = np.zeros(shape) if arrays.get(name) is None and 0 in shape else arrays.get(name)
        require_shape(name, values, shape)
        values = np.ravel(np.asarray(values))
        parts += [values.real, values.imag] if name in COMPLEX else [values]
    return np.concatenate(parts, dtype="<f8")


def require_shape(name: str, values: Any, shape: tuple[int, ...]) -> None:
    if np.shape(values) != shape:
        needed = f"the network needs {shape[0]} values" if len(shape) == 1 else f"the study needs the shape {shape}"
        raise ValueError(f"{name} has shape {np.shape(values)}, but {needed}")


def price_shapes(problem: Problem) -> dict[str, tuple[int, ...]]:
    """Of the arrays that an answer may have beside its point."""
    if not isinstance(problem, Study):
        return {"lmp": (len(problem.buses),)}
    steps, network = len(problem.periods), problem.network
    widths = {"lmp": len(network.buses), "energy_price": len(problem.stores), "ramp_price": len(network.generators)}
    if len(problem.security):
        widths["outage_price"] = len(problem.security)
    return {name: (steps, width) for name, width in widths.items()}


def from_bytes(problem: Problem, parts: Mapping[str, bytes]) -> dict[str, Any]:
    """A solution's arrays, as they come out of a sandbox. One of the wrong size stays flat, for the judge to refuse."""
    arrays = {}
    for name, shape in (problem.shapes() | price_shapes(problem)).items():
        if name in parts:
            values = np.frombuffer(parts[name], complex if name in COMPLEX else float)
            arrays[name] = values.reshape(shape) if values.size == prod(shape) else values
    return arrays


def packed_size(problem: Problem) -> int:
    return sum(prod(shape) * (2 if name in COMPLEX else 1) for name, shape in problem.shapes().items())


def unpacked_point(problem: Problem, numbers: Array) -> dict[str, Any]:
    if numbers.shape != (packed_size(problem),):
        raise ValueError(f"its point does not have the size of {problem.name}")
    arrays, rest = {}, numbers
    for name, shape in problem.shapes().items():
        values, rest = np.split(rest, [prod(shape)])
        if name in COMPLEX:
            values = values.astype(complex)
            values.imag, rest = np.split(rest, [prod(shape)])  # not by arithmetic, which would spread a NaN
        arrays[name] = values.reshape(shape)
    return arrays
