"""An answer as one NumPy file of doubles: 24 bytes for each bus and 16 for each generator, in each state.

The order is the real parts of the voltages, their imaginary parts, pg, qg, whatever else the point of a study has, and
the prices if there are any.
A file is named by the hash of its contents, so cells with one answer share it.
"""

import hashlib
import io
from math import prod
from typing import Any

import numpy as np

from cases import InputError
from cases.studies.study import Problem
from solvers import Solution
from solvers.formats.packing import packed_point, packed_size, price_shapes, unpacked_point


def pack_answer(solution: Solution, problem: Problem) -> bytes | None:
    """None where the solver gave no complete point."""
    if any(getattr(solution, name) is None and 0 not in shape for name, shape in problem.shapes().items()):
        return None
    parts, prices = [packed_point(problem, vars(solution))], price_shapes(problem)
    if any(getattr(solution, name) is not None for name in prices):
        for name, shape in prices.items():
            parts.append(np.ravel(np.full(shape, np.nan) if (given := getattr(solution, name)) is None else given))
    np.save(file := io.BytesIO(), np.concatenate(parts, dtype="<f8"))
    return file.getvalue()


def content_path(folder: str, data: bytes, suffix: str) -> str:
    return f"{folder}/{hashlib.sha256(data).hexdigest()[:16]}{suffix}"


def unpack_answer(data: bytes, problem: Problem) -> dict[str, Any]:
    """The arrays of a Solution."""
    try:
        values = np.load(io.BytesIO(data), allow_pickle=False).astype(float, casting="equiv")
    except (ValueError, EOFError, TypeError, AttributeError, MemoryError):
        raise InputError("its answer is damaged") from None
    shapes = price_shapes(problem)
    ends = np.cumsum([packed_size(problem), *map(prod, shapes.values())])
    if values.shape not in ((ends[0],), (ends[-1],)):
        raise InputError(f"its answer does not have the size of {problem.name}")
    point, *prices = np.split(values, ends[:-1])
    arrays = unpacked_point(problem, point)
    for (name, shape), own in zip(shapes.items(), prices, strict=True):
        arrays[name] = None if np.isnan(own).all() else own.reshape(shape)
    return arrays
