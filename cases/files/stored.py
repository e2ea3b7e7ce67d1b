"""A network as one compressed NumPy archive, with an array for each column, named as in `buses.load`."""

import io
import math
import re
import zipfile
import zlib
from collections.abc import Iterable, Iterator, Mapping
from contextlib import contextmanager, suppress
from dataclasses import fields
from pathlib import Path
from typing import Any, get_args, get_origin, get_type_hints

import numpy as np

from cases.errors import InputError
from cases.network import Network
from cases.records.frozen import Array, Frozen

#: Once unpacked, with no value counted as less than a double. A network takes about 300 bytes a bus.
MAX_NETWORK_BYTES = 128 * 2**20
STUDY_VERSION = "study_version"  #: only the archive of a study has this
_DOUBLE = 8
_SIGNS_OF_DAMAGE = (
    ValueError, KeyError, TypeError, AttributeError, EOFError, RuntimeError, MemoryError, zipfile.BadZipFile,
    zlib.error,
)  # fmt: skip


class TooLarge(InputError):
    """A file that is not read, so nothing is known of it."""


def pack_network(network: Network) -> bytes:
    return packed(network_arrays(network))


def network_arrays(network: Network) -> dict[str, Array]:
    return arrays_of(network, ["base_mva", *_tables(Network)])


def packed(arrays: Mapping[str, Any]) -> bytes:
    np.savez_compressed(file := io.BytesIO(), **arrays)
    return file.getvalue()


def unpack_network(data: bytes, name: str) -> Network:
    with opened(data, "network") as arrays:
        return Network(name, **parts_of(Network, arrays, ""))


@contextmanager
def opened(data: bytes, what: str) -> Iterator[Mapping[str, Array]]:
    """Whatever goes wrong while it is open is put down to damage."""
    try:
        if (size := unpacked_size(io.BytesIO(data), MAX_NETWORK_BYTES)) > MAX_NETWORK_BYTES:
            raise TooLarge(f"its {what} unpacks to {size >> 20:,} MiB, and the limit is {MAX_NETWORK_BYTES >> 20} MiB")
        with np.load(io.BytesIO(data), allow_pickle=False) as arrays:
            yield arrays
    except TooLarge:
        raise
    except _SIGNS_OF_DAMAGE:
        raise InputError(f"its {what} is damaged") from None


def holds_study(data: bytes) -> bool:
    with suppress(*_SIGNS_OF_DAMAGE), zipfile.ZipFile(io.BytesIO(data)) as archive:
        return f"{STUDY_VERSION}.npy" in archive.namelist()
    return False


def stored_case(data: bytes, name: str) -> Network:
    """For a file that a user names. It may be any archive, and no record says what it should hold."""
    try:
        network = unpack_network(data, name)
        fingerprint = network.fingerprint()
        require_consistent(network)
    except TooLarge:
        raise
    except (InputError, ValueError, TypeError, AttributeError):
        raise InputError("it is damaged, or is not one of the networks/*.npz that a run stores") from None
    require_own_name(name, fingerprint)
    return network


def require_own_name(name: str, fingerprint: str) -> None:
    if re.fullmatch(r"[0-9a-f]{16}", name) and name != fingerprint:
        raise InputError("its name is the hash of another network, so it has been changed; rename it if you meant to")


def require_consistent(network: Network) -> None:
    for name in _tables(Network):
        if len({len(column) for column in arrays_of(network, [name]).values()}) != 1:
            raise ValueError("columns of different lengths")
    for index in (network.generators.bus, network.branches.from_bus, network.branches.to_bus):
        if not are_places(index, len(network.buses)):
            raise ValueError("an unknown bus")


def are_places(index: Array, count: int) -> bool:
    return index.dtype.kind in "iu" and bool(((index >= 0) & (index < count)).all())


def unpacked_size(file: Path | io.BytesIO, enough: int) -> int:
    """Of a NumPy archive: by its own list first, and then by each array's header, for either could understate."""
    with zipfile.ZipFile(file) as archive:
        size = sum(member.file_size for member in archive.infolist())
        return size if size > enough else sum(_size_in_use(archive, member) for member in archive.infolist())


def _size_in_use(archive: zipfile.ZipFile, member: zipfile.ZipInfo) -> int:
    if member.compress_type not in (zipfile.ZIP_STORED, zipfile.ZIP_DEFLATED):  # others cannot be read a part at a time
        raise ValueError("an unknown compression")
    with archive.open(member) as file:
        np.lib.format.read_magic(file)
        shape, _, kind = np.lib.format.read_array_header_1_0(file)
    return abs(math.prod(shape)) * max(kind.itemsize, _DOUBLE)


def _tables(kind: type) -> dict[str, Any]:
    """The fields of a class that are tables, or may be, with their classes. A network's source is not stored."""
    own = {name: hint for name, hint in get_type_hints(kind).items() if name != "source"}
    hints = ((name, each) for name, hint in own.items() for each in (hint, *get_args(hint)))
    return {name: hint for name, hint in hints if isinstance(hint, type) and issubclass(hint, Frozen)}


def arrays_of(record: Any, names: Iterable[str]) -> dict[str, Array]:
    """Those fields of a dataclass, with the columns of each that is a table."""
    arrays: dict[str, Array] = {}
    for name in names:
        value = getattr(record, name)
        if isinstance(value, Frozen):
            columns = arrays_of(value, [column.name for column in fields(value)])
            arrays |= {f"{name}.{inner}": column for inner, column in columns.items()}
        elif value is not None:
            arrays[name] = np.asarray(value)
            assert arrays[name].dtype != object, f"{name} would be pickled, and could not be read again"
    return arrays


def parts_of(kind: Any, arrays: Mapping[str, Array], prefix: str) -> dict[str, Any]:
    """The arguments of `kind` that the archive has. Those added since it was written take their defaults."""
    parts: dict[str, Any] = {}
    tables, hints = _tables(kind), get_type_hints(kind)
    for name in (column.name for column in fields(kind)):
        if name in tables and (inner := parts_of(tables[name], arrays, f"{prefix}{name}.")):
            parts[name] = tables[name](**inner)
        elif prefix + name in arrays:
            parts[name] = _as_hinted(arrays[prefix + name], hints[name])
    return parts


def _as_hinted(values: Array, hint: Any) -> Any:
    if hint in (float, int, bool, str):
        return hint(values.item())
    return tuple(values.tolist()) if get_origin(hint) is tuple else values
