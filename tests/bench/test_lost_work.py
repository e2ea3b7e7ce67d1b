"""No command replaces what it should not, or loses what it has done. A script that reruns one keeps working."""

import errno
import json
import os
import re
import resource
import shutil
import signal
import subprocess
import tarfile
import threading
from contextlib import contextmanager
from pathlib import Path

import openpyxl
import pytest
from helpers import OPFBENCH, PLAIN, ROOT, load, opfbench, rows, run, solved

import analysis
import cases
import solvers
from bench.output.folder import Folder
from bench.terminal.progress import Progress

SOLVE = ("solve", "a.m", "--solver=block-ipm")
PROFILE = ("solve", "a.m", "--profile=p.csv")
COMPARE = ("compare", *[ROOT / "tests/data/format-1/results.json"] * 2, "--no-timing")
CELL = ("--case=a.m", "--solver=block-ipm", "--rounds=1")
#: Each command line but for its destination, by the name of what an earlier release left in outputs.tar.gz.
WRITERS = {
    "a.json": (*SOLVE, "--json"),
    "a.m": (*SOLVE, "--matpower"),
    "a.html": (*SOLVE, "--html"),
    "tables": (*SOLVE, "--tables"),
    "steps": (*PROFILE, "--tables"),
    "outages.csv": ("outages", "a.m", "--csv"),
    "bound.json": ("bound", "a.m", "--method=soc", "--json"),
    "compare.json": (*COMPARE, "--json"),
    "compare.md": (*COMPARE, "--markdown"),
    "baseline.json": ("baseline", *CELL),
}
FOLDERS = ("tables", "steps")
CRASHER = """
import os, solvers
def solve(network, calls=[]):
    calls.append(1)
    if len(calls) == 3:
        os.kill(os.getpid(), 9)
    return solvers.solve(network, "block-ipm")
"""


@pytest.fixture(autouse=True)
def _profile(folder):
    (folder / "p.csv").write_text("step,factor\na,1\nb,0.9\nc,0.8\n")


def contents(folder):
    return {file: file.read_bytes() for file in Path(folder).rglob("*") if file.is_file()}


def refusal(capsys, *arguments):
    """It comes before any work, so nothing else is printed."""
    status, out, err = run(capsys, *arguments)
    assert (status, out, len(err.splitlines())) == (2, "", 1), err
    return err


def after_step(monkeypatch, number, action):
    done = []

    def advance(*_):
        done.append(True)
        if len(done) == number:
            action()

    monkeypatch.setattr(Progress, "advance", advance)


@pytest.mark.parametrize("name", WRITERS)
def test_the_output_of_every_release_is_replaced_and_so_is_todays(name, capsys):
    with tarfile.open(ROOT / "tests/data/outputs.tar.gz") as archive:
        archive.extractall("kept", filter="data")
    places = sorted(Path("kept").glob(f"*/{name}"))
    for place in [*places, places[0]]:
        file = place / "buses.csv" if name in FOLDERS else place
        os.utime(file, (0, 0))
        assert run(capsys, *WRITERS[name], place)[0] == 0 and file.stat().st_mtime > 0


@pytest.mark.parametrize("name", WRITERS)
def test_a_users_file_is_not_replaced_but_an_empty_one_is(name, capsys):
    file = Path("out", name, "buses.csv") if name in FOLDERS else Path("out", name)
    file.parent.mkdir(parents=True)
    mine = {".json": '{"buses": [], "generators": []}', ".m": PLAIN, ".html": "<!DOCTYPE html>", ".md": "## Notes"}
    file.write_text(mine.get(file.suffix, "bus,name,vm\n1,mine,1\n"))
    before = contents("out")
    assert f"would overwrite {file}" in refusal(capsys, *WRITERS[name], f"out/{name}") and contents("out") == before
    file.write_text("")
    assert run(capsys, *WRITERS[name], f"out/{name}")[0] == 0 and file.stat().st_size


def test_an_unsolved_case_and_a_workbook_that_was_saved_again_are_the_users(capsys):
    cases.write_matpower("mine.m", load("case9"))
    assert "would overwrite" in refusal(capsys, *SOLVE, "--matpower=mine.m")
    assert run(capsys, *SOLVE, "--tables=a.xlsx")[0] == 0
    openpyxl.load_workbook("a.xlsx").save("a.xlsx")
    assert "would overwrite" in refusal(capsys, *SOLVE, "--tables=a.xlsx")


@pytest.mark.parametrize("link", [os.link, os.symlink])
@pytest.mark.parametrize(
    ("arguments", "file", "what"),
    [
        (["a.m", "--solver=mine.py:good", "--json"], "mine.py", "the solver's code"),
        (["a.m", "--solver=mine.py:good", "--json"], "neighbour.py", "the solver's code"),
        (["a.m", "--solver=command:cat s.json {case} {solution}", "--json"], "s.json", "the solver's code"),
        (["a.m", "--start=s.json", "--html"], "s.json", "the start"),
        (["a.m", "--start=s.json", "--json"], "s.json", "the start"),
        (["s.m", "--matpower"], "s.m", "the case itself"),
        (["a.m", "--profile=p.csv", "--html"], "p.csv", "the profile"),
    ],
)
def test_no_input_is_replaced_even_if_we_wrote_it(capsys, link, arguments, file, what):
    run(capsys, *SOLVE, "--json=s.json", "--matpower=s.m")
    link(file, "link")
    for place in (file, "link"):
        assert f"{place} is {what}" in refusal(capsys, "solve", *arguments, place)


@pytest.mark.parametrize("name", WRITERS)
def test_a_read_only_destination_is_refused_before_the_work(name, capsys, monkeypatch):
    """Permissions do not hold root back, so this is a read-only disk."""
    Path("disk", name if name in FOLDERS else "").mkdir(parents=True)
    real = os.open

    def open_(path, flags, *rest, **more):
        if flags & os.O_CREAT and "disk" in Path(path).parts:
            raise OSError(errno.EROFS, os.strerror(errno.EROFS))
        return real(path, flags, *rest, **more)

    monkeypatch.setattr(os, "open", open_)
    assert "Read-only" in refusal(capsys, *WRITERS[name], f"disk/{name}")


@contextmanager
def full_disk(size=100):
    """There is room for the copy that is made of a profile as it is read."""
    limits = resource.getrlimit(resource.RLIMIT_FSIZE)
    resource.setrlimit(resource.RLIMIT_FSIZE, (size, limits[1]))
    try:
        yield
    finally:
        resource.setrlimit(resource.RLIMIT_FSIZE, limits)


@pytest.mark.parametrize("name", [*(name for name in WRITERS if name != "baseline.json"), "a.xlsx"])
def test_a_failed_write_leaves_the_earlier_output(name, capsys):
    os.mkdir("out")
    arguments = (*WRITERS.get(name, WRITERS["steps"]), f"out/{name}")
    assert run(capsys, *arguments)[0] == 0
    before = contents("out")
    with full_disk(10 if name == "compare.md" else 100):
        status, _, err = run(capsys, *arguments)
    assert status == 2 and "File too large" in err and contents("out") == before


def test_the_public_functions_leave_the_earlier_file_too():
    solution, before = solved("case9", "block-ipm"), contents(".")
    with full_disk(), pytest.raises(OSError, match="large"):
        solvers.write_solution("p.csv", solution)
    with full_disk(), pytest.raises(OSError, match="large"):
        cases.write_matpower("a.m", load("case9"))
    assert contents(".") == before


def test_a_solvers_crash_leaves_the_earlier_tables_and_the_finished_steps():
    opfbench(*PROFILE, "--tables=t")
    before = contents("t")
    Path("crasher.py").write_text(CRASHER)
    opfbench(*PROFILE, "--tables=t", "--solver=crasher.py:solve", status=-signal.SIGKILL)
    assert before.items() <= contents("t").items()
    for table in ("steps", "buses", "branches"):
        assert {row["step"] for row in rows(Path(f"t/opfbench-unfinished/{table}.csv"))} == {"a", "b"}
    opfbench(*PROFILE, "--tables=t")
    assert contents("t").keys() == before.keys()


def test_a_second_run_is_kept_out_of_a_profiles_folder(capsys, monkeypatch):
    after_step(monkeypatch, 1, lambda: said.append(opfbench(*PROFILE, "--tables=t", status=2).stderr))
    said = []
    assert run(capsys, *PROFILE, "--tables=t")[0] == 0 and "another run is using t" in said[0]
    assert [row["step"] for row in rows(Path("t/steps.csv"))] == ["a", "b", "c"]


@pytest.mark.parametrize("how", [signal.SIGTERM, signal.SIGINT])
def test_a_stopped_command_keeps_what_is_finished_and_marks_it(capsys, monkeypatch, how):
    def stopped(*arguments):
        def stop():
            assert callable(signal.getsignal(how)), "the signal would end the tests"
            signal.raise_signal(how)

        after_step(monkeypatch, 2, stop)
        status, _, err = run(capsys, *arguments)
        assert status == 130 and "only the first 2 of" in err

    stopped(*PROFILE, "--tables=t")
    assert all(rows(Path(f"t/{table}.csv"))[-1]["step"] == "b" for table in ("steps", "buses", "branches"))
    assert "2 of 3 steps" in Path("t/UNFINISHED.txt").read_text()
    stopped(*PROFILE, "--tables=t.xlsx")
    assert openpyxl.load_workbook("t.xlsx").sheetnames[0] == "UNFINISHED"
    stopped("outages", "a.m", "--csv=o.csv")
    assert len(rows(Path("o.csv"))) == 2 and "first 2 of" in Path("o.csv.UNFINISHED.txt").read_text()
    assert run(capsys, *PROFILE, "--tables=t")[0] == run(capsys, "outages", "a.m", "--csv=o.csv")[0] == 0
    assert not list(Path().rglob("*UNFINISHED*"))


def test_standard_output_may_be_a_file_that_already_has_lines():
    with open("log", "w") as log:
        print("earlier", file=log, flush=True)
        subprocess.run([OPFBENCH, *SOLVE, "--json=/dev/stdout"], stdout=log, check=True)
    text = Path("log").read_text()
    begin = text.index("{")
    document, end = json.JSONDecoder().raw_decode(text, begin)
    assert document["verdict"] == "feasible"
    assert re.match(r"earlier\s+case .*CPU time", text[:begin] + text[end:], re.DOTALL)


def test_a_pipe_gets_one_whole_answer(capsys):
    os.mkfifo("pipe")
    read = []
    reader = threading.Thread(target=lambda: read.append(Path("pipe").read_text()), daemon=True)
    reader.start()
    assert run(capsys, *SOLVE, "--scale-loads=9", "--json=pipe", "--matpower=/dev/null")[0] == 1
    reader.join()
    assert "diagnosis" in json.loads(read[0]) and Path("pipe").is_fifo()


def test_a_report_that_fails_half_way_leaves_the_earlier_one(capsys, monkeypatch):
    def fail(runs, folder, *_, **__):
        Path(folder, "report.md").write_text("half")
        raise analysis.ResultsError("half-way")

    shutil.copytree(ROOT / "tests/data/6a1ad9e/switching", "out")
    before = contents("out")
    monkeypatch.setattr(analysis, "write_report", fail)
    assert "half-way" in refusal(capsys, "report", "out") and contents("out") == before
    with Folder("out/report"):
        assert "another run" in refusal(capsys, "report", "out")


@pytest.mark.parametrize(
    ("arguments", "file"),
    [
        (("report", COMPARE[1]), "results.csv"),
        (("history", *CELL), "report/index.html"),
        *((("run", *CELL), file) for file in ("report/report.md", "campaign.json", "cells.jsonl", "yardsticks.json")),
    ],
)
def test_a_users_file_in_the_folder_of_a_run_or_a_report_is_not_replaced(arguments, file):
    Path("out", file).parent.mkdir(parents=True)
    Path("out", file).write_text("mine")
    assert file in opfbench(*arguments, "--out=out", status=2).stderr
    assert {path: data for path, data in contents("out").items() if data} == {Path("out", file): b"mine"}
