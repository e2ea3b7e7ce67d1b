"""Changed copies of a network."""

from collections.abc import Iterable
from dataclasses import replace

import numpy as np

from cases.errors import CaseError
from cases.frozen import Array
from cases.islands import with_islands
from cases.network import Network

__all__ = ["scale_loads", "with_outage"]


def scale_loads(network: Network, factor: float | Array) -> Network:
    """Multiply the real and reactive loads by one factor, or by one for each bus."""
    load = network.buses.load * factor
    if load.shape != network.buses.load.shape or not np.isfinite(load).all():
        raise CaseError(f"a load factor must be one finite number, or one for each of {len(network.buses)} buses")
    return replace(network, buses=replace(network.buses, load=load))


def with_outage(network: Network, *, branches: Iterable[int] = (), generators: Iterable[int] = ()) -> Network:
    """Take branches and generators out of service, by their rows in the case file (from 1)."""
    return with_islands(
        replace(
            network,
            branches=network.branches[_others("branch", network.branches.row, branches)],
            generators=network.generators[_others("generator", network.generators.row, generators)],
        )
    )


def _others(what: str, rows: Array, removed: Iterable[int]) -> Array:
    removed = list(removed)
    if unknown := set(removed) - set(rows[rows > 0].tolist()):
        raise CaseError(f"no {what} is in service in row {min(unknown)}")
    return ~np.isin(rows, removed)
