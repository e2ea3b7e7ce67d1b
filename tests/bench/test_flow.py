"""`opfbench flow`, against MATPOWER's `runpf` and pandapower's `runpp`."""

import json
import re

import numpy as np
import pandapower as pp
import pandapower.networks
import pytest
from helpers import case_file, rows, run
from matpower_flows import runpf

import cases
import solvers

pytestmark = pytest.mark.filterwarnings("ignore::cases.CaseWarning")

#: With no costs. A line of x = 0.5 carries at most 1 / (2 x) = 1 p.u. to a load of unit power factor.
TWO_BUSES = """
mpc.baseMVA = 100;
mpc.bus = [1 3 0 0 0 0 7 1 0 110 3 1.1 0.9; 2 1 80 0 0 0 8 1 0 20 4 1.1 0.9];
mpc.gen = [1 0 0 500 -500 1 100 1 500 0];
mpc.branch = [1 2 0 0.5 0 60 0 0 0 0 1];
"""


@pytest.mark.parametrize("q_limits", [False, True])
@pytest.mark.parametrize("name", ["case14", "case24_ieee_rts", "case33bw", "case118", "case300"])
def test_voltages_and_outputs_are_those_of_runpf(name, q_limits):
    """With limits, case14's slack is beyond its own and hands over. case24 has several units at a bus."""
    network = cases.load_case(name, for_flow=True)
    found, (voltage, mva) = solvers.power_flow(network, q_limits), runpf(name, q_limits)
    assert found.converged and found.voltage == pytest.approx(voltage, abs=1e-6)
    assert found.pg + 1j * found.qg == pytest.approx(mva / network.base_mva, abs=1e-6)


@pytest.mark.parametrize("name", ["example_multivoltage", "create_cigre_network_mv", "example_simple"])
def test_voltages_are_those_of_runpp(name):
    net = getattr(pandapower.networks, name)()
    network = cases.load_case(net, for_flow=True)
    buses = solvers.tables(network, solvers.power_flow(network))["buses"].set_index("bus").loc[net.bus.index + 1]
    pp.runpp(net, numba=False)
    assert buses.vm.to_numpy() == pytest.approx(net.res_bus.vm_pu, abs=1e-6)
    assert np.radians(buses.va_deg.to_numpy()) == pytest.approx(np.radians(net.res_bus.va_degree), abs=1e-6)


def test_the_command_needs_no_costs_and_lists_what_is_broken(tmp_path, capsys):
    files = ["--tables", tmp_path / "t", "--json", tmp_path / "a.json", "--html", tmp_path / "a.html"]
    for _ in range(2):  # the second run replaces the first one's files
        status, out, _ = run(capsys, "flow", case_file(tmp_path, TWO_BUSES), *files)
        assert status == 0 and "2 limits are broken" in out and "80 MW from generator 1" in out
    far = rows(tmp_path / "t" / "buses.csv")[1]
    assert float(far["vm"]) == pytest.approx(0.8**0.5) and [far[key] for key in ("area", "zone", "kv")] == [
        "8",
        "4",
        "20",
    ]
    assert [row["kind"] for row in rows(tmp_path / "t" / "violations.csv")] == ["MVA rating", "minimum voltage"]
    assert rows(tmp_path / "t" / "generators.csv")[0]["cost"] == "" and "$" not in out
    assert json.loads((tmp_path / "a.json").read_text())["objective"] is None
    assert "The power flow breaks 2 limits" in (tmp_path / "a.html").read_text()


def test_without_a_solution_it_says_where_and_at_what_share_of_the_load(tmp_path, capsys):
    case = case_file(tmp_path, TWO_BUSES)
    status, out, err = run(capsys, "flow", case, "--scale-loads", 2, "--tables", tmp_path / "t")
    assert status == 1 and "no solution" in err and "real power balance at bus 2" in out
    assert float(re.search(r"still solves at (\S+)%", out)[1]) == pytest.approx(100 / 1.6, abs=0.2)
    assert rows(tmp_path / "t" / "buses.csv")[1]["feasible"] == "False"
    assert run(capsys, "outages", case, "--scale-loads", 2, "--as-given")[0] == 1


def test_reactive_limits_that_no_generator_can_keep_leave_no_solution(tmp_path, capsys):
    status, out, _ = run(capsys, "flow", case_file(tmp_path, TWO_BUSES.replace("500 -500", "10 -10")), "--q-limits")
    assert status == 1 and "reactive power balance at bus 1: by 30 MVAr" in out


def test_a_stored_state_that_is_no_start_does_no_harm(tmp_path):
    network = cases.load_case(case_file(tmp_path, TWO_BUSES.replace("8 1 0 20", "8 0.5 0 20")), for_flow=True)
    assert abs(solvers.power_flow(network).voltage[1]) == pytest.approx(0.8**0.5)


def test_a_profile_gets_a_flow_for_each_step(tmp_path, capsys):
    profile = case_file(tmp_path, "step,factor\nlow,0.5\nhigh,1\ntoo much,2\n", "day.csv")
    files = ["--profile", profile, "--tables", tmp_path / "t", "--html", tmp_path / "a.html"]
    status, out, _ = run(capsys, "flow", case_file(tmp_path, TWO_BUSES), *files)
    assert status == 1 and "2 of 3 converged, of which 1 break a limit" in out and "too much" in out
    assert [row["pg_mw"][:2] for row in rows(tmp_path / "t" / "generators.csv")] == ["40", "80"]
    assert [row["cost"] for row in rows(tmp_path / "t" / "steps.csv")] == [""] * 3
