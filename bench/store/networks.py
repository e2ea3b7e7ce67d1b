"""A network as one compressed NumPy archive, with an array for each column, named as in `buses.load`."""

import io
import zipfile
import zlib
from collections.abc import Iterator, Mapping
from dataclasses import fields
from typing import Any, get_type_hints

import numpy as np

from cases import InputError, Network
from cases.frozen import Array, Frozen


def network_path(fingerprint: str) -> str:
    return f"networks/{fingerprint}.npz"


def pack_network(network: Network) -> bytes:
    arrays: dict[str, Any] = {"base_mva": np.array(network.base_mva)}
    for name in _tables(Network):
        arrays |= _columns(getattr(network, name), f"{name}.")
    np.savez_compressed(file := io.BytesIO(), **arrays)
    return file.getvalue()


def unpack_network(data: bytes, name: str) -> Network:
    try:
        with np.load(io.BytesIO(data), allow_pickle=False) as arrays:
            return Network(name, float(arrays["base_mva"]), **_parts(Network, arrays, ""))
    except (ValueError, KeyError, TypeError, EOFError, MemoryError, zipfile.BadZipFile, zlib.error):
        raise InputError("its network is damaged") from None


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
