"""Outages that split a network, lists, ratings and the hand-over. The values are MATPOWER's and pandapower's."""

import json
import re

import numpy as np
import openpyxl
import pandapower as pp
import pytest
from helpers import INPUTS, case_file, load, rows, run
from matpower_flows import MATPOWER_DATA, screened_by_runpf

import cases
import solvers

pytestmark = pytest.mark.filterwarnings("ignore::cases.CaseWarning")

OVERHEAD, CABLE = (0.12, 0.39, 9.5), (0.122, 0.112, 304.0)
GRID = {"vm_pu": 1.02, "min_p_mw": -999, "max_p_mw": 999, "min_q_mvar": -999, "max_q_mvar": 999}


def grid(kv, lines=(), loads=(), kind=OVERHEAD, loading=100):
    """Fed at bus 0. A line is its buses, km and kA."""
    net = pp.create_empty_network()
    for level in kv:
        pp.create_bus(net, level, min_vm_pu=0.95, max_vm_pu=1.05)
    for start, end, km, ka in lines:
        pp.create_line_from_parameters(net, start, end, km, *kind, ka, max_loading_percent=loading)
    for bus, mw, mvar in loads:
        pp.create_load(net, bus, mw, mvar)
    pp.create_poly_cost(net, pp.create_ext_grid(net, 0, **GRID), "ext_grid", 40)
    return net


@pytest.fixture
def screen(tmp_path, capsys):
    """The rows and the summary of the command."""

    def screened(case, *options):
        if isinstance(case, pp.pandapowerNet):
            pp.to_json(case, str(tmp_path / "net.json"))
            case = tmp_path / "net.json"
        status, out, err = run(capsys, "outages", case, "--csv", tmp_path / "out.csv", *options)
        assert status == 0, err
        return rows(tmp_path / "out.csv"), out

    return screened


def cells(row, *names):
    return [row[name] for name in names]


def test_a_unit_that_is_cut_off_overloads_the_lines_that_take_over(screen):
    table, out = screen(INPUTS / "step_up_lost.m")
    assert cells(table[2], "result", "remainder", "proved") == ["islands", "infeasible", "True"]
    assert cells(table[2], "lost_buses", "lost_generators", "overloaded_branches") == ["3", "2", "1 2"]
    assert float(table[2]["worst_loading_percent"]) == pytest.approx(127.06, abs=0.01)
    assert "1 overload a branch" in out and "1 infeasible (1 proved)" in out


def test_a_second_grid_takes_over_when_the_first_is_cut_off(screen):
    net = grid([110] * 3, [(0, 1, 10, 0.3), (1, 2, 10, 0.15)], [(1, 45, 8)])
    pp.create_poly_cost(net, pp.create_ext_grid(net, 2, **GRID), "ext_grid", 50)
    table, out = screen(net)
    assert cells(table[0], "result", "remainder", "worst_branch") == ["islands", "infeasible", "2"]
    assert float(table[0]["worst_loading_percent"]) == pytest.approx(157.87, abs=0.005)
    assert "1 overload a branch" in out and "1 infeasible" in out


def test_a_three_winding_transformer_goes_out_whole(screen, tmp_path, capsys):
    net = grid([110, 20, 10], loads=[(1, 14, 6), (2, 11, 5.5)])
    pp.create_transformer_from_parameters(net, 0, 1, 40, 110, 20, 0.3, 12, 20, 0.05, max_loading_percent=100)
    pp.create_transformer_from_parameters(net, 1, 2, 16, 20, 10, 0.5, 10, 10, 0.05, max_loading_percent=100)
    windings = (110, 20, 10, 63, 40, 30, 10, 9, 11, 0.3, 0.3, 0.3, 30, 0.1)
    pp.create_transformer3w_from_parameters(net, 0, 1, 2, *windings, max_loading_percent=100)
    *others, whole = screen(net)[0]
    assert len(others) == 2 and float(whole["vm_min"]) == pytest.approx(0.9335, abs=5e-5)
    assert cells(whole, "name", "branches", "result", "lost_buses") == ["trafo3w 0", "3 4 5", "infeasible", ""]
    assert "without branches 3, 4 and 5" in run(capsys, "flow", tmp_path / "net.json", "--outage", 4)[1]


def test_an_emergency_rating_is_used_if_asked_for_and_named_if_not(screen):
    net = grid([110] * 3, [(0, 1, 10, 0.6), (1, 2, 10, 0.6), (0, 2, 10, 0.6)], [(2, 80, 15)], loading=60)
    net.line["max_loading_percent_nminus1"] = 100.0
    out = screen(net, "--proof-time", 0)[1]
    assert "3 overload a branch" in out and re.search("not used.*max_loading_percent_nminus1", out)
    for rating in ("B", 1 / 0.6):
        table, out = screen(net, "--rating", rating)
        assert max(float(row["worst_loading_percent"]) for row in table) == pytest.approx(71.68, abs=0.005)
        assert "0 overload a branch" in out and "3 solved" in out and ("not used" in out) == (rating != "B")


def test_a_small_sgen_does_not_hold_its_voltage(screen):
    net = grid([110] * 3, [(0, 1, 30, 0.6), (1, 2, 30, 0.6), (0, 2, 25, 0.6)], [(2, 60, 20), (1, 10, 3)])
    limits = {"min_p_mw": 0, "max_p_mw": 2, "min_q_mvar": -0.5, "max_q_mvar": 0.5}
    pp.create_poly_cost(net, pp.create_sgen(net, 2, 2, 0.5, controllable=True, **limits), "sgen", 1)
    for options in (["--proof-time", 0], ["--as-given"]):
        row = screen(net, *options)[0][2]
        assert float(row["vm_min"]) == pytest.approx(0.9322, abs=5e-5) and row["voltage_violations"] == "1"


def test_an_open_end_and_an_xward_are_no_splits(screen):
    lines = [(0, 1, 2), (1, 2, 3), (0, 2, 2.5), (2, 3, 1), (0, 3, 4), (1, 3, 3)]
    net = grid([20] * 4, [(*line, 0.42) for line in lines], [(2, 3, 0.6), (3, 2, 0.5)], CABLE)
    pp.create_xward(net, 1, 1, 0.2, 0, 0, 0.5, 8, 1.02)
    pp.create_switch(net, 3, 5, "l", closed=False)
    table, out = screen(net)
    assert "6, of which 0 split" in out and float(table[5]["cost"]) == pytest.approx(240.4311, abs=1e-4)
    assert [row["outage"] for row in screen(net, "--generators", "--as-given")[0][6:]] == ["generator 1"]


def test_an_intact_network_that_block_ipm_gives_up_on_is_still_studied(screen):
    out = screen(INPUTS / "long_lines_called_infeasible.m", "--proof-time", 0)[1]
    assert float(re.search(r"intact cost +(\S+)", out)[1]) == pytest.approx(212528.1986, rel=1e-5)


def test_the_dearest_outage_of_activsg500_strands_a_unit(screen, tmp_path, capsys):
    (row,) = screen("case_ACTIVSg500", "--list", case_file(tmp_path, "name,branch\nstep-up,25\n", "one.csv"))[0]
    assert cells(row, "name", "row", "result", "remainder") == ["step-up", "25", "islands", "solved"]
    assert float(row["cost"]) == pytest.approx(79544.84, abs=0.01)
    status, out, _ = run(capsys, "solve", "case_ACTIVSg500", "--outage", 25, "--solver", "block-ipm")
    assert status == 0 and "79544.8" in out and "cuts off bus 16, with no load and generator 2" in out


def test_the_change_table_of_activsg200_agrees_with_runpf():
    network = cases.load_case("case_ACTIVSg200", for_flow=True)
    table = solvers.outages(network, as_given=True, file=MATPOWER_DATA / "contab_ACTIVSg200.m")
    sample = table.index[::12]
    expected = screened_by_runpf("case_ACTIVSg200", "contab_ACTIVSg200", sample + 1)
    assert len(table) == 245 and set(table.result[sample]) == {"", "islands"}
    found = table.loc[sample, ["vm_min", "vm_max", "worst_loading_percent"]].to_numpy()
    assert found / [1, 1, 100] == pytest.approx(expected, abs=1e-6)


def test_generators_go_out_in_both_commands(screen, capsys):
    table = screen("case9", "--generators")[0][9:]
    assert [cells(row, "outage", "row", "result") for row in table] == [
        [f"generator {k}", "", "solved"] for k in (1, 2, 3)
    ]
    expected = solvers.solve(cases.with_outage(load("case9"), generators=[1]), "ipopt-polar").objective
    assert float(table[0]["cost"]) == pytest.approx(expected, rel=1e-6)
    out = run(capsys, "solve", "case9", "--outage", "gen:1", "--solver", "block-ipm")[1]
    assert "without generator 1" in out and f"{expected:.1f}"[:-2] in out


def test_reactive_limits_lower_the_voltages_that_they_cannot_hold():
    network = cases.load_case("case39", for_flow=True)
    free, held = (solvers.outages(network, as_given=True, q_limits=each) for each in (False, True))
    assert free.reactive_violations.max() > 0 and held.reactive_violations.max() == 0
    assert (held.vm_min < free.vm_min - 1e-3).any()


def test_what_a_list_asks_for_in_vain_is_named_and_is_no_all_clear(screen, tmp_path):
    text = """CONTINGENCY 'TWO'\nOPEN BRANCH FROM BUS 4 TO BUS 5 CKT 1\nOPEN BRANCH FROM BUS 5 TO BUS 6 CKT 1\nEND
        CONTINGENCY 'NONE'\nOPEN BRANCH FROM BUS 1 TO BUS 9 CKT 1\nEND\nEND\n"""
    (two, none), out = screen("case9", "--list", case_file(tmp_path, text, "a.con"), "--html", tmp_path / "a.html")
    assert cells(two, "name", "branches", "row", "lost_mw", "remainder") == ["TWO", "2 3", "", "90", "solved"]
    assert cells(none, "flow", "result", "vm_min") == ["not studied", "", ""] and none["not_done"] in out
    assert 'after "TWO": 90 MW at 1 bus' in out and "asks for more than was done" in (tmp_path / "a.html").read_text()


@pytest.mark.parametrize(
    ("options", "cause"),
    [
        (["--rating", "D"], "'D' is not A, B, C or a multiple"),
        (["--outage", "gen:4"], "no generator is in service in row 4"),
        (["--outage", "line:1"], "give a branch's row, or gen:ROW"),
        ([f"--outage=gen:{row}" for row in (1, 2, 3)], "no generator is left"),
        (["--list", "bad.con"], "bad.con: line 2"),
    ],
)
def test_bad_input_gets_its_cause(options, cause, capsys, tmp_path, monkeypatch):
    monkeypatch.chdir(tmp_path)
    case_file(tmp_path, "CONTINGENCY 'A'\nOPEN BRANCH FROM BUS 4 TO\nEND\nEND\n", "bad.con")
    status, _, err = run(capsys, "outages", "case9", *options)
    assert status == 2 and cause in err


def test_every_violation_of_every_outage_is_handed_over(screen, tmp_path):
    options = ["--as-given", "--generators", "--html", tmp_path / "a.html", "--tables"]
    table = screen("case30", *options, tmp_path / "tables")[0]
    violations = rows(tmp_path / "tables" / "violations.csv")
    network = cases.load_case("case30", for_flow=True)
    for row in (table[9], table[35], table[-1]):
        outage = {kind: list(map(int, row[kind].split())) for kind in ("branches", "generators")}
        variant = cases.with_outage(network, **outage)
        expected = solvers.tables(variant, solvers.power_flow(variant))["violations"]
        own = {
            (each["kind"], each["element"]): float(each["excess"])
            for each in violations
            if each["outage"] == row["outage"]
        }
        assert own == pytest.approx(
            {(each.kind, each.element): each.excess for each in expected.itertuples()}, abs=1e-6
        )
    assert len(violations) == sum(int(row["violations"]) for row in table) > len(table)
    assert sum(int(each["outages"]) for each in rows(tmp_path / "tables" / "weak_points.csv")) == len(violations)
    shown = re.findall(r'<script type="application/json">(.*?)</script>', (tmp_path / "a.html").read_text())
    assert [len(json.loads(data)["columns"][0]["values"]) for data in shown[1:]] == [len(table), len(violations)]
    screen("case30", *options, tmp_path / "book.xlsx")
    sheets = {sheet.title: len(list(sheet.values)) - 1 for sheet in openpyxl.load_workbook(tmp_path / "book.xlsx")}
    assert (sheets["outages"], sheets["violations"]) == (len(table), len(violations))


@pytest.mark.parametrize("name", ["two_islands.m", "dc_line.m", "capability_curve.m", "raw_zero_impedance_line.raw"])
def test_odd_networks_are_handed_over_too(name, screen, tmp_path):
    table = screen(
        INPUTS / name, "--generators", "--proof-time", 0, "--tables", tmp_path / "t", "--html", tmp_path / "a.html"
    )[0]
    counts = np.array([float(row["violations"] or 0) for row in table])
    assert counts.sum() == len(rows(tmp_path / "t" / "violations.csv")) and all(row["remainder"] for row in table)
