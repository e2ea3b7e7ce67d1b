import subprocess
import sys
from dataclasses import replace

import numpy as np
import pytest
from helpers import PLAIN, case_file, load, solved
from random_networks import random_network

import cases
import solvers
from solvers.methods.block_ipm.loaded import kernels


@pytest.mark.parametrize("name", ["pglib_opf_case1888_rte__sad", "pglib_opf_case2853_sdet__api"])
def test_cases_with_stiff_lines_and_many_free_controls(name):
    answer = solved(name, "block-ipm")
    assert answer.converged and answer.max_violation < 1e-6
    assert answer.objective == pytest.approx(cases.reference(name).objective, rel=1e-4)


def test_a_fixed_cost_loosens_nothing(tmp_path):
    dear = cases.load_case(case_file(tmp_path, PLAIN + "mpc.gencost(1, 7) = 1e12;"))
    assert solvers.solve(dear, "block-ipm").pg == pytest.approx(solved("plain.m").pg, abs=1e-4)


def test_a_concave_cost_and_a_fixed_voltage_at_a_load(tmp_path):
    changes = "mpc.gencost(2, 5) = -0.01; mpc.bus(5, [12 13]) = [1.01 1.01];"
    network = cases.load_case(case_file(tmp_path, PLAIN + changes))
    ours, theirs = (solvers.solve(network, solver) for solver in ("block-ipm", "ipopt-polar"))
    assert (ours.verdict, ours.objective) == ("feasible", pytest.approx(theirs.objective, rel=1e-5))


def test_an_infeasible_case_names_the_limit_at_fault():
    network = load("case14")
    feeds = np.isin(network.branches.row, [17, 20])  # the two lines to bus 14
    network = replace(network, branches=replace(network.branches, rating=np.where(feeds, 0.05, np.inf)))
    answer = solvers.solve(network, "block-ipm")
    assert answer.status == "infeasible" and answer.iterations < 80
    assert all(words in answer.message for words in ("most at bus 14", "rating at branch 17", "rating at branch 20"))


def test_a_stall_is_called_a_stall(monkeypatch):
    iterate = kernels().iterate

    def with_every_step_too_short(model):
        model.shortest_step = 2.0
        iterate(model)

    monkeypatch.setattr(kernels(), "iterate", with_every_step_too_short)
    answer = solvers.solve(load("case14"), "block-ipm")
    assert (answer.status, answer.reason) == ("iteration_limit", "stalled")


def test_the_limit_on_iterations():
    answer = solved("case30", "block-ipm", max_iterations=3)
    assert (answer.status, answer.reason, answer.iterations) == ("iteration_limit", None, 3)


def test_ctrl_c_stops_it_between_iterations():
    def interrupt(message):
        if message.startswith("iteration 2"):
            raise KeyboardInterrupt

    with pytest.raises(KeyboardInterrupt):
        solvers.solve(load("case30"), "block-ipm", progress=interrupt)


def test_a_restart_keeps_the_ordering_after_new_loads_and_after_an_outage():
    network, earlier = load("case118"), solved("case118", "block-ipm")
    lighter = cases.scale_loads(network, 0.999)
    again, cold = solvers.solve(lighter, "block-ipm", start=earlier), solvers.solve(lighter, "block-ipm")
    assert again.compiled is earlier.compiled and 2 * again.iterations < cold.iterations
    assert (again.verdict, again.objective) == ("feasible", pytest.approx(cold.objective, rel=1e-5))
    outage = solvers.solve(cases.with_outage(lighter, branches=[3]), "block-ipm", start=earlier)
    assert outage.verdict == "feasible" and outage.compiled is earlier.compiled


def test_every_kind_of_case_can_be_restarted():
    for network in (random_network(1, True), *map(load, ("case30pwl", "ieee14-tight", "cubic_cost.m", "case9Q"))):
        answer = solvers.solve(cases.scale_loads(network, 0.99), "block-ipm", start=solvers.solve(network, "block-ipm"))
        assert answer.verdict == "feasible"


def test_no_command_imports_numba():
    """So no kernel can be compiled while a solve is timed."""
    solves = [f"main(['solve', 'case9', '--solver={solver}'])" for solver in ("iliv-adaptive", "block-ipm")]
    lines = ["import sys", "from bench.cli import main", "main(['list'])", *solves, "assert 'numba' not in sys.modules"]
    result = subprocess.run([sys.executable, "-c", "\n".join(lines)], check=True, capture_output=True, text=True)
    assert "block-ipm" in result.stdout and result.stdout.count("converged") == 2
