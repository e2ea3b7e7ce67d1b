"""The quick copies of a network keep what the constructors promise."""

from dataclasses import fields, is_dataclass, replace

import numpy as np
import pytest
from helpers import load
from random_networks import random_network

import cases
from cases.records.frozen import changed_fields, frozen_copy, with_fields
from cases.references import own_reference
from solvers import Start

NETWORK = random_network(1, extensions=True)


def arrays(record, prefix=""):
    found = {}
    for field in fields(record):
        value = getattr(record, field.name)
        if isinstance(value, np.ndarray):
            found[prefix + field.name] = value
        elif is_dataclass(value):
            found |= arrays(value, f"{prefix}{field.name}.")
    return found


@pytest.mark.parametrize("name", [name for name, values in arrays(NETWORK).items() if values.size])
def test_a_change_to_any_array_of_a_copy_is_seen_and_spares_the_original(name):
    copy = frozen_copy(NETWORK)
    values = arrays(copy)[name]
    assert changed_fields(NETWORK, copy) == [] and not values.flags.writeable
    assert not np.shares_memory(values, arrays(NETWORK)[name])
    values.setflags(write=True)
    values.flat[0] = not values.flat[0]
    assert changed_fields(NETWORK, copy) == [name]


def test_edited_networks_are_read_only():
    for edited in (cases.scale_loads(NETWORK, 1.1), cases.with_outage(NETWORK, branches=[1], generators=[1])):
        assert not any(values.flags.writeable for values in arrays(edited).values())


def test_an_outage_takes_a_generators_couplings_with_it():
    assert 1 in NETWORK.couplings.generator
    assert 1 not in cases.with_outage(NETWORK, generators=[1]).couplings.generator


def test_a_misspelt_field_is_refused():
    with pytest.raises(TypeError, match="title"):
        with_fields(NETWORK, title="other")


def test_only_the_unchanged_case_has_its_published_cost():
    network = load("case14")
    assert own_reference(cases.scale_loads(network, 1.0)) == cases.reference("case14")
    assert own_reference(cases.scale_loads(network, 0.999)) is None
    assert own_reference(replace(network, base_mva=10.0)) is None


def test_a_copied_start_shares_no_restart_data():
    restart = {"duals": {"a": 1.0}, "basis": [1, 2], "cuts": [[1.0]], "x": np.zeros(1)}
    copied = Start(np.ones(1), np.ones(1), np.ones(1), restart).copy().restart
    copied["duals"]["a"] = copied["basis"][0] = copied["cuts"][0][0] = copied["x"][0] = 9
    assert restart == {"duals": {"a": 1.0}, "basis": [1, 2], "cuts": [[1.0]], "x": np.zeros(1)}


def test_load_factors_of_another_length_are_refused():
    with pytest.raises(cases.CaseError, match="one for each of 9 buses"):
        cases.scale_loads(load("case9"), np.ones(3))
