"""Where each bus belongs."""

from typing import NamedTuple

import numpy as np

from cases.network import Network
from cases.records.case_tables import Bus, positions
from cases.records.frozen import Array


class Places(NamedTuple):
    """An area or a zone is a whole number, or text in pandapower. Where there is none it is "", and the kV are NaN."""

    area: Array
    zone: Array
    kv: Array


def places(network: Network, numbers: Array) -> Places:
    """Of any of the file's buses, also those that are joined to others."""
    area, zone = (np.full(len(numbers), "", dtype=object) for _ in range(2))
    kv = np.full(len(numbers), np.nan)
    if (source := network.source) is not None:
        rows = positions(source.bus[:, Bus.BUS_I], numbers)
        found, rows = rows >= 0, rows[rows >= 0]
        area[found] = _labels(source.areas, source.bus[:, Bus.BUS_AREA])[rows]
        zone[found] = _labels(source.zones, source.bus[:, Bus.ZONE])[rows]
        kv[found] = source.bus[rows, Bus.BASE_KV]
    return Places(area, zone, np.where(kv > 0, kv, np.nan))


def _labels(texts: tuple[str, ...], numbers: Array) -> Array:
    return np.array(texts or [int(each) if each.is_integer() else "" for each in numbers.tolist()], dtype=object)
