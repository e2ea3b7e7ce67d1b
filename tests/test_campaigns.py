"""Whole runs of the installed command, in folders of their own."""

import json
import resource
import signal
import subprocess
import sys
import time
from pathlib import Path

import psutil
import pytest
from helpers import OPFBENCH, PLAIN, ROOT, case_file, opfbench, rows, stored

SOLVERS = """
import ctypes, os, subprocess, sys, time
from dataclasses import replace
import solvers
from neighbour import NAME

def good(network, k=0):
    with open(os.environ.get("CALLS", os.devnull), "a") as calls:
        print(k, file=calls)
    time.sleep(0.03)
    return solvers.solve(network, NAME)  # "iliv-adaptive"

def hang(network):
    subprocess.Popen([sys.executable, "-c", "import time; time.sleep(600)", os.getcwd()], start_new_session=True)
    time.sleep(600)

def abort(network):
    print("last words")
    ctypes.string_at(0)

def eat(network):
    kept = []
    for _ in range(200):
        kept.append(b"x" * 20_000_000)

def flood(network):
    while True:
        print("x" * 1_000_000)

def lie(network):
    answer = good(network)
    return replace(answer, pg=answer.pg / 2)
"""
GRID = ["--case", "a.m", "--solver", "mine.py:good", "--rounds", "1", "--no-report", "--out", "out"]
GRID += [f"--set=k={k}" for k in range(12)]


@pytest.fixture
def folder(tmp_path, monkeypatch):
    case_file(tmp_path, SOLVERS, "mine.py")
    case_file(tmp_path, "NAME = 'iliv-adaptive'", "neighbour.py")
    case_file(tmp_path, PLAIN, "a.m")
    monkeypatch.setenv("CALLS", str(tmp_path / "calls"))
    monkeypatch.chdir(tmp_path)
    return tmp_path


def wait_for(condition):
    deadline = time.monotonic() + 90
    while not condition():
        assert time.monotonic() < deadline
        time.sleep(0.01)


def journal(folder):
    path = folder / "out" / "cells.jsonl"
    return [json.loads(line) for line in path.read_text().split("\n")[:-1]] if path.exists() else []


def survivors(folder):
    """Other processes that work in the folder."""
    return [p for p in psutil.process_iter(["cwd"]) if p.info["cwd"] == str(folder) and p != psutil.Process()]


def launch(*arguments):
    return subprocess.Popen([OPFBENCH, "run", *arguments], stdout=subprocess.DEVNULL, stderr=subprocess.PIPE, text=True)


def test_a_run_among_the_users_own_files(folder):
    for name in ("solvers.py", "analysis.py", "conftest.py", "cases/__init__.py", "bench.py"):
        (folder / name).parent.mkdir(exist_ok=True)
        case_file(folder, "raise SystemExit('the wrong module')", name)
    case_file(folder, "[pytest]\naddopts = --no-such-flag", "pytest.ini")
    out = opfbench("run", "--case", "ieee14-tight", "--solver", "ipopt", "--solver", "mine.py:good").stdout
    (results,) = folder.glob("results/*/results.json")
    assert str(results.relative_to(folder)) in out and len(out.splitlines()) < 15
    cell = stored(results.parent)["ieee14-tight/ipopt"]
    info = cell["extra_info"]
    assert cell["stats"]["rounds"] == len(cell["stats"]["data"]) == len(info["control"]) - 1 > 1
    assert info["time"]["build_cpu"] + info["time"]["solve_cpu"] in map(pytest.approx, cell["stats"]["data"])
    assert (info["status"], info["reference_objective"], "buses" in info) == ("converged", 10540, False)
    assert info["gap"] == pytest.approx(info["objective"] / 10540 - 1) and info["peak_memory_mb"] > 10
    assert json.loads(results.read_text())["opfbench"]["versions"]["ipopt"].startswith("3.")
    assert len(rows(results.parent / "report" / "results.csv")) == 3
    (folder / "conftest.py").unlink()  # pytest-benchmark's own command runs it
    command = [Path(OPFBENCH).with_name("pytest-benchmark"), "compare", results]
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
    process = launch(*arguments)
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


def answers(cells):
    return {
        name: [cell["extra_info"][key] for key in ("status", "objective", "iterations")] for name, cell in cells.items()
    }


def test_a_cluster_that_loses_a_worker_gives_the_serial_answers(folder, tmp_path_factory):
    elsewhere, dask = tmp_path_factory.mktemp("workers"), str(Path(OPFBENCH).with_name("dask"))
    grid = ["--case=a.m", "--case=case14", "--case=case30", *GRID[2:7], *GRID[-4:]]
    opfbench("run", *grid, "--out", "serial")
    local = [
        "--host",
        "127.0.0.1",
        "--no-dashboard",
        "--dashboard-address",
        "127.0.0.1:0",
        "--scheduler-file",
        "s.json",
    ]
    cluster = [subprocess.Popen([dask, "scheduler", "--port", "0", *local], cwd=elsewhere, stderr=subprocess.DEVNULL)]
    try:
        wait_for(lambda: (elsewhere / "s.json").exists() and (elsewhere / "s.json").read_text().endswith("}"))
        worker = [dask, "worker", "--no-nanny", "--nthreads", "1", *local]
        cluster += [subprocess.Popen(worker, cwd=elsewhere, stderr=subprocess.DEVNULL) for _ in range(2)]
        process = launch(
            *grid, "--out", "out", "--scheduler", json.loads((elsewhere / "s.json").read_text())["address"]
        )
        wait_for(lambda: journal(folder))
        (folder / "a.m").unlink()  # workers need no shared disk
        port = int(journal(folder)[0]["extra_info"]["worker"].rpartition(":")[2])
        next(p for p in cluster[1:] if port in [c.laddr.port for c in psutil.Process(p.pid).net_connections()]).kill()
        assert "lost the worker" in process.communicate(timeout=120)[1] and process.returncode == 0
    finally:
        for member in cluster:
            member.kill()
            member.wait()
    cells = stored(folder / "out")
    assert answers(cells) == answers(stored(folder / "serial"))
    assert len({(cell["extra_info"]["case"], cell["extra_info"]["worker"]) for cell in cells.values()}) == 3
    wait_for(lambda: not survivors(elsewhere))


def test_local_jobs_listen_on_loopback_only(folder):
    command = f"command:{sys.executable} external_solver.py {{case}} {{solution}}"
    case_file(folder, (ROOT / "examples/external_solver.py").read_text(), "external_solver.py")
    process = launch(
        "--case=a.m",
        "--case=case9",
        "--solver",
        command,
        "--solver=mine.py:good",
        "--rounds=1",
        "--no-report",
        "--out=out",
        "--jobs",
        "2",
    )
    wait_for(lambda: journal(folder))
    family = [psutil.Process(process.pid), *psutil.Process(process.pid).children()]
    assert {c.laddr.ip for member in family for c in member.net_connections() if c.status == "LISTEN"} == {"127.0.0.1"}
    process.communicate()
    assert [cell["extra_info"]["verdict"] for cell in stored(folder / "out").values()] == ["feasible"] * 4
    wait_for(lambda: not survivors(folder))
