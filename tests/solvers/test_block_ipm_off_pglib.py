"""Networks unlike PGLib's: stiff, lossless, congested, or with no point strictly inside their limits."""

from dataclasses import replace

import numpy as np
import pytest
from helpers import INPUTS, case_file, load

import cases
import solvers
from bench.measurements import robustness
from bench.measurements.odd_networks import FAMILIES, odd_network
from solvers.judging.repair import with_repair
from solvers.methods.block_ipm import phases

MATPOWER_COSTS = {  # by runopf of MATPOWER 8.1
    "nearly_lossless_stall.m": 167895.1478,
    "heavy_transfer.m": 880179.0643,
    "stiff_lines.m": 5669.1212,
    "congested.m": 1286.8023,
    "no_load.m": 11.0,
    "capacity_equals_load.m": 1606.0,
    "huge_reactive_limits.m": 3383.6894,
}


@pytest.mark.parametrize(("name", "cost"), MATPOWER_COSTS.items())
def test_it_reaches_matpowers_cost(name, cost):
    answer = solvers.solve(load(name), "block-ipm")
    assert (answer.verdict, answer.objective) == ("feasible", pytest.approx(cost, rel=1e-5))
    assert answer.max_violation < 1e-6


def test_a_dispatch_far_from_feasible_is_repaired_as_ipopt_repairs_it():
    network = load("pglib_opf_case118_ieee")
    pg = np.loadtxt(INPUTS / "unrepaired_dispatch.csv", delimiter=",", skiprows=1)[:, 1] / network.base_mva
    repaired = with_repair(network, solvers.Solution("converged", pg=pg, verdict="approximate")).repaired
    assert repaired["objective"] == pytest.approx(98525.39, rel=1e-5)
    assert repaired["distance"] == pytest.approx(0.19296, rel=1e-4)


@pytest.mark.parametrize("family", FAMILIES)
def test_it_solves_what_ipopt_solves(family):
    found = set(robustness.outcomes(family, range(1000, 1010)).values())
    assert robustness.SOLVED in found and not found & {robustness.MISSED, robustness.WRONG}


@pytest.mark.parametrize("family", FAMILIES)
def test_the_careful_iteration_alone_reaches_the_same_cost(family, monkeypatch):
    networks = [odd_network(family, seed) for seed in range(1000, 1005)]
    answers = [(network, answer) for network in networks if (answer := solvers.solve(network, "block-ipm")).converged]
    monkeypatch.setattr(phases.Phases, "_first_try", lambda *_: None)
    assert answers
    for network, fast in answers:
        careful = solvers.solve(network, "block-ipm")
        assert (careful.verdict, careful.trace[-1]["kind"]) == ("feasible", "careful")
        assert family in robustness.NONCONVEX_FAMILIES or careful.objective == pytest.approx(fast.objective, 1e-4, 1e-6)


@pytest.mark.parametrize("stiffness", [1e6, 1e8, 1e10, 1e12, 1e14])
def test_converged_is_said_only_if_the_check_passes_however_stiff_a_line_is(stiffness):
    network = load("case14")
    admittance = np.where(network.branches.row == 7, stiffness * (0.1 - 1j), network.branches.admittance)
    answer = solvers.solve(replace(network, branches=replace(network.branches, admittance=admittance)), "block-ipm")
    assert answer.converged or stiffness > 1e8
    assert answer.status != "infeasible" and not (answer.converged and answer.max_violation > 1e-6)


def test_a_line_that_its_own_charging_overloads_is_named():
    network = load("case9")
    rating = np.where(network.branches.row == 3, 0.01, network.branches.rating)
    answer = solvers.solve(replace(network, branches=replace(network.branches, rating=rating)), "block-ipm")
    assert answer.status == "infeasible" and "MVA rating at branch 3" in answer.message


@pytest.mark.parametrize(
    ("ours", "theirs", "expected"),
    [
        (("feasible", 100.005), ("feasible", 100.0), robustness.SOLVED),
        (("feasible", 100.02), ("feasible", 100.0), robustness.MISSED),
        (("none", None), ("feasible", 100.0), robustness.MISSED),
        (("wrong", 90.0), ("none", None), robustness.WRONG),
        (("feasible", 100.0), ("none", None), robustness.ONLY_OURS),
    ],
)
def test_what_the_study_counts_as_a_miss(ours, theirs, expected):
    answers = [solvers.Solution("converged", verdict=verdict, objective=cost) for verdict, cost in (ours, theirs)]
    assert robustness.outcome(*answers, compares_costs=True) == expected


@pytest.mark.parametrize("column", ["current_limit", "terminal_limit"])
@pytest.mark.parametrize("stiffness", [1e5, 3e5, 1e6])
def test_a_current_limit_on_a_stiff_line_is_met(column, stiffness):
    network = load("case14")
    is_first = network.branches.row == 1
    admittance = np.where(is_first, stiffness * (0.25 - 1j), network.branches.admittance)
    branches = replace(network.branches, admittance=admittance, **{column: np.where(is_first, 0.3, np.inf)})
    answer = solvers.solve(replace(network, branches=branches), "block-ipm")
    assert answer.verdict == "feasible" and answer.max_violation < 1e-6 and answer.objective > 8100  # 8081.5 without it


def test_a_fixed_voltage_beside_a_very_short_line_with_a_small_rating(tmp_path):
    text = """
    mpc.version = '2'; mpc.baseMVA = 10;
    mpc.bus = [1 3 0 0 0 0 1 1 0 12 1 1 1; 2 1 0.1 0.05 0 0 1 1 0 12 1 1.05 0.95; 3 1 0.3 0.1 0 0 1 1 0 12 1 1.05 0.95];
    mpc.gen = [1 0 0 0.4 -0.3 1 10 1 0.5 0; 3 0 0 0.2 -0.2 1 10 1 0.3 0];
    mpc.branch = [1 2 1e-5 2e-5 0 0.6 0 0 0 0 1; 2 3 0.05 0.04 0 0.6 0 0 0 0 1];
    mpc.gencost = [2 0 0 2 20 0; 2 0 0 2 30 0];
    """
    network = cases.load_case(case_file(tmp_path, text))
    ours, theirs = solvers.solve(network, "block-ipm"), solvers.solve(network, "ipopt-polar")
    assert (ours.verdict, ours.objective) == ("feasible", pytest.approx(theirs.objective, rel=1e-4))
