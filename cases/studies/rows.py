"""Find the buses, generators and branches that a study's file names."""

import numpy as np

from cases.edit import places_of_buses
from cases.errors import InputError
from cases.network import Network
from cases.records.frozen import Array


def bus_place(network: Network, key: str, number: int) -> int:
    place = int(places_of_buses(network, np.array([float(number)]))[0])
    if place < 0:
        raise InputError(f"{key}: no bus {number} is in service{_nearest(network.buses.id, number)}")
    return place


def row_place(network: Network, key: str, table: str, row: int) -> int:
    """`table` is generators or branches."""
    rows = getattr(network, table).row
    if row <= 0 or row not in rows:
        what = {"generators": "generator", "branches": "branch"}[table]
        raise InputError(f"{key}: no {what} is in service in row {row}{_nearest(rows[rows > 0], row)}")
    return int(np.argmax(rows == row))


def _nearest(valid: Array, number: int) -> str:
    return f"; the nearest is {valid[np.abs(valid - float(number)).argmin()]}" if valid.size else ""
