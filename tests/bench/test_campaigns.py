"""Whole runs of the installed command, in folders of their own."""

import json
import re
import resource
import signal
import subprocess
import sys

import psutil
import pytest
from helpers import (
    OPFBENCH,
    TAMPERERS,
    case_file,
    journal,
    launch,
    opfbench,
    rows,
    stored,
    survivors,
    wait_for,
)

GRID = ["--case", "a.m", "--solver", "mine.py:good", "--rounds", "1", "--no-report", "--out", "out"]
GRID += [f"--set=k={k}" for k in range(12)]


def test_a_run_among_the_users_own_files(folder):
    for name in ("solvers.py", "analysis.py", "conftest.py", "cases/__init__.py", "bench.py"):
        (folder / name).parent.mkdir(exist_ok=True)
        case_file(folder, "raise SystemExit('the wrong module')", name)
    case_file(folder, "[pytest]\naddopts = --no-such-flag", "pytest.ini")
    out = opfbench("run", "--case", "ieee14-tight", "--solver", "ipopt", "--solver", "mine.py:good", fresh=True).stdout
    (results,) = folder.glob("results/*/results.json")
    assert str(results.relative_to(folder)) in out and len(out.splitlines()) < 20
    cell = stored(results.parent)["ieee14-tight/ipopt"]
    info = cell["extra_info"]
    assert cell["stats"]["rounds"] == len(cell["stats"]["data"]) == len(info["control"]) - 1 > 1
    assert info["time"]["build_cpu"] + info["time"]["solve_cpu"] in map(pytest.approx, cell["stats"]["data"])
    assert (info["status"], info["reference_objective"], "buses" in info) == ("converged", 10540, False)
    assert info["gap"] == pytest.approx(info["objective"] / 10540 - 1) and info["peak_memory_mb"] > 10
    assert json.loads(results.read_text())["opfbench"]["versions"]["ipopt"].startswith("3.")
    assert len(rows(results.parent / "report" / "results.csv")) == 3
    (folder / "conftest.py").unlink()  # pytest-benchmark's own command runs it
    command = [sys.executable, "-P", "-m", "pytest_benchmark", "compare", results]
    table = subprocess.run(command, capture_output=True, text=True)
    assert "ieee14-tight/ipopt" in table.stdout


def test_bad_solvers_cost_one_cell_each(folder):
    chosen = [f"--solver=mine.py:{name}" for name in ("good", "hang", "abort", "eat", "flood", "lie")]
    out = opfbench("run", "--case", "a.m", *chosen, "--timeout", "6", "--memory", "0.6", "--out", "out").stdout
    cells = {name.rpartition(":")[2]: cell["extra_info"] for name, cell in stored(folder / "out").items()}
    assert {name: (cell["status"], cell["reason"], cell["verdict"]) for name, cell in cells.items()} == {
        "good": ("converged", None, "feasible"),
        "hang": ("time_limit", None, "unsolved"),
        "abort": ("error", "crashed", "unsolved"),
        "eat": ("memory_limit", None, "unsolved"),
        "flood": ("error", "flooded", "unsolved"),
        "lie": ("converged", None, "wrong"),
    }
    assert "last words" in (folder / "out" / cells["abort"]["log"]).read_text()
    assert (folder / "out" / cells["flood"]["log"]).stat().st_size < 100_000
    assert cells["eat"]["peak_memory_mb"] > 600
    assert "wrong: a/mine.py:lie" in out and "shows to be wrong" in (folder / "out/report/report.md").read_text()
    assert not survivors(folder)


@pytest.mark.parametrize("how", [signal.SIGKILL, signal.SIGINT])
def test_a_killed_campaign_resumes(folder, how):
    process = launch(*GRID)
    wait_for(lambda: len(journal(folder)) >= 3)
    process.send_signal(how)
    assert ("--resume" in process.communicate()[1]) == (how == signal.SIGINT)
    wait_for(lambda: not survivors(folder))
    finished = journal(folder)
    assert len(finished) < 12 and not (folder / "out/results.json").exists()
    with (folder / "out/cells.jsonl").open("a") as file:
        file.write('{"name": "cut sho')
    (folder / "calls").unlink()
    opfbench("run", "--resume", "--out", "out", "--no-report")
    cells = stored(folder / "out")
    assert set(cells) == {f"a/mine.py:good/k={k}" for k in range(12)}
    assert all(cells[old["name"]]["stats"]["data"] == old["rounds"] for old in finished)
    again = {f"a/mine.py:good/k={k}" for k in (folder / "calls").read_text().split()}
    assert again == set(cells) - {old["name"] for old in finished}


def test_killing_the_campaign_kills_a_hanging_solver_and_frees_the_folder(folder):
    arguments = ["--case", "a.m", "--solver", "mine.py:hang", "--out", "out"]
    process = launch(*arguments, fresh=True)
    wait_for(lambda: len(survivors(folder)) >= 4 and (folder / "out/campaign.json").exists())
    assert "another run is using" in opfbench("run", *arguments, "--resume", status=2).stderr
    process.kill()
    process.communicate()
    wait_for(lambda: not survivors(folder))


def test_a_full_disk_loses_nothing_and_changes_are_refused(folder):
    def small_disk():
        resource.setrlimit(resource.RLIMIT_FSIZE, (12_000, 12_000))

    full = subprocess.run([OPFBENCH, "run", *GRID], preexec_fn=small_disk, capture_output=True, text=True)
    assert full.returncode == 2 and "--resume" in full.stderr and "Traceback" not in full.stderr
    assert 0 < len(journal(folder)) < 12

    assert "already holds results" in opfbench("run", *GRID, status=2).stderr
    assert "options have changed" in opfbench("run", *GRID[:-1], "--resume", status=2).stderr
    for name, addition, message in (
        ("neighbour.py", "\n#", "solver's code"),
        ("a.m", "mpc.bus(3, 3) = 70;", "case data"),
    ):
        original = (folder / name).read_text()
        case_file(folder, original + addition, name)
        assert message in opfbench("run", *GRID, "--resume", status=2).stderr
        case_file(folder, original, name)
    opfbench("run", *GRID, "--resume")
    assert len(stored(folder / "out")) == len(journal(folder)) == 12


def test_a_dry_run_lists_and_writes_nothing(folder):
    assert len(opfbench("run", *GRID, "--dry-run").stdout.splitlines()) == 12
    assert not (folder / "out").exists() and not (folder / "calls").exists()


def test_solvers_that_tamper_are_wrong_and_harm_no_other_round_or_cell(folder):
    watch = "\ndef watched(network):\n    print('load', network.buses.load.real.sum())\n    return loads(network)\n"
    case_file(folder, TAMPERERS + watch, "bad.py")
    names = ("honest", "loads", "limits", "costs", "swap", "patch", "watched")
    opfbench("run", "--case=a.m", *(f"--solver=bad.py:{name}" for name in names), "--rounds=3", *GRID[6:9])
    cells = {name.rpartition(":")[2]: cell["extra_info"] for name, cell in stored(folder / "out").items()}
    assert cells.pop("honest")["objective"] == pytest.approx(3689.02, rel=1e-5)
    assert {cell["verdict"] for cell in cells.values()} == {"wrong"}
    assert [name for name, cell in cells.items() if "changed its input" not in cell["message"]] == ["patch"]
    seen = (folder / "out" / cells["watched"]["log"]).read_text().splitlines()
    assert len(seen) >= 2 and len(set(seen)) == 1
    opfbench("verify", "out")


def test_a_wrong_answer_in_any_round_shows(folder):
    once = (
        "from mine import *\ncalls = []\ndef solve(n):\n    calls.append(1)\n    return (good, lie)[len(calls) == 1](n)"
    )
    case_file(folder, once, "once.py")
    opfbench("run", "--case=a.m", "--solver=once.py:solve", "--rounds=3", *GRID[6:9])
    assert stored(folder / "out")["a/once.py:solve"]["extra_info"]["verdict"] == "wrong"


def test_a_fault_of_the_machine_is_not_a_result(folder):
    """IPOPT's model file is larger than the limit, and the journal is not."""

    def small_files():
        resource.setrlimit(resource.RLIMIT_FSIZE, (40_000, 40_000))

    command = [OPFBENCH, "run", "--case=case118", "--solver=ipopt", "--solver=mine.py:good", *GRID[4:9]]
    full = subprocess.run(command, preexec_fn=small_files, capture_output=True, text=True)
    assert full.returncode == 2 and "File too large" in full.stderr and "--resume" in full.stderr
    assert [cell["name"] for cell in journal(folder)] == ["case118/mine.py:good"]
    opfbench("run", "--resume", *GRID[6:9])
    assert {cell["extra_info"]["verdict"] for cell in stored(folder / "out").values()} == {"feasible"}


def test_a_cell_that_is_killed_from_outside_runs_again(folder):
    (folder / "calls.hold").touch()
    process = launch("--case=a.m", "--solver=mine.py:held", *GRID[4:9], fresh=True)
    wait_for((folder / "calls.held").exists)
    (folder / "calls.hold").unlink()
    psutil.Process(process.pid).children(recursive=True)[-1].kill()
    process.communicate()
    assert stored(folder / "out")["a/mine.py:held"]["extra_info"]["verdict"] == "feasible"


@pytest.mark.parametrize("threaded", [False, True])
def test_a_cell_gets_a_clean_process(folder, monkeypatch, threaded):
    if threaded:
        (folder / "site").mkdir()
        idle = "import threading, time\nthreading.Thread(target=time.sleep, args=[600], daemon=True).start()"
        case_file(folder, idle, "site/sitecustomize.py")
        monkeypatch.setenv("PYTHONPATH", str(folder / "site"))
    monkeypatch.setenv("MALLOC_TRIM_THRESHOLD_", "65536")
    monkeypatch.setenv("OPENBLAS_NUM_THREADS", "4")
    chosen = ["--solver=iliv-adaptive", "--solver=mine.py:look", "--solver=mine.py:threads"]
    error = opfbench("run", "--case=a.m", *chosen, *GRID[4:9], fresh=True).stderr
    assert re.search(r"3/3 cells, 0 failed, [\d:]+ spent, 00:00 left", error)
    cells = {name: cell["extra_info"] for name, cell in stored(folder / "out").items()}
    assert {cell["verdict"] for cell in cells.values()} == {"feasible"}
    seen = cells["a/mine.py:look"]["details"]
    assert seen["forked"] is not threaded and "MALLOC_TRIM_THRESHOLD_" not in seen["variables"]
    assert cells["a/mine.py:look"]["environment"].items() <= seen["variables"].items()
    assert seen["variables"]["OPENBLAS_NUM_THREADS"] == "1"


def test_a_solver_that_is_edited_during_the_run_stops_it(folder):
    case_file(folder, "def solve(network):\n    print('#', file=open(__file__, 'a'), flush=True)\n", "edit.py")
    assert (
        "changed during the run"
        in opfbench("run", "--case=a.m", "--solver=edit.py:solve", "--out=out", status=2).stderr
    )
    assert not journal(folder)
