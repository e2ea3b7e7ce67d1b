"""The limits that hold after an outage."""

from dataclasses import replace

import numpy as np

from cases.errors import CaseError
from cases.graph.ties import places_of_buses
from cases.network import Network
from cases.records.case_tables import Branch, Bus, CaseTables
from cases.records.frozen import Array, with_fields

_IN_TURN = {"A": "", "B": "B", "C": "BC"}  # each replaces the one before, where a branch has it
_NO_LIMIT = 1e10  # MVA, as in MATPOWER


def has_rating(network: Network, rating: str) -> Array:
    """By branch: whether the file gives it the rating "B" or "C". pandapower's limit for N-1 cases is "B"."""
    power, currents = _given(network, rating)
    return np.asarray((power > 0) | (currents > 0).all(axis=1))


def with_rating(network: Network, rating: str | float) -> Network:
    """ "A", "B", "C", or a multiple of the normal rating. A branch without C keeps B, and one without B keeps A."""
    branches = network.branches
    if not isinstance(rating, str) and 0 < rating < np.inf:
        scaled = {name: rating * getattr(branches, name) for name in ("rating", "current_limit", "terminal_limit")}
        return with_fields(network, branches=replace(branches, **scaled))
    if not isinstance(rating, str) or rating not in _IN_TURN:
        raise CaseError(f"a rating is A, B, C or a positive multiple of the normal one, not {rating!r}")
    for letter in _IN_TURN[rating]:
        power, currents = _given(network, letter)
        has_currents = (currents > 0).all(axis=1)
        ratio = np.divide(currents[:, 1], currents[:, 0], out=branches.terminal_ratio.copy(), where=has_currents)
        branches = replace(
            branches,
            rating=np.where(power > 0, _per_unit(power, network), branches.rating),
            terminal_limit=np.where(has_currents, _per_unit(currents[:, 0], network), branches.terminal_limit),
            terminal_ratio=ratio,
        )
    return with_fields(network, branches=branches)


def _given(network: Network, letter: str) -> tuple[Array, Array]:
    """MVA, and the currents at both ends as MVA at 1 p.u. Where there is none, they are not above 0."""
    rows, source = network.branches.row - 1, network.source
    power, currents = np.zeros(len(rows)), np.zeros((len(rows), 2))
    if source is not None:
        column, table = {"B": (Branch.RATE_B, source.currents_b), "C": (Branch.RATE_C, source.currents_c)}[letter]
        is_filed = rows < len(source.branch)
        power[is_filed] = source.branch[rows[is_filed], column]
        if table is not None:
            currents[is_filed] = table[rows[is_filed]]
    return power, currents


def _per_unit(mva: Array, network: Network) -> Array:
    return np.where(mva >= _NO_LIMIT, np.inf, mva / network.base_mva)


def has_emergency_voltages(network: Network) -> bool:
    """Whether any differ from the normal limits."""
    after, buses = with_emergency_voltages(network).buses, network.buses
    return bool((after.v_min != buses.v_min).any() or (after.v_max != buses.v_max).any())


def with_emergency_voltages(network: Network) -> Network:
    """A bus without them keeps its normal limits. Buses that are joined get the narrowest of theirs."""
    if (source := network.source) is None or source.emergency_voltages is None:
        return network
    buses = network.buses
    v_min = _narrowest(network, source, source.emergency_voltages[:, 0], Bus.VMIN, buses.v_min, np.maximum)
    v_max = _narrowest(network, source, source.emergency_voltages[:, 1], Bus.VMAX, buses.v_max, np.minimum)
    if (crossed := v_min > v_max).any():
        bus = network.describe_bus(int(crossed.argmax()))
        raise CaseError(f"{network.name}: the lowest voltage of {bus} after an outage is above its highest")
    return with_fields(network, buses=replace(buses, v_min=v_min, v_max=v_max))


def _narrowest(network: Network, source: CaseTables, given: Array, normal: Bus, own: Array, pick: np.ufunc) -> Array:
    at = places_of_buses(network, source.bus[:, Bus.BUS_I])
    at, given, filed = at[at >= 0], given[at >= 0], source.bus[at >= 0, normal]
    limits, has_one = own.copy(), np.isin(at, at[given > 0])
    values = np.where(given > 0, given, filed)[has_one]
    limits[at[has_one]] = values
    pick.at(limits, at[has_one], values)
    return limits
