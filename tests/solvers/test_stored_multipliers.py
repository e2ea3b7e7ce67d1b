"""Multipliers on their way through the judge, `align` and solution JSON."""

import json
import shlex
import sys
from dataclasses import fields, replace

import numpy as np
import pytest
from helpers import load, solved
from random_networks import random_network

import cases
import solvers
from solvers.formats.solution_json import from_document
from solvers.judging.verdict import judge

NAMES = [field.name for field in fields(solvers.Multipliers)]


def numbered(network):
    """An answer in which no two multipliers are equal, so that any mix-up shows."""
    answer, random = solvers.solve(network, "ipopt-polar"), np.random.default_rng(0)
    columns = {name: random.random(len(getattr(answer.multipliers, name))) for name in NAMES}
    return replace(answer, multipliers=solvers.Multipliers(**columns))


def test_they_survive_json_in_any_order():
    network = random_network(1, extensions=True)
    answer = numbered(network)
    document = json.loads(json.dumps(solvers.to_document(answer)))
    kinds = {entry["kind"] for entry in document["couplings"]}
    assert kinds == {
        "lower_curve",
        "upper_curve",
        "power_factor",
        "dc_line",
    }
    for table in ("buses", "generators", "dc_lines", "branches", "couplings"):
        document[table].reverse()
    again = solvers.align(network, from_document(document))
    for name in NAMES:
        assert np.array_equal(getattr(again.multipliers, name), getattr(answer.multipliers, name)), name


def test_they_follow_their_elements_through_an_outage():
    answer = numbered(load("plain.m"))
    smaller = cases.with_outage(load("plain.m"), branches=[1], generators=[1])
    aligned = solvers.align(smaller, answer, strict=False).multipliers
    assert np.array_equal(aligned.mu_sf, answer.multipliers.mu_sf[1:])
    assert np.array_equal(aligned.mu_pmax, answer.multipliers.mu_pmax[1:])


def test_a_campaigns_document_has_none():
    text = json.dumps(solvers.to_document(solved("dc_line.m"), point=False))
    assert not any(word in text for word in ("mu_", "q_price", "branches", "couplings"))


def test_a_document_without_them_gives_none():
    document = solvers.to_document(replace(solved("plain.m"), multipliers=None))
    assert document["buses"][0].keys() == {"id", "vm", "va_deg", "lmp"}
    assert from_document(document | {"branches": {"flows": []}, "dc_lines": None}).multipliers is None


def test_a_command_may_give_some(tmp_path):
    document = solvers.to_document(replace(solved("plain.m"), multipliers=None))
    (tmp_path / "a.json").write_text(json.dumps(document | {"branches": [{"row": 2, "mu_sf": 7}]}))
    copy = "import shutil, sys; shutil.copy(*sys.argv[2:])"
    command = shlex.join([sys.executable, "-c", copy, "{case}", str(tmp_path / "a.json"), "{solution}"])
    answer = solvers.solve(load("plain.m"), f"command:{command}")
    assert answer.verdict == "feasible" and answer.multipliers.mu_sf[1] == 7
    assert np.isnan(answer.multipliers.mu_sf[0]) and np.isnan(answer.multipliers.mu_vmax).all()


@pytest.mark.parametrize(
    ("tables", "message"),
    [
        ({"branches": [{"row": 1, "mu_sf": "high"}]}, "branches, entry 1: mu_sf is 'high'"),
        ({"branches": [{"mu_sf": 1}]}, "branches, entry 1: row is missing"),
        ({"branches": [{"row": 1, "mu_sf": 1}, {"row": 1}]}, "row 1 is listed more than once"),
        ({"couplings": [{"generator": 1, "kind": "curve", "price": 1}]}, "not one of lower_curve"),
        ({"couplings": [{"kind": "dc_line", "price": 1}]}, "generator is None"),
    ],
)
def test_a_bad_entry_is_named(tables, message):
    with pytest.raises(cases.InputError, match=message):
        from_document(solvers.to_document(solved("plain.m")) | tables)


@pytest.mark.parametrize(
    ("spoil", "message"),
    [
        (lambda given: replace(given, mu_sf=[1.0]), "multipliers.mu_sf has shape (1,), but the network has 8 branches"),
        (lambda given: replace(given, coupling=None), "multipliers.coupling has shape ()"),
        (lambda given: replace(given, mu_vmin="low"), "multipliers.mu_vmin must be an array of real numbers"),
        (vars, "multipliers must be a solvers.Multipliers, not a dict"),
    ],
)
def test_malformed_ones_are_an_error(spoil, message):
    answer = solved("plain.m")
    judged = judge(load("plain.m"), replace(answer, multipliers=spoil(answer.multipliers)))
    assert judged.status == "error" and message in judged.message


def test_the_judge_keeps_its_own_copy():
    answer = solved("plain.m")
    judged = judge(load("plain.m"), answer).multipliers
    assert np.array_equal(judged.mu_vmax, answer.multipliers.mu_vmax)
    assert not np.shares_memory(judged.mu_vmax, answer.multipliers.mu_vmax)
