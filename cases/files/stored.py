"""A network as one compressed NumPy archive, with an array for each column, named as in `buses.load`."""

import io
import math
import re
import zipfile
import zlib
from collections.abc import Iterator, Mapping
from dataclasses import fields
from pathlib import Path
from typing import Any, get_type_hints

import numpy as np

from cases.errors import InputError
from cases.network import Network
from cases.records.frozen import Array, Frozen

#: Once unpacked, with no value counted as less than a double. A network takes about 300 bytes a bus.
MAX_NETWORK_BYTES = 128 * 2**20
_DOUBLE = 8


class TooLarge(InputError):
    """A file that is not read, so nothing is known of it."""


def pack_network(network: Network) -> bytes:
    arrays: dict[str, Any] = {"base_mva": np.array(network.base_mva)}
    for name in _tables(Network):
        arrays |= _columns(getattr(network, name), f"{name}.")
    np.savez_compressed(file := io.BytesIO(), **arrays)
    return file.getvalue()


def unpack_network(data: bytes, name: str) -> Network:
    try:
        _require_small(data)
        with np.load(io.BytesIO(data), allow_pickle=False) as arrays:
            return Network(name, float(arrays["base_mva"]), **_parts(Network, arrays, ""))
    except TooLarge:
        raise
    except (ValueError, KeyError, TypeError, EOFError, RuntimeError, MemoryError, zipfile.BadZipFile, zlib.error):
        raise InputError("its network is damaged") from None


def stored_case(data: bytes, name: str) -> Network:
    """For a file that a user names. It may be any archive, and no record says what it should hold."""
    try:
        network = unpack_network(data, name)
        fingerprint = network.fingerprint()
        _require_consistent(network)
    except TooLarge:
        raise
    except (InputError, ValueError, TypeError, AttributeError):
        raise InputError("it is damaged, or is not one of the networks/*.npz that a run stores") from None
    if re.fullmatch(r"[0-9a-f]{16}", name) and name != fingerprint:
        raise InputError("its name is the hash of another network, so it has been changed; rename it if you meant to")
    return network


def _require_consistent(network: Network) -> None:
    for name in _tables(Network):
        if len({len(column) for _, column in _columns(getattr(network, name), "")}) != 1:
            raise ValueError("columns of different lengths")
    for index in (network.generators.bus, network.branches.from_bus, network.branches.to_bus):
        if index.dtype.kind not in "iu" or ((index < 0) | (index >= len(network.buses))).any():
            raise ValueError("an unknown bus")


def _require_small(data: bytes) -> None:
    if (size := unpacked_size(io.BytesIO(data), MAX_NETWORK_BYTES)) > MAX_NETWORK_BYTES:
        raise TooLarge(f"its network unpacks to {size >> 20:,} MiB, and the limit is {MAX_NETWORK_BYTES >> 20} MiB")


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
    """The fields of a class that are tables, with their classes."""
    hints = get_type_hints(kind).items()
    return {name: hint for name, hint in hints if isinstance(hint, type) and issubclass(hint, Frozen)}


def _columns(table: Frozen, prefix: str) -> Iterator[tuple[str, Array]]:
    for column in fields(table):
        value = getattr(table, column.name)
        if isinstance(value, Frozen):
            yield from _columns(value, f"{prefix}{column.name}.")
        else:
            yield prefix + column.name, value


def _parts(kind: Any, arrays: Mapping[str, Array], prefix: str) -> dict[str, Any]:
    """The arguments of `kind` that the archive has. Those added since it was written take their defaults."""
    parts: dict[str, Any] = {}
    tables = _tables(kind)
    for name in (column.name for column in fields(kind)):
        if name in tables and (inner := _parts(tables[name], arrays, f"{prefix}{name}.")):
            parts[name] = tables[name](**inner)
        elif prefix and prefix + name in arrays:
            parts[name] = arrays[prefix + name]
    return parts
