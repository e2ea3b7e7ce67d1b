import json
import math
import signal
from dataclasses import replace

import numpy as np
import pytest
from helpers import INPUTS, PLAIN, ROOT, case_file, load, rows, solved
from hypothesis import given, settings
from hypothesis import strategies as st
from random_networks import random_network

import cases
import solvers
from analysis.text.words import at_most
from bench.cli import main
from cases.bounds.certificate import shapes
from solvers.methods.convex.cliques import affordable_cliques

SEEDS = st.integers(0, 10**6)


def varied_network(seed):
    """With every kind of limit, some that do not exist, and costs that are cubic, concave and piecewise linear."""
    random, network = np.random.default_rng(seed), random_network(seed, extensions=True)
    generators, count = network.generators, len(network.branches)
    least, most = -random.choice([0.12, 2.0, np.inf], count), random.choice([0.1, 0.3, 2.5, np.inf], count)
    currents = random.choice([1.2, np.inf], count)
    branches = replace(network.branches, angle_min=least, angle_max=most, current_limit=currents)
    polynomial = np.column_stack([generators.p_cost.polynomial, np.zeros(len(generators))])
    polynomial[0, 3], polynomial[2, 2] = random.choice([0, 40]), polynomial[2, 2] * random.choice([1, 0, -1])
    endless = (np.arange(len(generators)) == 2) & (random.random() < 0.5)
    generators = replace(
        generators,
        p_cost=replace(generators.p_cost, polynomial=polynomial),
        q_max=np.where(endless, np.inf, generators.q_max),
    )
    return replace(network, branches=branches, generators=generators)


def spoiled(network, certificate, random, size):
    def noise(values):
        change = random.standard_normal(values.shape) + 1j * random.standard_normal(values.shape)
        change *= size * (random.random(values.shape) < 0.3)
        return values + (change if np.iscomplexobj(values) else change.real)

    arrays = {name: noise(getattr(certificate, name)) for name in shapes(network) if random.random() < 0.5}
    cliques = tuple((buses, noise(matrices)) for buses, matrices in certificate.cliques if random.random() < 0.9)
    return replace(certificate, **arrays, cliques=cliques)


@given(SEEDS)
def test_no_multipliers_put_a_bound_above_a_feasible_cost(seed):
    random, network = np.random.default_rng(seed), varied_network(seed)
    answer = solvers.solve(network, "ipopt-polar")
    ceiling = answer.objective if answer.verdict == "feasible" else math.inf
    soc, sdp = (solvers.lower_bound(network, method) for method in ("soc", "sdp"))
    assert -math.inf < soc.lower_bound <= sdp.lower_bound <= ceiling
    for size in (1e-3, 1, 100, 1e5, 1e200):
        certificate = spoiled(network, sdp.certificate, random, size)
        assert cases.proved_bound(network, certificate) <= ceiling
        assert cases.proved_bound(network, replace(certificate, infeasible=True)) <= ceiling


@given(SEEDS)
@settings(max_examples=25)
def test_each_priced_limit_holds_at_any_point_within_it(seed):
    """Limits are drawn tight round a random point, where a cut that is too deep by a hair would show."""
    random, network = np.random.default_rng(seed), random_network(seed)
    buses, branches, count = network.buses, network.branches, len(network.buses)
    voltage = random.uniform(0.9, 1.1, count) * np.exp(1j * random.uniform(-0.5, 0.5, count))
    idle = np.zeros(len(network.generators))
    flows = cases.check(network, voltage, idle, idle)
    at_from, at_to = voltage[branches.from_bus], voltage[branches.to_bus]

    def around(values, room):
        return values - room * random.integers(0, 2, len(values)), values + room * random.integers(0, 2, len(values))

    (low, high), (least, most) = around(np.abs(voltage), 0.05), around(np.angle(at_from / at_to), 0.3)
    branches = replace(
        branches,
        rating=np.maximum(np.abs(flows.flow_from), np.abs(flows.flow_to)),
        current_limit=np.abs(branches.admittance * (at_from / branches.tap - at_to)),
        terminal_limit=np.maximum(np.abs(flows.flow_from / at_from), np.abs(flows.flow_to / at_to)),
        angle_min=least,
        angle_max=most,
    )
    buses = replace(buses, v_min=low, v_max=high, load=-voltage * np.conj(solvers.bus_admittance(network) @ voltage))
    network = replace(network, buses=buses, branches=branches, generators=replace(network.generators, p_min=idle))
    result = cases.check(network, voltage, idle, idle)
    assert result.max_violation < 1e-12
    assert -math.inf < solvers.lower_bound(network).lower_bound <= result.objective


@pytest.mark.parametrize(
    ("name", "published"),
    [
        ("case5_pjm", 14.55),
        ("case30_ieee", 18.84),
        ("case118_ieee", 0.91),
        ("case14_ieee__sad", 21.53),
        ("case3_lmbd__api", 9.32),
    ],
)
def test_soc_has_pglibs_gap(name, published):
    name = f"pglib_opf_{name}"
    assert 100 * (1 - solved(name, "soc").lower_bound / cases.reference(name).objective) == pytest.approx(
        published, abs=0.02
    )


@pytest.mark.parametrize("name", ["case9", "case14", "case30pwl", "case57", "pglib_opf_case30_ieee"])
def test_sdp_closes_the_gap_to_the_published_cost(name):
    answer = solved(name, "sdp")
    assert (answer.verdict, answer.lower_bound) == (
        "certified",
        pytest.approx(cases.reference(name).objective, rel=1e-4),
    )


@pytest.mark.parametrize(
    "row", [row for row in rows(INPUTS / "expected.csv") if row["objective"]], ids=lambda row: row["file"]
)
def test_sample_inputs_get_a_true_and_useful_bound(row):
    cost = float(row["objective"])
    assert cost - 0.1 * abs(cost) < solved(row["file"], "sdp").lower_bound < cost + 1e-6 * abs(cost)


@pytest.mark.parametrize(
    "edit",
    [
        "mpc.bus(4, 12) = Inf;",
        "mpc.gen(:, 9) = 1e22; mpc.gen(:, 4) = Inf; mpc.gen(:, 5) = -Inf;",
        "mpc.gen(2, 1) = 1; mpc.gen(:, 4) = Inf; mpc.gen(:, 5) = -Inf; mpc.gen(:, 9) = Inf; mpc.gencost(:, 5) = 0;",
    ],
)
def test_limits_that_do_not_exist_leave_the_bound_finite(tmp_path, edit):
    network = cases.load_case(case_file(tmp_path, PLAIN + edit))
    cost = solvers.solve(network, "ipopt-polar").objective
    assert 0.9 * cost < solvers.lower_bound(network).lower_bound < cost


def test_one_price_alone_proves_the_cost_without_a_network():
    network = load("case9")
    bound = cases.proved_bound(network, cases.Certificate(np.full(9, 2404.42)))
    assert bound == pytest.approx(5216.03, abs=0.05)  # MATPOWER's DC cost, at its price, for no line binds


def test_a_short_time_limit_takes_smaller_cliques_and_says_so():
    network = load("pglib_opf_case162_ieee_dtc")
    (few, complete), (every, whole) = affordable_cliques(network, 1.0), affordable_cliques(network, 1e3)
    assert (complete, whole) == (False, True) and few[-1].shape[1] < every[-1].shape[1]
    assert "time limit" in solvers.lower_bound(network, "sdp", 1.0).note


def test_the_proof_shares_no_code_with_the_solvers():
    assert not [
        file
        for file in (ROOT / "cases").rglob("*.py")
        if "import solvers" in file.read_text() or "from solvers" in file.read_text()
    ]


def run(capsys, *arguments):
    status = main([str(argument) for argument in arguments])
    return status, "".join(capsys.readouterr())


@pytest.fixture
def bound_file(tmp_path, capsys):
    assert run(capsys, "bound", "case14", "--json", tmp_path / "b.json")[0] == 0
    return tmp_path / "b.json"


def test_a_bound_verifies_and_an_edited_one_does_not(bound_file, capsys):
    document = json.loads(bound_file.read_text())
    assert {"format_version", "case_hash", "method", "lower_bound", "certificate"} <= document.keys()
    status, out = run(capsys, "verify", "case14", bound_file)
    assert status == 0 and "8081.4" in out
    for claim in (document["lower_bound"] + 0.01, document["lower_bound"] - 1, None):
        bound_file.write_text(json.dumps(document | {"lower_bound": claim}))
        status, out = run(capsys, "verify", "case14", bound_file)
        assert status == 1 and "not what its certificate proves" in out


@pytest.mark.parametrize(
    ("change", "words"),
    [
        ({"case_hash": "0"}, "another network"),
        ({"format_version": 2}, "upgrade"),
        ({"lower_bound": "7"}, "not a finite number"),
        ({"certificate": []}, "must be an object"),
        ({"certificate": {"balance": [1, 2]}}, "has shape (2,)"),
        ({"certificate": {"balance": [None] * 14}}, "finite numbers"),
        ({"certificate": {"balance": [[1], 2]}}, "different lengths"),
        ({"certificate": {"balance": {"real": [1] * 14}}}, "finite numbers"),
        ({"certificate": {"balance": [1] * 14, "ratings": []}}, "Did you mean 'rating'"),
        ({"certificate": {"balance": [1] * 14, "cliques": [{"buses": [[14]], "matrices": [[[1]]]}]}}, "bus index"),
        ({"certificate": {"balance": [1] * 14, "cliques": [{"buses": [[1, 2]], "matrices": [[1]]}]}}, "k by k"),
        (None, "truncated"),
    ],
)
def test_a_malformed_or_foreign_bound_is_bad_input(bound_file, capsys, change, words):
    text = bound_file.read_text()
    bound_file.write_text(json.dumps(json.loads(text) | change) if change else text[:-200])
    status, out = run(capsys, "verify", "case14", bound_file)
    assert status == 2 and words in out


def test_certify_bounds_the_distance_from_the_optimum(tmp_path, capsys):
    arguments = "pglib_opf_case5_pjm", tmp_path / "s.json"
    status, out = run(capsys, "solve", arguments[0], "--certify", "--json", arguments[1])
    answer = solvers.read_solution(arguments[1])
    sentence = f"at most {at_most(answer.objective / answer.lower_bound - 1)} above the global optimum"
    assert status == 0 and sentence in out
    assert 16635 < answer.lower_bound < 17551  # no worse than the plain relaxation, whose gap is known to be 5.22%
    status, out = run(capsys, "verify", *arguments)
    assert status == 0 and sentence in out


def test_an_infeasible_case_is_proved_so(tmp_path, capsys):
    case, proof = case_file(tmp_path, PLAIN + "mpc.branch(:, 6) = 20;"), tmp_path / "b.json"
    for arguments, expected in (
        (["solve", case], 1),
        (["bound", case, "--method=soc", "--json", proof], 1),
        (["verify", case, proof], 0),
    ):
        status, out = run(capsys, *arguments)
        assert status == expected and "proved infeasible" in out
    feasible = {"case_hash": load("plain.m").fingerprint()}
    proof.write_text(json.dumps(json.loads(proof.read_text()) | feasible))
    assert run(capsys, "verify", INPUTS / "plain.m", proof)[0] == 1


def test_a_promise_is_rounded_up():
    assert [at_most(x) for x in (0.000701, 0.0007, -1.0, 0.1234, 3.0)] == ["0.071%", "0.07%", "0.0001%", "13%", "300%"]


def test_ctrl_c_stops_the_conic_solver():
    seen = []

    def interrupt(message):
        seen.append(message)
        if message.startswith("iteration 2"):
            signal.raise_signal(signal.SIGINT)

    with pytest.raises(KeyboardInterrupt):
        solvers.solve(load("case30"), "sdp", progress=interrupt)
    assert seen[-1].startswith("iteration 2")


def test_a_piecewise_cost_is_said_to_be_relaxed_only_if_its_price_falls():
    network = load("plain.m")
    for last_cost, is_relaxed in ((9000.0, False), (3000.0, True)):
        points = np.tile([[0, 0], [1, 2000], [3, last_cost]], (3, 1, 1))
        generators = replace(network.generators, p_cost=cases.Costs(np.zeros((3, 1)), points))
        assert (
            "convex hulls" in solvers.lower_bound(replace(network, generators=generators), "soc").note
        ) == is_relaxed
