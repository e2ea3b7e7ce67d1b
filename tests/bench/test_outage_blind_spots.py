"""What a summary of `flow` or `outages` must not pass over."""

import re

import pandapower as pp
import pytest
from helpers import INPUTS, case_file, rows, run

pytestmark = pytest.mark.filterwarnings("ignore::cases.CaseWarning")

#: Two lines feed 100 MW, and an unrated one goes on to 5 MW. Bus 4 has its own line, and 20 MW.
FEEDERS = """
mpc.baseMVA = 100;
mpc.bus = [1 3 0 0 0 0 1 1 0 110 1 1.1 0.9; 2 1 95 0 0 0 1 1 0 110 1 1.1 0.9
    3 1 5 0 0 0 1 1 0 110 1 1.1 0.9; 4 1 20 0 0 0 1 1 0 110 1 {band}];
mpc.gen = [1 0 0 500 -500 1 100 1 100 0; 2 30 0 500 -500 1 100 1 50 0];
mpc.branch = [1 2 0 0.001 0 60 0 0 0 0 1; 1 2 0 0.001 0 60 0 0 0 0 1; 2 3 0 0.001 0 0 0 0 0 0 1
    1 4 0 0.001 0 {ratings} 0 0 0 1; 1 3 0 0.001 0 60 0 0 0 0 0];
"""


def feeders(folder, ratings="50 0", band="1.1 0.9"):
    return case_file(folder, FEEDERS.format(ratings=ratings, band=band))


def screened(capsys, case, *options):
    status, out, err = run(capsys, "outages", case, "--as-given", *options)
    assert status == 0, err
    return out


def test_a_plain_pandapower_file_is_held_to_its_nameplates_and_the_usual_band(tmp_path, capsys):
    net = pp.create_empty_network()
    pp.create_buses(net, 3, 20)
    pp.create_ext_grid(net, 0)
    for start, end, circuits in ((0, 1, 2), (1, 2, 1), (0, 2, 1)):
        pp.create_line(net, start, end, 9, "NA2XS2Y 1x95 RM/25 12/20 kV", parallel=circuits)
    pp.create_load(net, 1, 9, 3)
    pp.to_json(net, str(tmp_path / "a.json"))
    out = screened(capsys, tmp_path / "a.json", "--csv", tmp_path / "a.csv")
    net.line.loc[0, "in_service"] = False
    pp.runpp(net, numba=False)
    row = rows(tmp_path / "a.csv")[0]
    assert float(row["worst_loading_percent"]) == pytest.approx(net.res_line.loading_percent.max(), abs=1e-3)
    assert row["flow"] == "violated" and int(row["voltage_violations"]) == (net.res_bus.vm_pu < 0.9).sum() > 0
    assert "nameplate" in out and "0.9 to 1.1" in out and "an outage takes them all (line 0)" in out


def test_flow_and_outages_say_what_has_no_limit(tmp_path, capsys):
    case = feeders(tmp_path, band="0 0")
    for out in (screened(capsys, case), run(capsys, "flow", case)[1]):
        assert "1 of 4 branches have no rating" in out and "get 0.9 to 1.1" in out


@pytest.mark.parametrize(("ratings", "is_broken"), [("15 30", True), ("0 15", False)])
def test_the_intact_network_is_held_to_its_normal_limits(ratings, is_broken, tmp_path, capsys):
    out = screened(capsys, feeders(tmp_path, ratings), "--rating", "B")
    assert ("already breaks 1" in out, "breaks no limit" in out) == (is_broken, not is_broken)
    assert out.count("branch 4 (bus 1 to 4)") == 2  # once for its excess, and once for the load that it feeds


def test_an_old_overload_hides_no_new_one_and_the_slack_is_sized(tmp_path, capsys):
    out = screened(capsys, feeders(tmp_path, "10 0"), "--generators", "--html", tmp_path / "a.html")
    assert re.findall(r"([\d.]+)% on branch (\d)", out) == [("116.7", "2"), ("116.7", "1")]
    assert "MVA rating at branch 4" in out and re.search(r"without generator 2.* 20 MW beyond", out)
    assert "20 MW beyond" in (tmp_path / "a.html").read_text()


@pytest.mark.parametrize(("name", "what"), [("dc_line.m", "DC line"), ("raw_zero_impedance_line.raw", "merged buses")])
def test_what_never_goes_out_is_named(name, what, capsys):
    assert re.search(f"not screened .*{what}", screened(capsys, INPUTS / name))


def test_an_entry_that_takes_nothing_out_is_not_studied(tmp_path, capsys):
    text = "CONTINGENCY OFF\nOPEN LINE FROM BUS 1 TO BUS 3\nEND\nCONTINGENCY EMPTY\nEND\n"
    files = ["--list", case_file(tmp_path, text, "a.con"), "--csv", tmp_path / "a.csv", "--html", tmp_path / "a.html"]
    out = screened(capsys, feeders(tmp_path), *files)
    assert [row["flow"] for row in rows(tmp_path / "a.csv")] == ["not studied"] * 2
    assert "OFF: branch 5 is not in service" in out and "no outage was studied" in out
    assert "No outage was studied" in (tmp_path / "a.html").read_text()


def test_an_entry_with_no_circuit_names_the_one_that_stays(tmp_path, capsys):
    entries = case_file(tmp_path, "name,from_bus,to_bus,circuit\nvague,1,2,\nexact,1,2,1\nonly,2,3,\n", "a.csv")
    assert re.findall(
        r"(\w+): no circuit .* (\d) stays in", screened(capsys, feeders(tmp_path), "--list", entries)
    ) == [("vague", "2")]
