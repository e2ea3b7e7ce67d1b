"""`after_outages` in solution JSON. There may be thousands of these states, so each is only four lists of numbers."""

from contextlib import suppress
from dataclasses import replace
from typing import Any

import numpy as np

from cases import InputError
from cases.records.case_tables import positions
from cases.records.frozen import Array
from solvers.formats.json_tables import Entries, entries_of, numbers, to_entries
from solvers.solution import Solution

KEY = "after_outages"


def point_lists(voltage: Array, pg: Array, qg: Array, base_mva: float) -> Entries:
    """An entry for each row."""
    return to_entries(
        vm=np.abs(voltage), va_deg=np.angle(voltage, deg=True), pg_mw=pg * base_mva, qg_mvar=qg * base_mva
    )


def outage_states_json(solution: Solution) -> dict[str, Any]:
    prices, labels = solution.outage_price, solution.labels
    if prices is None or labels is None or solution.voltage is None or solution.pg is None or solution.qg is None:
        return {}
    steps = len(prices)
    states = point_lists(solution.voltage[steps:], solution.pg[steps:], solution.qg[steps:], labels.base_mva)
    for state, price in zip(states, prices.T.ravel().tolist(), strict=True):
        state["price"] = price
    return {KEY: {"buses": labels.bus_ids, "generators": labels.generator_rows, "states": states}}


def with_outage_states(intact: Solution, document: dict[str, Any]) -> Solution:
    """An element that the intact states name, and these do not, gets NaN."""
    if (given := document.get(KEY)) is None:
        return intact
    labels = intact.labels
    assert labels is not None and intact.voltage is not None and intact.pg is not None and intact.qg is not None
    if not isinstance(given, dict):
        raise InputError(f"`{KEY}` must be an object with buses, generators and states")
    states, steps = entries_of(given, "states"), len(intact.pg)
    if not states or len(states) % steps:
        raise InputError(f"`{KEY}` has {len(states)} states, but needs {steps} for each outage")
    vm, va = (_table(given, name, "buses", labels.bus_ids) for name in ("vm", "va_deg"))
    pg, qg = (_table(given, name, "generators", labels.generator_rows) for name in ("pg_mw", "qg_mvar"))
    if (vm < 0).any():
        raise InputError(f"`{KEY}` has a negative voltage magnitude")
    return replace(
        intact,
        voltage=np.vstack([intact.voltage, vm * np.exp(1j * np.radians(va))]),
        pg=np.vstack([intact.pg, pg / labels.base_mva]),
        qg=np.vstack([intact.qg, qg / labels.base_mva]),
        outage_price=numbers(given, "states", "price", optional=True).reshape(-1, steps).T,
    )


def _table(given: dict[str, Any], name: str, elements: str, wanted: Array) -> Array:
    """A row for each state, in the order of `wanted`."""
    own = _list_of_numbers(given.get(elements), f"`{KEY}.{elements}`")
    if len(np.unique(own)) < len(own):
        raise InputError(f"`{KEY}.{elements}` names one twice")
    rows, at = [], positions(own, wanted)
    for number, state in enumerate(given["states"], start=1):
        values = _list_of_numbers(state.get(name), where := f"`{name}` in state {number} of `{KEY}`")
        if len(values) != len(own):
            raise InputError(f"{where} has {len(values)} numbers, for {len(own)} {elements}")
        rows.append(np.append(values, np.nan)[at])
    return np.array(rows)


def _list_of_numbers(values: Any, where: str) -> Array:
    if isinstance(values, list) and set(map(type, values)) <= {int, float, type(None)}:
        with suppress(OverflowError):
            return np.array(values, dtype=float)
    raise InputError(f"{where} must be a list of numbers")
