"""The `states` of an answer to a study, in solution JSON. Each is written and read as the point of a plain case."""

from collections.abc import Callable
from dataclasses import replace
from typing import Any

import numpy as np

from cases import InputError
from solvers.formats.json_tables import Entries, columns, entries_of, numbers, to_entries
from solvers.formats.outage_states_json import outage_states_json, with_outage_states
from solvers.formats.states import state_of, with_states
from solvers.solution import Labels, Solution


def states_json(solution: Solution, point_of: Callable[[Solution], dict[str, Any]]) -> dict[str, Any]:
    """Each is as the point of a plain case, with its stores, and the prices of its links."""
    assert solution.pg is not None
    base = 1.0 if solution.labels is None else solution.labels.base_mva
    steps = len(solution.pg if solution.outage_price is None else solution.outage_price)
    states = [point_of(state_of(solution, index)) for index in range(steps)]
    if solution.storage is not None and solution.storage.size:
        prices = np.full(solution.storage.shape, np.nan) if solution.energy_price is None else solution.energy_price
        for state, power, price in zip(states, solution.storage * base, prices, strict=False):
            state["storage"] = to_entries(
                row=np.arange(len(power)) + 1, p_mw=power.real, q_mvar=power.imag, energy_price=price
            )
    if solution.ramp_price is not None and solution.labels is not None:
        for state, row in zip(
            states, solution.ramp_price[:, solution.labels.generator_rows > 0].tolist(), strict=False
        ):
            for entry, price in zip(state["generators"], row, strict=True):
                entry["ramp_price"] = price
    return {"states": states} | outage_states_json(solution)


def read_states(document: dict[str, Any], read_plain: Callable[[dict[str, Any]], Solution]) -> Solution:
    head = read_plain(document | {"buses": [], "generators": [], "dc_lines": []})
    given, states = entries_of(document, "states"), []
    for number, state in enumerate(given, start=1):
        try:
            states.append(read_plain({"base_mva": document.get("base_mva")} | state))
            _require_same_elements(states[-1].labels, states[0].labels)
        except InputError as error:
            raise type(error)(f"state {number}: {error}") from None
    if not states or (labels := states[0].labels) is None:
        return head
    intact = replace(with_states(head, states), unit=str(document.get("unit") or head.unit), **_of_links(given, labels))
    return with_outage_states(intact, document)


def _require_same_elements(own: Labels | None, first: Labels | None) -> None:
    names = ("base_mva", "bus_ids", "generator_rows", "branch_rows", "couplings")
    if not all(np.array_equal(getattr(own, name, ()), getattr(first, name, ())) for name in names):
        raise InputError("it must list the same buses and generators as the first state, in the same order")


def _of_links(states: Entries, labels: Labels) -> dict[str, Any]:
    stores = [
        columns(state, "storage", ("row", "p_mw", "q_mvar", "energy_price"), optional="energy_price")
        for state in states
    ]
    if any(sorted(rows.tolist()) != list(range(1, len(stores[0][0]) + 1)) for rows, *_ in stores):
        raise InputError("each state's `storage` must have the same rows, which count from 1")
    _, p, q, prices = np.array([np.array(columns)[:, np.argsort(columns[0])] for columns in stores]).swapaxes(0, 1)
    ramps = np.zeros((len(states), len(labels.generator_rows)))
    ramps[:, labels.generator_rows > 0] = [
        numbers(state, "generators", "ramp_price", optional=True) for state in states
    ]
    return {
        "storage": (p + 1j * q) / labels.base_mva,
        "energy_price": None if np.isnan(prices).all() else prices,
        "ramp_price": None if np.isnan(ramps[:, labels.generator_rows > 0]).all() else ramps,
    }
