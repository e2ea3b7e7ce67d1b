"""Any cell can be solved again alone, and a run's stored networks are cases."""

import io
import json
import shutil
from contextlib import chdir

import numpy as np
import pytest
from helpers import PLAIN, ROOT, load, opfbench, run, stored
from repositories import write

import cases
import solvers
from cases.files.stored import pack_network

SOLVER = """
import json, os
import numpy as np
import solvers

def solve(network, k=0, start=None):
    secret = 6 * 7
    given = json.dumps([network.fingerprint(), k, start and start.pg.tolist()])
    if os.environ.get("STOP"):
        breakpoint()
    if k == 2:
        return inner(secret)
    ones, pg = np.ones(len(network.buses), complex), np.full(len(network.generators), network.buses.load.real.sum())
    return solvers.Solution("iteration_limit", ones, pg, pg, message=given)

def inner(value):
    raise FileNotFoundError("no weights")
"""
SUITE = """
cases = ["a.m"]
loads = { steps = 2, swing = 0.1, outages = 1 }
starts = ["default", "random:3", "previous"]
solvers = [{ name = "mine.py:solve", label = "mine", options = { k = [1, 2] } }]
"""
FAILING = "a@02/mine/k=2"


@pytest.fixture(scope="module")
def project(tmp_path_factory):
    folder = tmp_path_factory.mktemp("replay")
    write(folder, {"mine.py": SOLVER, "a.m": PLAIN, "s.toml": SUITE})
    opfbench("run", "--suite=s.toml", "--rounds=1", "--no-report", "--out=out", cwd=folder)
    return folder


def lines(output):
    return dict(line.split(maxsplit=1) for line in output.splitlines())


def test_the_solver_gets_what_it_got_in_the_run(project, capsys):
    cells = {name: cell["extra_info"] for name, cell in stored(project / "out").items() if "k=1" in name}
    assert len({info["message"] for info in cells.values()}) == 6
    for name, info in cells.items():
        status, output, error = run(capsys, "replay", project / "out", name)
        assert (status, error) == (1, "")
        assert lines(output)["now"] == lines(output)["stored"] and info["message"] in lines(output)["now"]


def test_an_exception_has_its_whole_traceback(project, capsys):
    status, _, error = run(capsys, "replay", project / "out", FAILING)
    assert status == 1 and "in solve\n" in error and "in inner\n" in error and "FileNotFoundError: no weights" in error


def test_the_debugger_at_a_breakpoint_and_after_an_exception(project, capsys, monkeypatch):
    monkeypatch.setattr("sys.stdin", io.StringIO("p value + 1\nq\n"))
    assert "(Pdb) 43" in run(capsys, "replay", project / "out", FAILING, "--pdb")[1]
    monkeypatch.setenv("STOP", "1")
    monkeypatch.setattr("sys.breakpointhook", lambda: print("stopped in", __import__("sys")._getframe(1).f_locals["k"]))
    assert "stopped in 2" in run(capsys, "replay", project / "out", FAILING)[1]


def test_a_twin_has_a_little_less_load(project, capsys):
    info = stored(project / "out")["a@01/mine/k=1"]["extra_info"]
    twin = cases.scale_loads(cases.load_case(project / "out" / info["network"]), 0.996)
    output = run(capsys, "replay", project / "out", "a@01/mine/k=1", "--twin=2", "--rounds=2")[1]
    assert output.count(twin.fingerprint()) == 2


def test_a_project_that_has_moved_and_changed(project, tmp_path, capsys):
    moved = shutil.copytree(project, tmp_path / "moved")
    manifest = moved / "out/campaign.json"
    manifest.write_text(manifest.read_text().replace(str(project), str(tmp_path / "gone")))
    (moved / "mine.py").write_text(SOLVER.replace("no weights", "mended"))
    with chdir(moved):
        error = run(capsys, "replay", "out", FAILING)[2]
        assert "not that of the run" in error and "mended" in error
        (moved / "s.toml").unlink()
        status, _, error = run(capsys, "replay", "out", FAILING)
        assert status == 2 and "--solver" in error
        assert "mended" in run(capsys, "replay", "out", FAILING, "--solver=mine.py:solve")[2]
        status, _, error = run(capsys, "replay", "out", "a@02/mine/k=3")
        assert status == 2 and "has no cell" in error


def test_the_networks_that_a_release_stored_are_cases(capsys):
    folder = ROOT / "tests/data/second-campaign/out"
    cells = [json.loads(line)["extra_info"] for line in (folder / "cells.jsonl").read_text().splitlines()]
    info = next(cell for cell in cells if cell.get("network") and cell["verdict"] == "feasible")
    network = cases.load_case(folder / info["network"])
    assert network.fingerprint() == info["case_hash"]
    assert solvers.solve(network, "ipopt-polar").objective == pytest.approx(info["objective"], rel=1e-5)
    status, output, _ = run(capsys, "solve", folder / info["network"], "--solver=ipopt-polar")
    assert status == 0 and "feasible" in output


@pytest.mark.parametrize("name", ["dc_line.m", "piecewise_cost.m", "capability_curve.m", "two_islands.m"])
def test_a_stored_network_is_the_same_problem(tmp_path, name):
    (tmp_path / "copy.npz").write_bytes(pack_network(load(name)))
    assert cases.load_case(tmp_path / "copy.npz").fingerprint() == load(name).fingerprint()


def test_other_archives_are_refused(tmp_path):
    data = pack_network(load("plain.m"))
    arrays = dict(np.load(io.BytesIO(data)))
    np.savez(tmp_path / "other.npz", weights=np.ones(3))
    np.savez(tmp_path / "short.npz", **arrays | {"buses.v_min": np.ones(1)})
    np.savez(tmp_path / "astray.npz", **arrays | {"generators.bus": arrays["generators.bus"] - 1})
    (tmp_path / "cut.npz").write_bytes(data[:-40])
    (tmp_path / f"{'0' * 16}.npz").write_bytes(data)
    for path in tmp_path.iterdir():
        with pytest.raises(cases.CaseError, match=r"damaged|changed"):
            cases.load_case(path)
