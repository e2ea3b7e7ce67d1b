"""Stored results name their networks by this hash."""

from dataclasses import fields, is_dataclass, make_dataclass, replace

import numpy as np
import pytest
from helpers import load

#: As 6a1ad9e gives them.
RELEASED = {
    "plain.m": "bcf723ee5ddf9571",
    "capability_curve.m": "43fb6f67b1c6a50e",
    "dc_line.m": "4b19ce03eb3f9cff",
    "piecewise_cost.m": "5659bbde2630c24f",
    "pm_status_true.json": "a4518857453fdc67",
    "ieee14-tight": "11195f479c9527b0",
    "raw_control.raw": "140179e8bc17d3c6",
}


@pytest.mark.parametrize("name", RELEASED)
def test_released_hashes_stay(name):
    assert load(name).fingerprint() == RELEASED[name]


@pytest.mark.parametrize("table", ["buses", "generators", "branches", "couplings"])
def test_a_new_column_changes_no_hash(table):
    network = load("capability_curve.m")
    old = getattr(network, table)
    wider = make_dataclass("Wider", [("emergency", np.ndarray, None)], bases=(type(old),), frozen=True, eq=False)
    changed = replace(network, **{table: wider(**vars(old), emergency=np.arange(len(old)) + 2.0)})
    assert changed.fingerprint() == network.fingerprint()


def each_column_changed(record):
    for field in fields(record):
        value = getattr(record, field.name)
        if is_dataclass(value):
            yield from ((name, replace(record, **{field.name: new})) for name, new in each_column_changed(value))
        else:
            yield (
                field.name,
                replace(record, **{field.name: np.full_like(value, 3) if value.size else np.ones((len(value), 2, 2))}),
            )


@pytest.mark.parametrize("table", ["buses", "generators", "branches", "couplings"])
def test_every_column_of_the_problem_is_in_the_hash(table):
    """A new column that leaves the problem as it is must be excepted here."""
    network = load("capability_curve.m")
    for name, changed in each_column_changed(getattr(network, table)):
        assert replace(network, **{table: changed}).fingerprint() != network.fingerprint(), name
