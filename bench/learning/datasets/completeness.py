"""Read the arrays of a split that the check has no use for, since training code may: each must be whole."""

from contextlib import ExitStack
from pathlib import Path

from bench.learning.datasets.hdf5 import array_in, opened, packed_or_not, reading
from bench.learning.datasets.layout import DUAL, INPUT, META, OF_BRANCHES, OF_BUSES, OF_GENERATORS, PRIMAL, ZEROS
from bench.learning.datasets.samples import FLOWS, Dataset
from cases import InputError

_OF_A_SOLVE = ("dual_objective_value", "solve_time", "build_time", "extract_time", "seed")
_TEXTS = ("termination_status", "primal_status", "dual_status", "formulation")
#: Each array of each file, with the array that it is as wide as.
_WIDTHS: dict[str, dict[str, str | None]] = {
    INPUT: {"seed": None, **ZEROS[INPUT]},
    PRIMAL: dict.fromkeys(FLOWS, "pf"),
    DUAL: dict.fromkeys(OF_BUSES, "vm")
    | dict.fromkeys(OF_GENERATORS, "pg")
    | dict.fromkeys(OF_BRANCHES, "pf")
    | ZEROS[DUAL],
    META: dict.fromkeys((*_OF_A_SOLVE, *_TEXTS)),
}


def lacking_arrays(folder: Path, count: int, dataset: Dataset) -> list[str]:
    """What a split of `count` samples does without, as it may. A part that is there but not whole is an InputError."""
    lacking = []
    for name, arrays in _WIDTHS.items():
        if packed_or_not(folder / f"{name}.h5") is None:
            lacking.append(f"{name}.h5")
        else:
            lacking += [f"{key} in {name}.h5" for key in _read_all(folder / f"{name}.h5", arrays, count, dataset)]
    return lacking


def _read_all(wanted: Path, arrays: dict[str, str | None], count: int, dataset: Dataset) -> list[str]:
    """It returns the names of those that are not there."""
    with ExitStack() as exits:
        path, file = opened(exits, wanted)
        with reading(path):
            present = [key for key in arrays if file.get(key, getlink=True) is not None]
            for key in present:
                array, like = array_in(file, key, is_text=key in _TEXTS), arrays[key]
                if array.shape != (shape := (count, dataset.widths()[like]) if like else (count,)):
                    raise InputError(f"{key} has the shape {array.shape}, but the split needs {shape}")
                for rows in dataset.batches(count):
                    array[rows]
    return [key for key in arrays if key not in present]
