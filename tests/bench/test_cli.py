import json

import pytest
from helpers import INPUTS, PLAIN, case_file, load, opfbench, run


def test_solve_prints_a_summary_and_writes_the_document(tmp_path):
    out = opfbench("solve", INPUTS / "offline.m", "--json", tmp_path / "a.json", fresh=True).stdout
    for word in ("converged", "3687.51", "losses", "worst violation", "maximum voltage: bus", "$/MWh"):
        assert word in out
    document = json.loads((tmp_path / "a.json").read_text())
    assert (document["format_version"], document["solver"], document["status"]) == (1, "ipopt", "converged")
    assert document["time"].keys() == {"build_cpu", "solve_cpu", "wall"}
    assert document["buses"][0].keys() == {"id", "vm", "va_deg", "lmp", "q_price", "mu_vmin", "mu_vmax"}
    assert [generator["row"] for generator in document["generators"]] == load("offline.m").generators.row.tolist()
    assert document["max_violation"] < 1e-6 and document["trace"]


def test_an_unconverged_solve_exits_1_and_still_writes(tmp_path, capsys):
    status, _, err = run(capsys, "solve", "ieee14-loose", "--solver", "iliv", "--json", tmp_path / "a.json")
    assert status == 1 and "bouncing with period 2" in err
    assert len(json.loads((tmp_path / "a.json").read_text())["trace"]) == 100


def test_infeasibility_is_explained(tmp_path, capsys):
    status, _, err = run(capsys, "solve", INPUTS / "overloaded.m")
    assert status == 1 and "too little capacity" in err
    status, out, _ = run(capsys, "solve", case_file(tmp_path, PLAIN + "mpc.branch([2 3], 6) = 20;"))
    assert status == 1 and "MVA rating at branch" in out.partition("cannot be met")[2]


@pytest.mark.parametrize("output", ["--json a.json", "--matpower a.m"])
@pytest.mark.parametrize("name", ["offline.m", "isolated_bus.m", "renumbered.m"])
def test_verify_accepts_our_answers(tmp_path, capsys, name, output):
    flag, file = output.split()
    assert run(capsys, "solve", INPUTS / name, flag, tmp_path / file)[0] == 0
    assert run(capsys, "verify", INPUTS / name, tmp_path / file)[0] == 0


@pytest.mark.parametrize(
    ("change", "status", "message"),
    [
        (lambda d: d["buses"].reverse(), 0, "feasible"),
        (lambda d: [d.pop(key) for key in list(d) if key not in ("buses", "generators")], 0, "feasible"),
        (lambda d: d["generators"][0].update(pg_mw=d["generators"][0]["pg_mw"] + 1), 1, "real power balance at bus 1"),
        (lambda d: d["buses"][2].update(vm=None), 1, "not feasible"),
        (lambda d: d.update(objective=1.0), 1, "wrong cost"),
        (lambda d: d["buses"].pop(), 2, "no voltage for bus 6"),
        (lambda d: d["buses"].append(d["buses"][0]), 2, "more than once"),
        (lambda d: d["generators"][0].update(bus=2), 2, "at bus 2"),
        (lambda d: d["generators"].append({"row": 9, "pg_mw": 1, "qg_mvar": 0}), 2, "not in service"),
        (lambda d: d["buses"][0].update(vm="1.0"), 2, "not a number"),
        (lambda d: d.update(format_version=2), 2, "upgrade"),
    ],
)
def test_verify_judges_edited_answers(tmp_path, capsys, change, status, message):
    run(capsys, "solve", INPUTS / "plain.m", "--json", tmp_path / "a.json")
    document = json.loads((tmp_path / "a.json").read_text())
    change(document)
    found, out, err = run(capsys, "verify", INPUTS / "plain.m", case_file(tmp_path, json.dumps(document), "b.json"))
    assert found == status and message in out + err


@pytest.mark.parametrize(
    ("arguments", "message"),
    [
        ("solve ieee15-tight", "ieee14-tight"),
        ("solve ieee14-tight --solver iliv --set cuts=2", "from 3"),
        ("solve ieee14-tight --set cuts", "KEY=VALUE"),
        ("solve ieee14-tight --set start=dc", "no option 'start'"),
        ("solve ieee14-tight --json no/such/a.json", "folder does not exist"),
        ("solve ieee14-tight --start missing.json", "missing.json"),
        ("verify ieee14-tight missing.json", "missing.json"),
        ("report missing.json", "no such file"),
        ("run --timeout -1", "positive"),
        ("compare a b --min-effect 5", "percentage"),
    ],
)
def test_bad_input_exits_2_with_one_line(capsys, arguments, message):
    status, _, err = run(capsys, *arguments.split())
    assert status == 2 and message in err and err.count("\n") == 1


def test_solve_never_overwrites_its_case(tmp_path, capsys):
    path = case_file(tmp_path, PLAIN)
    assert run(capsys, "solve", path, "--matpower", path)[0] == 2
    assert path.read_text() == PLAIN


def test_warnings_and_list(capsys):
    assert "warning: case_RTS_GMLC: DC lines" in run(capsys, "solve", "case_RTS_GMLC", "--no-dc-lines")[2]
    out = run(capsys, "list")[1]
    assert all(
        word in out for word in ("smoke", "iliv-adaptive", "cuts=16", "ieee118-loose", "case30pwl", "pglib_opf_case14")
    )
