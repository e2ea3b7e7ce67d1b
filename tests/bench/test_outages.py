"""Each branch out in turn, against MATPOWER's `runpf` and against IPOPT."""

import numpy as np
import pytest
from helpers import INPUTS, case_file, load, rows, run, solved
from matpower_runs import octaves_folder, outage_flows

import cases
import solvers
from solvers.variants.outages import OutageScreen, Rules

#: Two lines of 60 MVA feed 100 MW, and a third goes on to a load of 5 MW.
FEEDER = """
mpc.baseMVA = 100;
mpc.bus = [1 3 0 0 0 0 1 1 0 110 1 1.1 0.9; 2 1 95 0 0 0 1 1 0 110 1 1.1 0.9; 3 1 5 0 0 0 1 1 0 110 1 1.1 0.9];
mpc.gen = [1 0 0 500 -500 1 100 1 500 0];
mpc.branch = [1 2 0 0.001 0 60 0 0 0 0 1; 1 3 0 0.001 0 60 0 0 0 0 0
    1 2 0 0.001 0 60 0 0 0 0 1; 2 3 0 0.001 0 0 0 0 0 0 1];
mpc.gencost = [2 0 0 2 10 0];
mpc.branch_name = {'=north'; 'spare'; 'south'; 'spur'};
"""


@pytest.mark.parametrize("name", ["case30", "case118", "pglib_opf_case57_ieee"])
def test_loadings_and_voltages_are_those_of_runpf(name):
    network, optimum = load(name), solved(name, "block-ipm")
    cases.write_matpower(octaves_folder() / "solved.m", network, optimum.voltage, optimum.pg, optimum.qg)
    expected, table = outage_flows(), solvers.outages(network, proof_time=0)
    assert ((table.result == "islands") == (expected["parts"].ravel() > 1)).all()
    table = table[table.result != "islands"]
    assert (table.vm_min.notna() == (expected["ok"].ravel() == 1)[table.index]).all()
    rating = np.where(expected["rating"].ravel() > 0, expected["rating"].ravel(), np.inf)
    for outage in table[table.vm_min.notna()].itertuples():
        vm, mva = expected["vm"][outage.Index], expected["mva"][outage.Index]
        assert (outage.vm_min, outage.vm_max) == pytest.approx((vm.min(), vm.max()), abs=1e-6)
        assert outage.overloads == (mva > rating + 0.01).sum()
        if np.isfinite(rating).any():
            loading = 100 * mva / rating
            assert outage.worst_loading_percent == pytest.approx(loading.max(), abs=1e-4)
            assert loading[int(outage.worst_branch) - 1] == pytest.approx(loading.max(), abs=1e-4)
    assert table.worst_loading_percent.isna().all() == np.isinf(rating).all()


def test_costs_after_redispatch_are_ipopts():
    network = load("case30")
    table = solvers.outages(network, proof_time=0)
    assert set(table.result) == {"solved", "infeasible", "islands"}
    for outage in table[table.result != "islands"].itertuples():
        expected = solvers.solve(cases.with_outage(network, branches=[outage.row]), "ipopt-polar")
        assert (outage.result == "solved") == expected.converged
        assert outage.cost == pytest.approx(expected.objective if expected.converged else np.nan, rel=1e-5, nan_ok=True)


def test_the_command_writes_every_branch_and_ends_with_the_worst(tmp_path, capsys):
    status, out, err = run(capsys, "outages", case_file(tmp_path, FEEDER), "--csv", tmp_path / "a.csv")
    north, south, spur = rows(tmp_path / "a.csv")
    assert status == 0 and "3/3 outages, 2 infeasible" in err
    assert [north[key] for key in ("row", "name", "result", "proved", "cost")] == [
        "1",
        "'=north",
        "infeasible",
        "True",
        "",
    ]
    assert (south["row"], south["worst_branch"]) == ("3", "1")
    assert float(south["worst_loading_percent"]) == pytest.approx(100 / 0.6, abs=0.01)
    assert [spur[key] for key in ("result", "remainder", "lost_mw", "cut_off_load_mw")] == [
        "islands",
        "solved",
        "5",
        "5",
    ]
    assert float(spur["cost"]) == pytest.approx(950)
    assert "2 infeasible (2 proved)" in out and '"south": 166.7% on branch 1' in out and "5 MW at 1 bus" in out


def test_what_is_not_proved_says_so(tmp_path, capsys):
    out = run(capsys, "outages", case_file(tmp_path, FEEDER), "--csv", tmp_path / "a.csv", "--proof-time", 0)[1]
    assert rows(tmp_path / "a.csv")[0]["proved"] == "False" and "(0 proved)" in out and "--proof-time" in out


def test_a_solver_that_fails_proves_nothing(monkeypatch):
    study = OutageScreen(load("case14"), Rules())
    monkeypatch.setitem(study._resolver._options, "max_iterations", 1)
    found = [finding.row for finding in study][3:6]
    assert [(outage.result, outage.proved) for outage in found] == [("unsolved", None)] * 3
    assert all(outage.vm_min > 0.9 for outage in found)


def test_an_interrupted_study_keeps_its_rows(tmp_path, capsys, monkeypatch):
    def interrupt(progress, trouble):
        raise KeyboardInterrupt

    monkeypatch.setattr("bench.terminal.progress.Progress.advance", interrupt)
    status, _, err = run(capsys, "outages", "case14", "--csv", tmp_path / "a.csv")
    assert status == 130 and len(rows(tmp_path / "a.csv")) == 1 and "only the first 1 of 20" in err


def test_the_intact_network_must_be_solved(capsys):
    status, out, err = run(capsys, "outages", INPUTS / "overloaded.m")
    assert (status, out) == (1, "") and "too little capacity" in err


@pytest.mark.parametrize("name", ["two_islands.m", "dc_line.m", "parallel.m", "raw_zero_impedance_line.raw"])
def test_odd_networks_get_a_row_for_each_branch(name):
    table = solvers.outages(load(name), proof_time=0)
    assert table.row.tolist() == load(name).branches.row.tolist()
    assert (table.extra_cost.notna() == (table.remainder == "solved")).all() and (table.result == "solved").any()
