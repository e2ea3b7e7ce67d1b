"""A user's model as a file of its predictions. The arrays' headers are judged before anything is unpacked."""

import math
import zipfile
import zlib
from typing import NamedTuple

import numpy as np

from bench.learning.datasets.samples import POINT, Arrays, Dataset
from bench.learning.scoring.predictions import Predictions, require_shapes
from cases import InputError

MAX_PREDICTION_BYTES = 4 * 2**30  #: once unpacked
_READ_IN_PARTS = (zipfile.ZIP_STORED, zipfile.ZIP_DEFLATED)


class _Header(NamedTuple):
    shape: tuple[int, ...]
    is_fortran: bool
    kind: np.dtype[np.generic]


class FileModel:
    is_timed = False

    def __init__(self, name: str, dataset: Dataset, count: int) -> None:
        """`count` is the size of the whole split."""
        self.name = name
        try:
            with zipfile.ZipFile(name) as archive:
                self._load(archive, dataset, count)
        except InputError:
            raise
        except (ValueError, EOFError, RuntimeError, zipfile.BadZipFile, zlib.error):
            raise InputError(f"{name} is damaged, or is no .npz file; write it as in np.savez(file, pg=pg)") from None

    def _load(self, archive: zipfile.ZipFile, dataset: Dataset, count: int) -> None:
        members = {member.filename.removesuffix(".npy"): member for member in archive.infolist()}
        headers = {key: _header(archive, members[key]) for key in POINT if key in members}
        for key, header in headers.items():
            if header.kind.hasobject:
                cure = "save it as an array of numbers"
                raise InputError(f"{self.name}: {key} holds Python objects, and no pickle is loaded; {cure}")
            if header.kind.kind not in "fiub":
                raise InputError(f"{self.name}: {key} is not an array of real numbers")
        shapes = {key: headers[key].shape if key in headers else () for key in members}
        self._unused = require_shapes(self.name, shapes, count, dataset.widths())
        if (
            size := sum(math.prod(each.shape) * each.kind.itemsize for each in headers.values())
        ) > MAX_PREDICTION_BYTES:
            raise InputError(
                f"{self.name} unpacks to {size >> 20:,} MiB, and the limit is {MAX_PREDICTION_BYTES >> 30} GiB"
            )
        self._arrays = {}
        for key in headers:
            with archive.open(members[key]) as file:
                self._arrays[key] = np.lib.format.read_array(file, allow_pickle=False)

    def predict(self, inputs: Arrays, rows: slice) -> Predictions:
        count = len(inputs["pd"])
        arrays = {key: values[rows].astype(float) for key, values in self._arrays.items()}
        return Predictions(arrays, np.zeros(count), [""] * count, self._unused)


def _header(archive: zipfile.ZipFile, member: zipfile.ZipInfo) -> _Header:
    if member.compress_type not in _READ_IN_PARTS:
        raise ValueError("an unknown compression")
    with archive.open(member) as file:
        if np.lib.format.read_magic(file) != (1, 0):  # later versions serve only for arrays of records
            raise ValueError("an unknown version")
        return _Header(*np.lib.format.read_array_header_1_0(file))
