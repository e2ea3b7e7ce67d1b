"""Find the buses, generators and branches that a study's file names."""

import numpy as np

from cases.edit import places_of_buses
from cases.errors import InputError, nearest
from cases.network import Network
from cases.records.frozen import Array


def bus_place(network: Network, key: str, bus: int | str) -> int:
    number = _bus_named(network, key, bus) if isinstance(bus, str) else bus
    place = int(places_of_buses(network, np.array([float(number)]))[0])
    if place < 0:
        raise InputError(f"{key}: no bus {number} is in service{_nearest(network.buses.id, number)}")
    return place


def _bus_named(network: Network, key: str, name: str) -> int:
    numbers = np.append(network.buses.id, network.joined[:, 0])
    names = network.bus_names(numbers)
    found = [number for number, own in zip(numbers.tolist(), names, strict=True) if own.casefold() == name.casefold()]
    if len(found) > 1:
        raise InputError(f"{key}: {len(found)} buses are named {name!r}; give the number of one, such as {found[0]}")
    if not found:
        hint = " Write a bus's number with no quotes." if name.isdecimal() else nearest(name, names)
        raise InputError(f"{key}: no bus in service is named {name!r}.{hint or nearest(name.upper(), names)}")
    return int(found[0])


def row_place(network: Network, key: str, table: str, row: int) -> int:
    """`table` is generators or branches."""
    rows = getattr(network, table).row
    if row <= 0 or row not in rows:
        what = {"generators": "generator", "branches": "branch"}[table]
        raise InputError(f"{key}: no {what} is in service in row {row}{_nearest(rows[rows > 0], row)}")
    return int(np.argmax(rows == row))


def _nearest(valid: Array, number: int) -> str:
    return f"; the nearest is {valid[np.abs(valid - float(number)).argmin()]}" if valid.size else ""
