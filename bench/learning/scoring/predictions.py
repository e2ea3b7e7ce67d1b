"""What a model predicts for some samples."""

from dataclasses import dataclass
from typing import Protocol

import numpy as np

from bench.learning.datasets.samples import POINT, Arrays
from cases import InputError
from cases.records.frozen import Array

_ELEMENTS = {"pg": "generator", "qg": "generator", "vm": "bus", "va": "bus"}
_OTHER_NAMES = {"v": "vm", "voltage": "vm", "vm_pu": "vm", "theta": "va", "angle": "va", "va_deg": "va", "q": "qg"}


@dataclass(frozen=True, eq=False)
class Predictions:
    arrays: Arrays  #: `pg`, and any others of POINT
    seconds: Array  #: for each sample
    failures: list[str]  #: for each sample: why it has no prediction, or nothing
    unused: tuple[str, ...] = ()  #: the names of the other arrays that it gave
    crash: str = ""  #: why the first call that failed did so, even if smaller calls then succeeded

    @classmethod
    def failed(cls, count: int, generators: int, why: str) -> "Predictions":
        return cls({"pg": np.full((count, generators), np.nan)}, np.zeros(count), [why] * count)


class Source(Protocol):
    """A model, a file of predictions, or a baseline."""

    name: str
    is_timed: bool

    def predict(self, inputs: Arrays, rows: slice) -> Predictions:
        """`inputs` are those of these rows of the split."""


def require_shapes(
    name: str, shapes: dict[str, tuple[int, ...]], count: int, widths: dict[str, int]
) -> tuple[str, ...]:
    """It returns the names that are not scored."""
    if "pg" not in shapes:
        raise InputError(
            f"{name} gives no pg. It may give {', '.join(POINT)}, and it gives {', '.join(shapes) or 'none'}"
        )
    for key in shapes:
        if (meant := _OTHER_NAMES.get(key.lower(), key.lower())) in POINT and meant not in shapes:
            raise InputError(f"{name} gives {key}, which would be ignored; the names are {', '.join(POINT)}")
    if "va" in shapes and "vm" not in shapes:
        raise InputError(f"{name} gives va, but no vm")
    for key in POINT:
        if key in shapes and shapes[key] != (wanted := (count, widths[key])):
            advice = _advice(shapes[key], wanted, _ELEMENTS[key])
            raise InputError(f"{name}: {key} has the shape {shapes[key]}, and needs {wanted}: {advice}")
    return tuple(key for key in shapes if key not in POINT)


def _advice(shape: tuple[int, ...], wanted: tuple[int, int], element: str) -> str:
    if shape == wanted[::-1]:
        return "it seems to be transposed, for the sample comes first"
    if len(shape) == len(wanted) and shape[1] == wanted[1]:
        return "a row for each sample, in the order of the split"
    return f"a row for each sample, and a column for each {element} in service"
