"""Campaigns on Dask workers."""

import json
import signal
import subprocess
import sys
from contextlib import contextmanager

import psutil
import pytest
from helpers import ROOT, TAMPERERS, case_file, journal, launch, opfbench, stored, survivors, wait_for

LOCAL = ["--host", "127.0.0.1", "--no-dashboard", "--dashboard-address", "127.0.0.1:0", "--scheduler-file", "s.json"]
QUICK = ["--rounds=1", "--no-report"]


@contextmanager
def cluster(folder, workers, threads):
    """The scheduler's address, and the workers."""
    dask, quiet = [sys.executable, "-P", "-m", "dask"], {"cwd": folder, "stderr": subprocess.DEVNULL}
    members = [subprocess.Popen([*dask, "scheduler", "--port", "0", *LOCAL], **quiet)]
    try:
        wait_for(lambda: (folder / "s.json").exists() and (folder / "s.json").read_text().endswith("}"))
        worker = [*dask, "worker", "--no-nanny", "--nthreads", str(threads), *LOCAL]
        members += [subprocess.Popen(worker, **quiet) for _ in range(workers)]
        yield json.loads((folder / "s.json").read_text())["address"], members[1:]
    finally:
        for member in members:
            member.kill()
            member.wait()
    wait_for(lambda: not survivors(folder))


def answers(cells):
    return {
        name: [cell["extra_info"][key] for key in ("status", "objective", "iterations")] for name, cell in cells.items()
    }


@pytest.mark.slow
def test_a_cluster_that_loses_a_worker_gives_the_serial_answers(folder, tmp_path_factory):
    grid = ["--case=a.m", "--case=case14", "--case=case30", "--solver=mine.py:good", *QUICK]
    grid += [f"--set=k={k}" for k in range(4)]
    opfbench("run", *grid, "--out", "serial")
    with cluster(tmp_path_factory.mktemp("workers"), workers=2, threads=1) as (address, workers):
        process = launch(*grid, "--out", "out", "--scheduler", address)
        wait_for(lambda: journal(folder))
        (folder / "a.m").unlink()  # workers need no shared disk
        port = int(journal(folder)[0]["extra_info"]["worker"].rpartition(":")[2])
        next(p for p in workers if port in [c.laddr.port for c in psutil.Process(p.pid).net_connections()]).kill()
        assert "lost the worker" in process.communicate(timeout=120)[1] and process.returncode == 0
    cells = stored(folder / "out")
    assert answers(cells) == answers(stored(folder / "serial"))
    assert len({(cell["extra_info"]["case"], cell["extra_info"]["worker"]) for cell in cells.values()}) == 3
    opfbench("verify", "out")


def test_a_worker_with_two_threads_drops_an_interrupted_cell_and_takes_the_resume(folder, tmp_path_factory):
    grid = ["--case=a.m", "--solver=mine.py:held", "--set=k=1", "--set=k=2", *QUICK, "--out=out"]
    (folder / "calls.hold").touch()
    with cluster(tmp_path_factory.mktemp("workers"), workers=1, threads=2) as (address, _):
        process = launch(*grid, "--scheduler", address)
        wait_for((folder / "calls.held").exists)
        process.send_signal(signal.SIGINT)
        process.communicate()
        (folder / "calls.hold").unlink()
        opfbench("run", *grid, "--resume", "--scheduler", address)
    cells = [cell["extra_info"] for cell in stored(folder / "out").values()]
    assert [(cell["options"]["k"], cell["verdict"]) for cell in cells] == [(1, "feasible"), (2, "feasible")]


@pytest.mark.slow
def test_local_jobs_listen_on_loopback_and_give_cells_the_serial_environment(folder):
    command = f"command:{sys.executable} external_solver.py {{case}} {{solution}}"
    case_file(folder, (ROOT / "examples/external_solver.py").read_text(), "external_solver.py")
    case_file(folder, TAMPERERS, "bad.py")
    chosen = [f"--solver={name}" for name in (command, "mine.py:look", "bad.py:patch")]
    process = launch("--case=a.m", "--case=case9", *chosen, *QUICK, "--out=out", "--jobs=2", fresh=True)
    wait_for(lambda: journal(folder))
    family = [psutil.Process(process.pid), *psutil.Process(process.pid).children()]
    assert {c.laddr.ip for member in family for c in member.net_connections() if c.status == "LISTEN"} == {"127.0.0.1"}
    process.communicate()
    cells = {name: cell["extra_info"] for name, cell in stored(folder / "out").items()}
    assert [cell["verdict"] for cell in cells.values()] == ["wrong", "feasible", "feasible"] * 2
    wait_for(lambda: not survivors(folder))

    opfbench("run", "--case=a.m", "--solver=mine.py:look", *QUICK, "--out=serial", fresh=True)
    serial, remote = stored(folder / "serial")["a/mine.py:look"]["extra_info"], cells["a/mine.py:look"]
    assert remote["details"]["variables"] == serial["details"]["variables"]
    assert remote["environment"] == serial["environment"] and serial["environment"]["OMP_NUM_THREADS"] == "1"
