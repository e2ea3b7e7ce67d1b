"""Cases at the edges of floating point, where a bound, a proof of infeasibility or a printed figure could be false."""

import json
import math
import re
import sys
from dataclasses import replace
from fractions import Fraction

import numpy as np
import pytest
from exact_arithmetic import cost_at
from exact_networks import any_double
from helpers import INPUTS, PLAIN, case_file, load

import cases
import solvers
from bench.cli import main
from bench.terminal.summary import bound_lines
from cases.bounds.document import bound_text, parse_bound
from solvers.judging.verdict import judge

TWO_BUSES = """function mpc = two_buses
mpc.version = '2';
mpc.baseMVA = 100;
mpc.bus = [1 3 0 0 0 0 1 1 0 230 1 1.1 0.9; 2 1 60 0 0 0 1 1 0 230 1 1.1 0.9];
mpc.gen = [1 0 0 300 -300 1 100 1 40 0; 2 0 0 300 -300 1 100 1 40 0];
mpc.branch = [1 2 0 0.1 0 0 0 0 0 0 1 -360 360];
mpc.gencost = [2 0 0 3 0 10 0; 2 0 0 3 0 10 0];
"""
COST = 600  # $/h, of any dispatch that meets the load
PRICE = np.full(2, 1000.0)


@pytest.fixture
def two_buses(tmp_path):
    return lambda edit="": cases.load_case(case_file(tmp_path, TWO_BUSES + edit))


def test_a_tiny_leading_cost_gets_a_true_and_tight_bound(capsys):
    assert main(["solve", str(INPUTS / "tiny_leading_cost.m"), "--certify"]) == 0
    assert 2737.4 < float(re.search(r"lower bound +(\S+)", capsys.readouterr().out)[1]) <= 2737.5


@pytest.mark.parametrize("price", [5e-324, 1e-323, 1e-310, 1e-200, 1.0, 1e300, sys.float_info.max])
def test_no_price_proves_a_feasible_case_infeasible(two_buses, price):
    assert cases.proved_bound(two_buses(), cases.Certificate(np.full(2, price), infeasible=True)) == -math.inf


@pytest.mark.parametrize("price", [5e-324, 1e-200, 1.0, 1e300])
def test_a_price_of_any_size_proves_a_shortage(two_buses, price):
    network = two_buses("mpc.bus(2, 3) = 81;")
    assert cases.proved_bound(network, cases.Certificate(np.full(2, price), infeasible=True)) == math.inf


def test_many_small_cliques_are_not_lost_in_a_large_sum(two_buses):
    """Each is too small to change a bus's sum, but on the pair they add up. With voltages of 1, nothing is spent."""
    count, large, small = 40_000, 2.0**70, 2.0**15
    network = two_buses("mpc.bus(:, 13) = 1.000001; mpc.branch(1, 12:13) = [-1e-9 1e-9];")
    buses = replace(network.buses, shunt=np.full(2, large + 0j), load=np.full(2, -large + 0j))
    network, idle = replace(network, buses=buses), np.zeros(2)
    assert cases.check(network, np.ones(2), idle, idle).max_violation <= 1e-6
    cliques = np.tile([0, 1], (count, 1)), np.tile(small * np.array([[1, -1], [-1, 1]]), (count, 1, 1))
    assert -math.inf < cases.proved_bound(network, cases.Certificate(np.ones(2), cliques=(cliques,))) <= 0


@pytest.mark.parametrize("entry", [5e-324, 1e-170, 1.0, 1e200, sys.float_info.max])
@pytest.mark.parametrize("buses", [[0, 1, 1], [0, 0, 0]])
def test_a_clique_may_hold_anything(two_buses, entry, buses):
    matrix = entry * np.array([[1, 1j, 0], [-1 + 1j, -1, 1], [1 - 1j, 1 + 1j, 1j]])
    certificate = cases.Certificate(PRICE, cliques=((np.array([buses]), matrix[None]),))
    assert cases.proved_bound(two_buses(), certificate) <= COST


def test_eigenvalues_that_are_not_found_prove_nothing(two_buses, monkeypatch):
    def fail(matrices):
        raise np.linalg.LinAlgError("Eigenvalues did not converge")

    monkeypatch.setattr(np.linalg, "eigh", fail)
    assert cases.proved_bound(two_buses(), cases.Certificate(PRICE)) == -math.inf


def test_a_conic_solver_that_gives_up_leaves_a_weak_bound(two_buses, monkeypatch):
    class PanicException(BaseException):
        pass

    def give_up(solver):
        raise PanicException("Eigval error")

    monkeypatch.setattr("solvers.methods.convex.program._run", give_up)
    assert -math.inf < solvers.lower_bound(two_buses()).lower_bound <= 0


@pytest.mark.parametrize(
    ("table", "column"),
    [("buses", "load"), ("buses", "shunt"), ("branches", "tap"), ("generators", "p_min"), ("generators", "p_max")],
)
def test_a_network_with_a_nan_proves_nothing(two_buses, table, column):
    network = two_buses("mpc.gencost = [2 0 0 4 1e-3 0 10 0; 2 0 0 4 0 0 10 0];")
    part = getattr(network, table)
    network = replace(network, **{table: replace(part, **{column: getattr(part, column) * np.nan})})
    for infeasible in (False, True):
        assert cases.proved_bound(network, cases.Certificate(PRICE, infeasible=infeasible)) == -math.inf


def test_a_cost_of_high_degree_gets_a_tight_bound(two_buses):
    network, polynomial = two_buses(), np.zeros((2, 200))
    polynomial[:, 1], polynomial[:, -1] = 1000, 1e-300
    costs = replace(network.generators.p_cost, polynomial=polynomial)
    network = replace(network, generators=replace(network.generators, p_cost=costs))
    assert COST - 0.01 < cases.proved_bound(network, cases.Certificate(PRICE)) <= COST


@pytest.mark.parametrize(
    "edit",
    [
        "mpc.gencost = [2 0 0 4 1e-320 0.01 10 0; 2 0 0 4 0 0 10 0];",
        "mpc.gencost(:, 6) = 1e303;",
        "mpc.gencost(:, 6) = 1e306;",
        "mpc.gencost(:, 6) = 1e-320;",
        "mpc.gencost(:, 5) = 1e304;",
        "mpc.gencost = [1 0 0 2 -1e300 -1e301 1e300 1e301; 2 0 0 2 10 0 0 0];",
        "mpc.branch(1, 4) = 1e-200;",
        "mpc.branch(1, 6) = 1e-200; mpc.gen(2, 9) = 90;",
        "mpc.bus(:, 12) = 1e200;",
    ],
)
@pytest.mark.filterwarnings("error::RuntimeWarning")
def test_extreme_cases_get_a_true_bound_or_none(two_buses, edit):
    network = two_buses(edit)
    bound = solvers.lower_bound(network)
    outputs = [0, Fraction(0.6)] if network.generators.p_max[1] > 0.6 else [Fraction(0.6) / 2] * 2
    assert bound.lower_bound <= sum(cost_at(network.generators.p_cost, g, at) for g, at in enumerate(outputs))
    assert parse_bound(network, json.loads(bound_text(network, bound))).lower_bound == bound.lower_bound


@pytest.mark.parametrize("far", [1e20, 1e300])
def test_a_far_breakpoint_does_not_swallow_the_cost(two_buses, far):
    network = two_buses(f"mpc.gencost = [1 0 0 2 {-far} {-10 * far} 0 0; 1 0 0 2 {-far} {-10 * far} {far} {10 * far}];")
    assert network.cost(np.array([0.3, 0.3]), np.zeros(2)) == pytest.approx(COST, rel=1e-12)
    assert network.generators.p_cost(np.array([[0.1, 0.3]] * 2)) == pytest.approx(np.array([[100, 300]] * 2), rel=1e-12)


def test_no_shortfall_is_claimed_where_the_check_accepts_an_answer(two_buses):
    network = two_buses("mpc.bus(:, 3) = 40.018;")
    assert not cases.check(network, np.ones(2), np.full(2, 0.40009), np.zeros(2)).violations()
    assert cases.capacity_shortfall(network) is None
    assert "80.042 MW" in cases.capacity_shortfall(two_buses("mpc.bus(:, 3) = 40.021;"))


@pytest.mark.parametrize(
    "edit",
    [
        "mpc.gen(:, 10) = -Inf; mpc.gen(:, 9) = [1e22; 1000; -1e22]; mpc.gen(:, 1) = 1;",
        "mpc.bus(1:2, 3) = 1e308; mpc.gen(1:2, 9) = [1.5e308; 1.5e308];",
        "mpc.gen(:, 9) = [Inf; 10; 10];",
    ],
)
@pytest.mark.filterwarnings("error::RuntimeWarning")
def test_huge_limits_and_loads_make_no_shortfall(tmp_path, edit):
    assert cases.capacity_shortfall(cases.load_case(case_file(tmp_path, PLAIN + edit))) is None


def test_a_dc_line_counts_as_capacity_of_the_island_that_it_feeds(two_buses):
    islands = "mpc.branch(1, 11) = 0; mpc.dcline = [1 2 1 0 0 0 0 1 1 0 {} -9 9 -9 9 0 0];"
    assert cases.capacity_shortfall(two_buses(islands.format(25))) is None
    assert "island of bus 2: the load is 60 MW" in cases.capacity_shortfall(two_buses(islands.format(15)))


def printed_bounds():
    random = np.random.default_rng(0)
    just_under = [math.nextafter(k / 1e4, 0) for k in random.integers(1, 10**9, 200).tolist()]
    return just_under + [any_double(random) for _ in range(400)]


def test_a_printed_bound_is_rounded_down():
    for bound in printed_bounds():
        printed = Fraction(bound_lines(load("plain.m"), bound)["lower bound"].split()[0])
        assert 0 <= Fraction(bound) - printed <= max(Fraction(1, 10**4), abs(Fraction(bound)) / 10**11)


def test_a_printed_gap_is_rounded_up():
    random = np.random.default_rng(1)
    pairs = [sorted([any_double(random), any_double(random)]) for _ in range(400)]
    for bound, cost in [*pairs, (1000.0, 1010.0000000001), (-1e308, 1e308), (5e-324, 1.0)]:
        amount = bound_lines(load("plain.m"), bound, cost)["optimality"].split()[2]
        excess = Fraction(cost) - Fraction(bound)
        if amount.endswith("%"):
            assert Fraction(amount[:-1]) / 100 * min(abs(Fraction(bound)), abs(Fraction(cost))) >= excess
        else:
            assert Fraction(amount) >= excess
    assert "unknown" in bound_lines(load("plain.m"), 1.0, math.inf)["optimality"]


def test_a_feasible_answer_beside_a_proof_of_infeasibility_is_explained():
    assert "check's tolerance" in bound_lines(load("plain.m"), math.inf, 5.0)["optimality"]


def test_an_overstated_bound_is_told_no_more_than_is_proved(two_buses):
    for price in np.linspace(900, 1000, 8):
        certificate = cases.Certificate(np.full(2, price + 1 / 3))
        claim = solvers.Solution("converged", lower_bound=700.0, certificate=certificate, kind="relaxation")
        answer = judge(two_buses(), claim)
        assert answer.verdict == "uncertified"
        assert answer.certified_bound - 1e-4 < float(answer.message.split()[-1]) <= answer.certified_bound
