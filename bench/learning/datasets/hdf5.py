"""Read a split of PGLearn's layout. Its files are data: nothing in them can lead to another file, or load a filter."""

import bz2
import gzip
import tempfile
import zlib
from collections.abc import Iterator, Mapping, Sequence
from contextlib import ExitStack, contextmanager
from math import prod
from pathlib import Path
from typing import IO, Any

import numpy as np

from bench.learning.datasets.layout import INPUT, META, PRIMAL
from bench.learning.datasets.samples import FLOWS, INPUTS, POINT, Arrays
from cases import InputError
from cases.records.frozen import Array

MAX_SAMPLES = 10_000_000  #: in a split
MAX_UNPACKED_BYTES = 64 * 2**30  #: of a compressed file, which is unpacked to a temporary one
_MAX_CHUNK_BYTES = 2**30
_PART_BYTES = 2**20
_CACHE_BYTES = 2**17  # for each array. Rows are read in order and once, so HDF5's own megabytes would only fill up.
_OPENERS: dict[str, Any] = {"": open, ".gz": gzip.open, ".bz2": bz2.open}
#: Where each of our names is.
_PLACES = {
    **{name: (INPUT, name) for name in INPUTS},
    **{name: (PRIMAL, name) for name in (*POINT, *FLOWS)},
    "cost": (META, "primal_objective_value"),
    "number": (INPUT, "seed"),
    "label_number": (META, "seed"),
}
_OPTIONAL = (*FLOWS, "number", "label_number")


def require_h5py() -> Any:
    """The library. It is not installed with opfbench on a Python for which it has no wheel."""
    try:
        import h5py
    except ImportError as error:
        raise InputError(
            f"datasets are HDF5 files, which need h5py ({error}). Install it with `pip install h5py`, or use a Python "
            "from 3.11 to 3.14, where it comes with opfbench."
        ) from None
    return h5py


def packed_or_not(path: Path) -> Path | None:
    return next((found for suffix in _OPENERS if (found := Path(f"{path}{suffix}")).is_file()), None)


def unpacked_parts(path: Path, most_bytes: int) -> Iterator[bytes]:
    with reading(path), _OPENERS.get(path.suffix, open)(path, "rb") as file:
        while part := file.read(_PART_BYTES):
            if file.tell() > most_bytes:
                raise InputError(f"it unpacks to more than the limit of {most_bytes >> 20:,} MiB")
            yield part


@contextmanager
def reading(path: Path) -> Iterator[None]:
    try:
        yield
    except InputError as error:
        raise InputError(f"{path}: {error}") from None
    except (OSError, EOFError, KeyError, RuntimeError, TypeError, ValueError, zlib.error) as error:
        raise InputError(f"{path} is damaged, or cannot be read: {error}") from None


class Hdf5Split:
    def __init__(self, exits: ExitStack, folder: Path, widths: Mapping[str, int]) -> None:
        self._arrays: dict[str, tuple[Path, Any]] = {}
        files = {name: opened(exits, folder / f"{name}.h5") for name in (INPUT, PRIMAL, META)}
        for ours, (file, name) in _PLACES.items():
            path, contents = files[file]
            with reading(path):
                if contents.get(name, getlink=True) is not None or ours not in _OPTIONAL:
                    self._arrays[ours] = path, array_in(contents, name)
                    self._require_shape(ours, name, widths)
        if "label_number" in self._arrays:
            self._arrays.setdefault("number", self._arrays["label_number"])
        self.names: Sequence[str] = list(dict.fromkeys([*self._arrays, "number"]))
        self.is_float32 = self._arrays["vm"][1].dtype.itemsize < np.dtype(float).itemsize

    def _require_shape(self, ours: str, name: str, widths: Mapping[str, int]) -> None:
        shape, wanted = self._arrays[ours][1].shape, (len(self), *([widths[ours]] if ours in widths else []))
        if shape != wanted:
            raise InputError(f"{name} has the shape {shape}, but the network and the other arrays need {wanted}")

    def __len__(self) -> int:
        return len(self._arrays["pd"][1])

    def read(self, names: Sequence[str], rows: slice | Array) -> Arrays:
        return {name: self._read(name, rows) for name in names}

    def _read(self, name: str, rows: slice | Array) -> Array:
        if name not in self._arrays:
            return np.arange(1, len(self) + 1)[rows]
        path, array = self._arrays[name]
        with reading(path):
            values = array[rows]
        return np.asarray(values, dtype=float if values.dtype.kind == "f" else None)


def opened(exits: ExitStack, wanted: Path) -> tuple[Path, Any]:
    h5py = require_h5py()
    if (path := packed_or_not(wanted)) is None:
        raise InputError(f"{wanted} is missing")
    source: Path | IO[bytes] = path
    if path != wanted:
        source = unpacked = exits.enter_context(tempfile.TemporaryFile())  # noqa: SIM115
        unpacked.writelines(unpacked_parts(path, MAX_UNPACKED_BYTES))
    with reading(path):
        return path, exits.enter_context(h5py.File(source, "r", locking=False, rdcc_nbytes=_CACHE_BYTES))


def array_in(file: Any, name: str, is_text: bool = False) -> Any:
    h5py, link = require_h5py(), file.get(name, getlink=True)
    if link is None:
        raise InputError(f"it has no array {name}")
    if not isinstance(link, h5py.HardLink):
        raise InputError(f"{name} is a link, and links are not followed")
    array = file[name]
    if not isinstance(array, h5py.Dataset) or array.dtype.kind not in ("OS" if is_text else "fiub") or not array.shape:
        raise InputError(f"{name} is not an array of {'texts' if is_text else 'numbers'}")
    if array.is_virtual or array.external:
        raise InputError(f"{name} is a link to data in another file, and links are not followed")
    settings = array.id.get_create_plist()
    built_in = {h5py.h5z.FILTER_DEFLATE, h5py.h5z.FILTER_SHUFFLE, h5py.h5z.FILTER_FLETCHER32, h5py.h5z.FILTER_LZF}
    if {settings.get_filter(number)[0] for number in range(settings.get_nfilters())} - built_in:
        raise InputError(f"{name} is compressed by a plug-in; only gzip and LZF are read")
    if len(array) > MAX_SAMPLES or prod(array.chunks or ()) * array.dtype.itemsize > _MAX_CHUNK_BYTES:
        raise InputError(f"{name} is too large: the limits are {MAX_SAMPLES:,} samples, and 1 GiB for a chunk")
    return array
