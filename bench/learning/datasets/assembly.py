"""Write batches into PGLearn's HDF5 files. A crash spoils these, and they are then made again from the batches."""

import io
import os
from contextlib import ExitStack
from fractions import Fraction
from math import prod
from pathlib import Path
from typing import Any

import numpy as np

from bench.learning.datasets.hdf5 import require_h5py
from bench.learning.datasets.labelling import LOCALLY_INFEASIBLE, PROVED, REACHED, SOLVED, STATUS
from bench.learning.datasets.layout import FILES, FORMULATION, PRIMAL, ZEROS
from bench.learning.datasets.samples import INFEASIBLE, SPLITS, TEST, TRAIN, UNSOLVED, Arrays
from cases.records.frozen import Array

_CHUNK_VALUES = 2**13


class Assembly(ExitStack):
    """It takes the batches in the order of their numbers. Samples are random, so the test can have every fifth, say."""

    def __init__(self, folder: Path, test_share: float) -> None:
        super().__init__()
        self._share = Fraction(test_share).limit_denominator()
        self._folder, self._writers = folder, dict[str, _SplitWriter]()
        self.counts = dict.fromkeys(SPLITS, 0)
        self.reached: Array = np.zeros(1, dtype=np.int64)  #: how many labels reach each limit

    def add(self, part: Arrays) -> None:
        self.reached = self.reached + part[REACHED].sum(axis=0)
        for split, chosen in self._splits(part[STATUS]).items():
            if split not in self._writers and (split != UNSOLVED or chosen.any()):
                self._writers[split] = _SplitWriter(self, self._folder / split, part)
            if chosen.any():
                self._writers[split].add(part, chosen)
                self.counts[split] += int(chosen.sum())

    def _splits(self, status: Array) -> dict[str, Array]:
        is_solved, is_infeasible = status == SOLVED, (status == PROVED) | (status == LOCALLY_INFEASIBLE)
        earlier = self.counts[TRAIN] + self.counts[TEST] + np.cumsum(is_solved) - 1
        is_test = is_solved & (earlier * self._share.numerator % self._share.denominator < self._share.numerator)
        return {
            TRAIN: is_solved & ~is_test,
            TEST: is_test,
            INFEASIBLE: is_infeasible,
            UNSOLVED: ~is_solved & ~is_infeasible,
        }


class _PatientFile(io.FileIO):
    """Keeps a fault of the disk until it is asked. HDF5 cannot close a file after one, and crashes at the exit."""

    def __init__(self, path: Path) -> None:
        super().__init__(path, "w+")
        self._fault: OSError | None = None

    def write(self, data: Any) -> int:
        rest = memoryview(data).cast("B")
        try:
            while rest:
                rest = rest[super().write(rest) :]
        except OSError as fault:
            self._fault = fault
        return len(data)

    def truncate(self, size: int | None = None) -> int:
        try:
            return super().truncate(size)
        except OSError as fault:
            self._fault = fault
            return size or 0

    def raise_any_fault(self) -> None:
        if self._fault:
            raise self._fault

    def start_flushing(self) -> None:
        """Without waiting, so that little is left to wait for at the end."""
        if hasattr(os, "posix_fadvise"):
            os.posix_fadvise(self.fileno(), 0, 0, os.POSIX_FADV_DONTNEED)

    def __exit__(self, *_: object) -> None:
        try:
            self.raise_any_fault()
            os.fsync(self.fileno())
        finally:
            self.close()


class _SplitWriter:
    def __init__(self, exits: ExitStack, folder: Path, example: Arrays) -> None:
        self._files, self._arrays, self._zeros, self._count = list[_PatientFile](), dict[str, Any](), list[Any](), 0
        h5py = require_h5py()
        (folder / FORMULATION).mkdir(parents=True, exist_ok=True)
        for name in FILES:
            self._files.append(exits.enter_context(_PatientFile(folder / f"{name}.h5")))
            file = exits.enter_context(h5py.File(self._files[-1], "w", rdcc_nbytes=0))
            for key, values in example.items():
                if key.startswith(f"{name}/"):
                    kind = h5py.string_dtype() if values.dtype.kind == "U" else values.dtype
                    self._arrays[key] = _growing(file, key.removeprefix(f"{name}/"), values.shape[1:], kind)
            for key, like in ZEROS.get(name, {}).items():  # what is never written takes no room
                self._zeros.append(_growing(file, key, example[f"{PRIMAL}/{like}"].shape[1:] if like else (), float))

    def add(self, part: Arrays, chosen: Array) -> None:
        first, self._count = self._count, self._count + int(chosen.sum())
        for array in (*self._arrays.values(), *self._zeros):
            array.resize(self._count, axis=0)
        for key, array in self._arrays.items():
            values = part[key][chosen]
            array[first:] = values.astype(object) if values.dtype.kind == "U" else values
        for file in self._files:
            file.raise_any_fault()
            file.start_flushing()


def _growing(file: Any, name: str, row: tuple[int, ...], kind: Any) -> Any:
    wide = tuple(max(length, 1) for length in row)  # a chunk cannot be empty, though a network may have no branch
    chunks = (max(_CHUNK_VALUES // prod(wide), 1), *wide)
    return file.create_dataset(name, (0, *row), kind, chunks=chunks, maxshape=(None, *wide))
