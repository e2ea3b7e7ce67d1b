"""A solver's data files and libraries are part of it: for --extend and --resume, and on workers."""

import json
import os
import shutil
import sys
from types import SimpleNamespace

import numpy as np
import pytest
from helpers import ROOT, case_file, opfbench, stored

from bench.arguments.selection import Selection
from bench.plan.cells import Budget
from bench.plan.expand import make_plan
from bench.run import worker
from bench.run.cluster import Dispatcher
from bench.sandbox.client import Sandbox
from cases import InputError

#: Each reads a number, and says it. None gives a file's whole name in its code.
LEARNED = """
import importlib, os, subprocess, sys
from pathlib import Path
import numpy as np
import solvers

HERE = Path(__file__).parent
said = lambda value: solvers.Solution("iteration_limit", message=str(int(value)))
cat = lambda path: subprocess.check_output(["cat", path])

def per_case(network):
    return said(np.load(HERE / "weights" / (network.name + os.extsep + "npy")))

def from_working_folder(network):
    with open("log" + os.extsep + "txt", "a") as log:
        print("called", file=log)
    return said(np.loadtxt("table" + os.extsep + "txt"))

def imports_late(network):
    return said(importlib.import_module("late").VALUE)

def maps(network):
    return said(np.load(HERE / "weights" / (network.name + os.extsep + "npy"), mmap_mode="r+")[()])

def takes_newest(network):
    return said(max((HERE / "checkpoints").glob("*")).name)

def has_fallback(network):
    try:
        return said(Path("optional").read_text())
    except FileNotFoundError:
        return said(1)

declares = solvers.Solver(lambda network: said(cat(HERE / "unseen" / "value")), files=["unseen"])
"""
MENTIONS = """
import os, subprocess, solvers

def solve(network):
    value = subprocess.check_output(["cat", os.path.join(os.path.dirname(__file__), "quoted.dat")])
    subprocess.run(["touch", "output.log"])
    return solvers.Solution("iteration_limit", message=value.decode())
"""
NAMES = ["per_case", "from_working_folder", "imports_late", "has_fallback", "declares", "maps", "takes_newest"]
SOLVERS = [*(f"model/learned.py:{name}" for name in NAMES), "model/mentions.py:solve"]
RUN = ["run", "--rounds=1", "--no-report", "--out=out"]


def write_data(folder, value):
    for name in ("a", "case9"):
        np.save(folder / f"model/weights/{name}.npy", value)
    for name in ("table.txt", "model/unseen/value", "model/quoted.dat"):
        case_file(folder, str(value), name)
    case_file(folder, "", f"model/checkpoints/{value}")
    case_file(folder, f"VALUE = {value}", "model/late.py")
    if value != 1:
        case_file(folder, str(value), "optional")


@pytest.fixture
def project(folder):
    for name in ("weights", "unseen", "checkpoints"):
        (folder / "model" / name).mkdir(parents=True)
    case_file(folder, LEARNED, "model/learned.py")
    case_file(folder, MENTIONS, "model/mentions.py")
    write_data(folder, 1)
    return folder


def said(folder):
    return {cell["extra_info"]["message"] for cell in stored(folder / "out").values()}


def test_extend_runs_just_the_cells_whose_data_changed(project):
    opfbench(*RUN, "--case=a.m", "--case=case9", *(f"--solver={name}" for name in SOLVERS))
    assert said(project) == {"1"}
    assert opfbench(*RUN, "--extend", "--dry-run").stdout.split() == []
    np.save(project / "model/weights/a.npy", 2)
    assert opfbench(*RUN, "--extend", "--dry-run").stdout.split() == [
        "a/model/learned.py:maps",
        "a/model/learned.py:per_case",
    ]
    write_data(project, 3)
    assert "several versions" in opfbench(*RUN, "--extend", "--case=a.m").stdout
    assert "several versions" not in opfbench(*RUN, "--extend").stdout
    assert said(project) == {"3"}
    opfbench("verify", "out")


def test_a_copy_of_the_project_goes_by_its_own_files(project, tmp_path_factory):
    chosen = ["--case=a.m", "--solver=model/learned.py:per_case"]
    opfbench(*RUN, *chosen)
    copy = shutil.copytree(project, tmp_path_factory.mktemp("copy") / "project")
    assert opfbench(*RUN, *chosen, "--extend", "--dry-run", cwd=copy).stdout.split() == []
    write_data(copy, 2)
    assert len(opfbench(*RUN, *chosen, "--extend", "--dry-run", cwd=copy).stdout.split()) == 1


def test_resume_is_refused_after_a_change_of_data(project):
    opfbench(*RUN, "--case=a.m", "--case=case9", "--solver=model/learned.py:per_case")
    first, _ = (project / "out/cells.jsonl").read_text().splitlines(keepends=True)
    (project / "out/cells.jsonl").write_text(first)
    write_data(project, 2)
    assert ".npy, which model/learned.py:per_case reads, has changed" in opfbench(*RUN, "--resume", status=2).stderr


def test_a_suite_declares_the_files_of_a_program(project):
    command = json.dumps([sys.executable, str(ROOT / "examples/external_solver.py"), "{case}", "{solution}"])
    suite = f'cases = ["case9"]\n[[solvers]]\nlabel = "p"\ncommand = {command}\nfiles = ["model/weights/*.npy"]'
    case_file(project, suite, "s.toml")
    opfbench(*RUN, "--suite=s.toml")
    assert opfbench(*RUN, "--extend", "--dry-run").stdout.split() == []
    write_data(project, 2)
    assert opfbench(*RUN, "--extend", "--dry-run").stdout.split() == ["case9/p"]
    case_file(project, suite.replace("weights", "wieghts"), "s.toml")
    assert "declares the file 'model/wieghts/*.npy'" in opfbench(*RUN, "--extend", status=2).stderr


class FarClient:
    """Stands in for a Dask cluster with one worker, which cannot see the project's folder."""

    status = "running"

    def __init__(self, project):
        self.project, self.sent = project, []

    def nthreads(self):
        return {"far": 1}

    def submit(self, run, **_):
        self.sent += run.__self__.contents
        hidden = self.project.rename(self.project.with_name("hidden"))
        try:
            result = run()
        finally:
            hidden.rename(self.project)
        return SimpleNamespace(status="finished", result=lambda timeout: result)


def run_far_away(project, monkeypatch, solvers):
    monkeypatch.setattr(worker, "_task_is_wanted", lambda: lambda: True)
    with Sandbox() as sandbox:
        plan = make_plan(Selection(str(project), case=["a.m", "case9"], solver=solvers, rounds=1), sandbox, Budget())
    client, outcomes = FarClient(project), {}
    try:
        list(Dispatcher(client, plan.cells, lambda cell, outcome: outcomes.update({cell.name: outcome})).settled())
    finally:
        worker._worker_state()[0].close()
    return client, outcomes


def test_data_files_reach_a_worker_that_shares_no_disk(project, monkeypatch):
    write_data(project, 2)
    client, outcomes = run_far_away(project, monkeypatch, [name for name in SOLVERS if "imports_late" not in name])
    assert [outcome.value["answers"][0]["document"]["message"] for outcome in outcomes.values()] == ["2"] * 14
    assert len(client.sent) == len(set(client.sent))


def test_a_path_that_a_worker_lacks_stops_the_run(project, monkeypatch):
    case_file(project, f"def solve(network):\n    open({os.fspath(project / 'table.txt')!r})", "fixed.py")
    with pytest.raises(InputError, match=r"does not find .*table\.txt as it is here"):
        run_far_away(project, monkeypatch, ["fixed.py:solve"])


@pytest.mark.parametrize(
    ("solver", "library"), [("uno", "unopy"), ("matpower", "octave"), ("uses.py:solve", "hypothesis")]
)
def test_a_solvers_own_libraries_are_recorded_and_compared_on_workers(folder, monkeypatch, solver, library):
    case_file(folder, "def solve(network):\n    import hypothesis", "uses.py")
    opfbench(*RUN, "--case=case9", f"--solver={solver}")
    versions = json.loads((folder / "out/results.json").read_text())["opfbench"]["versions"]
    assert versions[library][0].isdigit()
    monkeypatch.setattr(worker, "library_version", lambda name: "0" if name == library else versions[name])
    with pytest.raises(InputError, match=f"its {library} is 0, not {versions[library]}"):
        run_far_away(folder, monkeypatch, [solver])


@pytest.mark.parametrize("library", ["numba", "clarabel", "pyomo", "pypower"])
def test_a_worker_with_another_common_library_is_refused(monkeypatch, library):
    parcel = worker.Parcel(SimpleNamespace(libraries={}), "", worker.own_tools(), {}, {})
    theirs = worker.versions() | {library: "0"}
    monkeypatch.setattr(worker, "versions", lambda: theirs)
    assert parcel.run().reason.startswith(f"its {library} is 0")
