"""Solvers that others wrote, run for real."""

import os
import shutil
import sys

import pytest
from helpers import PLAIN, ROOT, case_file, load, opfbench, rows, solved, stored

import cases
import solvers

needs_octave = pytest.mark.skipif(not shutil.which("octave") and not os.environ.get("CI"), reason="needs octave")
PEERS = [
    ("pypower", {}),
    pytest.param("matpower", {}, marks=needs_octave),
    ("uno", {"preset": "ipopt"}),
    ("uno", {"preset": "filtersqp"}),
]


@pytest.mark.parametrize(("peer", "options"), PEERS)
def test_costs_and_prices_are_the_published_ones(peer, options):
    for name, cost in (("offline.m", 3687.5114), ("renumbered.m", 3689.0216), ("pglib_opf_case30_ieee", 8208.5)):
        answer = solved(name, peer, **options)
        assert (answer.verdict, answer.objective) == ("feasible", pytest.approx(cost, rel=1e-5))
    prices = [float(row["lmp"]) for row in rows(ROOT / "tests/data/matpower-prices.csv") if row["case"] == "case14"]
    assert solved("case14", peer, **options).lmp == pytest.approx(prices, rel=1e-3)
    assert solved("case14", peer, max_iterations=2, **options).status == "iteration_limit"


@pytest.mark.parametrize(("peer", "options"), PEERS)
@pytest.mark.parametrize(
    "edit",
    [
        "mpc.branch(1, [12 13]) = [-360 0];",
        "mpc.branch(1, [1 2 12 13]) = [2 1 0 360];",
        "mpc.bus(1, 12) = Inf;",
        "mpc.bus(:, 12) = Inf; mpc.bus(1, 12) = 1.4;",
        "mpc.gen(3, [9 10]) = [0 -20];",
    ],
)
def test_limits_that_the_peers_word_differently(tmp_path, peer, options, edit):
    network = cases.load_case(case_file(tmp_path, PLAIN + edit))
    answer, expected = solvers.solve(network, peer, **options), solvers.solve(network, "ipopt")
    assert answer.verdict == expected.verdict == "feasible"
    assert answer.objective == pytest.approx(expected.objective, rel=1e-5) != solved("plain.m").objective


@pytest.mark.parametrize(("peer", "options"), PEERS[:2])
def test_a_trace_has_the_cost_of_every_iteration(peer, options):
    answer = solved("case14", peer, **options)
    assert [entry["iteration"] for entry in answer.trace] == list(range(answer.iterations + 1))
    assert answer.trace[-1]["objective"] == pytest.approx(8081.5249, rel=1e-6) != answer.trace[0]["objective"]


def test_what_pypower_cannot_model_is_said():
    for name in ("ieee14-loose", "case9Q", "case30pwl"):
        assert solved(name, "pypower").message.startswith("unsupported")


def test_a_missing_peer_says_how_to_install_it(monkeypatch):
    monkeypatch.setenv("PATH", "")
    monkeypatch.setitem(sys.modules, "unopy", None)
    for peer, cure in (("matpower", "apt install octave"), ("uno", "pip install unopy")):
        with pytest.raises(cases.InputError, match=cure):
            solvers.solve(load("plain.m"), peer)


@needs_octave
def test_the_peers_in_a_campaign(tmp_path):
    chosen = ["--case=case9Q", "--case=case30pwl", "--solver=matpower", "--solver=uno"]
    opfbench("run", *chosen, "--rounds=2", "--no-report", "--out", tmp_path)
    assert [cell["extra_info"]["gap"] for cell in stored(tmp_path).values()] == pytest.approx([0] * 4, abs=1e-5)
