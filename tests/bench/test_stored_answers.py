"""`verify DIR` and `answer`: a campaign can be checked by anyone, later and elsewhere."""

import json
import shutil

import numpy as np
import pytest
from helpers import INPUTS, PLAIN, TAMPERERS, case_file, load, opfbench, rows, solved, stored
from hypothesis import given
from hypothesis import strategies as st

import solvers
from bench.cli import main
from bench.store.answers import pack_answer, unpack_answer
from bench.store.networks import pack_network, unpack_network
from cases.records.frozen import changed_fields

SUITE = """
cases = ["a.m", "case9"]
solvers = ["ipopt-polar", "iliv", "bad.py:loads", "bad.py:nothing"]
"""
CELL = "a/ipopt-polar"


@pytest.fixture(scope="module")
def campaign(tmp_path_factory):
    """Moved away from its case and its solver, which are then deleted."""
    home, away = tmp_path_factory.mktemp("home"), tmp_path_factory.mktemp("away")
    for name, text in (("a.m", PLAIN), ("bad.py", TAMPERERS + "\nnothing = lambda network: 1 / 0"), ("s.toml", SUITE)):
        case_file(home, text, name)
    case_file(home, 'cases = ["case9"]\nsolvers = ["iliv-adaptive"]\nloads = { steps = 2 }', "steps.toml")
    for suite in ("s.toml", "steps.toml"):
        opfbench("run", "--suite", suite, "--rounds=1", "--no-report", "--out=out", "--extend", cwd=home)
    shutil.move(home / "out", away)
    shutil.rmtree(home)
    return away / "out"


@pytest.fixture
def copy(campaign, tmp_path):
    return shutil.copytree(campaign, tmp_path / "copy")


def test_a_moved_campaign_verifies_and_holds_only_networks_outside_the_catalogue(campaign):
    assert "10 true as stored, 0 false" in opfbench("verify", campaign).stdout
    assert len(list(campaign.glob("networks/*"))) == 3


@pytest.mark.parametrize(
    ("cell", "change", "message"),
    [
        (CELL, lambda info: info.update(objective=info["objective"] - 0.001), "its cost is stored as"),
        (CELL, lambda info: info.update(answer=None), "has no answer"),
        (CELL, lambda info: info.update(answer="../../etc/passwd"), "no file of a campaign"),
        (CELL, lambda info: info.update(case_hash="0" * 16), "not the network"),
        (CELL, lambda info: info.update(reference_objective=4000.0), "published cost"),
        ("case9/ipopt-polar", lambda info: info.update(gap=-0.1), "its gap"),
        ("a/bad.py:loads", lambda info: info.update(verdict="feasible", flags=[], accuracy=10), "its verdict"),
        ("a/bad.py:loads", lambda info: info.update(max_violation=1e-9), "its violation"),
        ("a/bad.py:nothing", lambda info: info.update(verdict="feasible", objective=1.0), "its verdict"),
    ],
)
def test_an_edited_result_is_named(copy, capsys, cell, change, message):
    document = json.loads((copy / "results.json").read_text())
    change(next(entry["extra_info"] for entry in document["benchmarks"] if entry["name"] == cell))
    (copy / "results.json").write_text(json.dumps(document))
    assert main(["verify", str(copy)]) == 1
    out = capsys.readouterr().out
    assert f"false: {cell}: " in out and message in out and "1 false" in out


@pytest.mark.parametrize("key", ["answer", "network"])
@pytest.mark.parametrize(
    "spoil", [lambda data: data[:-9], lambda data: b"", lambda data: data[:200] + b"?" + data[201:]]
)
def test_a_damaged_file_is_named(copy, capsys, key, spoil):
    path = copy / stored(copy)[CELL]["extra_info"][key]
    path.write_bytes(spoil(path.read_bytes()))
    assert main(["verify", str(copy)]) == 1
    assert f"false: {CELL}: " in capsys.readouterr().out


def test_an_edited_journal_is_named(copy, capsys):
    (copy / "cells.jsonl").write_text((copy / "cells.jsonl").read_text().replace('"wrong"', '"feasible"'))
    assert main(["verify", str(copy)]) == 1 and "2 false" in capsys.readouterr().out


def test_one_answer_comes_out_as_solution_json(campaign, tmp_path):
    opfbench("answer", campaign, CELL, "--json", tmp_path / "a.json")
    opfbench("verify", INPUTS / "plain.m", tmp_path / "a.json", "--tolerance=1e-6")
    answer = solvers.read_solution(tmp_path / "a.json")
    assert answer.solver == "ipopt-polar" and answer.lmp == pytest.approx(solved("plain.m").lmp, rel=1e-6)
    assert "no answer is stored" in opfbench("answer", campaign, "a/bad.py:nothing", status=2).stderr
    assert f"Did you mean '{CELL}'" in opfbench("answer", campaign, "a/ipopt-polr", status=2).stderr


def test_an_answer_takes_under_40_bytes_for_each_bus_and_generator():
    network = load("case118")
    assert len(pack_answer(solved("case118"), network)) < 128 + 24 * (len(network.buses) + len(network.generators))


@given(st.lists(st.floats(), min_size=24, max_size=24), st.booleans())
def test_an_answer_comes_back_bit_for_bit(numbers, priced):
    values = np.array(numbers)
    point = {"voltage": values[:12].view(complex), "pg": values[12:15], "qg": values[15:18]}
    point |= {"lmp": values[18:]} if priced else {}
    again = unpack_answer(pack_answer(solvers.Solution("converged", **point), load("plain.m")), load("plain.m"))
    assert {key: array.tobytes() for key, array in again.items() if array is not None} == {
        key: array.tobytes() for key, array in point.items()
    }


@pytest.mark.parametrize("name", [row["file"] for row in rows(INPUTS / "expected.csv") if not row["refusal_matches"]])
def test_a_network_comes_back_bit_for_bit(name):
    network = load(name)
    assert set(changed_fields(network, unpack_network(pack_network(network), network.name))) <= {
        "source",
        "warnings",
        "notes",
    }
