"""block-ipm on long lines with series capacitors and heavy charging."""

from dataclasses import replace

import numpy as np
import pytest
from helpers import case_file, load

import cases
import solvers
from bench.measurements.odd_networks import odd_network
from solvers.methods.block_ipm import phases
from solvers.methods.block_ipm.loaded import kernels
from solvers.methods.block_ipm.model import build_model
from solvers.methods.block_ipm.points import answer_of
from solvers.modelling.outputs import Outputs

TWO_BUSES = """
mpc.version = '2'; mpc.baseMVA = 100;
mpc.bus = [1 3 0 0 0 0 1 1 0 500 1 1.1 0.9; 2 1 1000 0 0 0 1 1 0 500 1 1.1 0.9];
mpc.gen = [1 0 0 999 -999 1 100 1 2000 0];
mpc.branch = [{}];
mpc.gencost = [2 0 0 2 20 0];
"""


def test_it_reaches_matpowers_cost_at_the_first_try():
    answer = solvers.solve(load("long_lines_called_infeasible.m"), "block-ipm")
    assert (answer.verdict, answer.objective) == ("feasible", pytest.approx(212528.1986, rel=1e-6))  # MATPOWER 8.1
    assert {entry["kind"] for entry in answer.trace} == {"Newton"}


@pytest.mark.parametrize(
    ("reactances", "shift_deg", "angle"),
    [([0.02], 0, 0.2), ([-0.02], 0, -0.2), ([-0.02], 30, np.pi / 6 - 0.2), ([0.04, -0.04], 0, 0.2)],
    ids=["line", "capacitor", "shifted capacitor", "resonant pair, taken as two lines"],
)
def test_the_guess_has_the_angle_of_a_dc_power_flow(tmp_path, reactances, shift_deg, angle):
    branches = "; ".join(f"1 2 0 {x} 0 0 0 0 1 {shift_deg} 1" for x in reactances)
    network = cases.load_case(case_file(tmp_path, TWO_BUSES.format(branches)))
    model = build_model(network, Outputs(network, pool_reactive=False))
    kernels().guess_point(model)
    sending, receiving = answer_of(model).voltage.view(complex)[:, 0]
    assert np.angle(sending / receiving) == pytest.approx(angle, abs=0.01)


@pytest.mark.parametrize("seed", [2659, 701605], ids=["flat", "inductive"])
def test_another_start_gets_past_a_local_minimum_of_the_imbalance(seed, monkeypatch):
    network = odd_network("long lines", seed)
    ours, theirs = solvers.solve(network, "block-ipm"), solvers.solve(network, "ipopt-polar")
    assert (ours.verdict, ours.objective) == ("feasible", pytest.approx(theirs.objective, rel=1e-4))
    monkeypatch.setattr(phases, "_may_have_other_minima", lambda *_: False)
    assert solvers.solve(network, "block-ipm").status == "infeasible"


def test_the_first_finding_stands_if_another_start_runs_out_of_iterations():
    network = load("long_lines_called_infeasible.m")
    network = replace(network, buses=replace(network.buses, load=3 * network.buses.load))
    whole = solvers.solve(network, "block-ipm")
    cut = solvers.solve(network, "block-ipm", max_iterations=whole.iterations - 1)
    assert (whole.status, cut.status, cut.iterations) == ("infeasible", "infeasible", whole.iterations - 1)
