"""Break each command that writes at a random moment. The earlier output, or a whole and marked new one, remains.

TESTS_MORE_BREAKS=10 makes ten times as many trials.
"""

import json
import os
import random
import shutil
import subprocess
import zipfile
from pathlib import Path
from typing import NamedTuple

import pytest
from helpers import ROOT, opfbench
from sabotage import FAULTS, OUT, sabotaged
from warm_commands import BLANK_FIGURES

RESULTS = ROOT / "tests/data/format-1/results.json"
CELL = "--case=a.m --solver=block-ipm --rounds=1"
DATASET = "dataset a.m --samples=10 --out"
GIT = "git -c user.name=test -c user.email=test@localhost"
ENDINGS = {".m": (b"];\n", b"};\n"), ".html": (b"</html>", b"</html>\n"), ".csv": b"\n", ".md": b"\n", ".tex": b"\n"}


class Command(NamedTuple):
    line: str
    trials: int
    together: str = ""  #: a folder whose files must all be of one run
    first: str = ""  #: a command whose output this one reads
    again: str = ""  #: for one that takes only a new folder: what goes on from a broken run
    is_kept: bool = False  #: it replaces nothing, so it begins without an earlier output


COMMANDS = {
    "solve": Command("solve a.m --solver=block-ipm --json=out/a.json --matpower=out/a.m --html=out/a.html", 5),
    "tables": Command("solve a.m --solver=block-ipm --tables=out/t", 10, "t"),
    "profile": Command("solve a.m --profile=p.csv --tables=out/t", 10, "t"),
    "workbook": Command("solve a.m --profile=p.csv --tables=out/t.xlsx", 5),
    "outages": Command("outages a.m --csv=out/a.csv", 5),
    "flow": Command("flow a.m --json=out/a.json --html=out/a.html", 3),
    "bound": Command("bound a.m --method=soc --json=out/a.json", 5),
    "compare": Command("compare r.json r.json --no-timing --json=out/a.json --markdown=out/a.md", 5),
    "answer": Command("answer c a/block-ipm --json=out/a.json", 5, first=f"run {CELL} --no-report --out=c"),
    "baseline": Command(f"baseline out/a.json {CELL}", 2),
    "regress": Command("regress HEAD --case=a.m --solver=mine.py:good --rounds=1 --no-timing --json=out/a.json", 1),
    "report": Command("report r.json --out=out/report", 2, "report"),
    "history": Command(f"history {CELL} --out=out", 2, "report"),
    "score": Command("score d --out=out/s", 2, "s", first=f"{DATASET}=d"),
    "init": Command("init out/bench --solver=mine.py:good", 3, is_kept=True),
    "run": Command(f"run {CELL} --no-report --out=out/c", 3, again="--resume"),
    "dataset": Command(f"{DATASET}=out/d", 3, again="--resume"),
}


def outputs():
    """Without the scratch files that a killed command leaves, whose names say what they are."""
    files = (file for file in Path(OUT).rglob("*") if file.is_file() and file.suffix != ".partial")
    return {file: file.read_bytes() for file in files if "opfbench-unfinished" not in file.parts}


def is_marked(file):
    marks = [file.with_name(f"{file.name}.UNFINISHED.txt"), *(folder / "UNFINISHED.txt" for folder in file.parents)]
    return any(mark.exists() for mark in marks)


def assert_whole(file, data, reference):
    if file.suffix == ".json":
        json.loads(data)
    elif file.suffix in (".xlsx", ".npz"):
        assert zipfile.ZipFile(file).testzip() is None
    elif file.suffix in ENDINGS:
        assert data.endswith(ENDINGS[file.suffix]), file
    if file.suffix in (".m", ".npy", ".toml", ".ini") or (
        file.suffix == ".csv" and "report" not in file.parts and not is_marked(file)
    ):
        assert data.count(b"\n") == reference.count(b"\n"), file


def assert_nothing_is_lost(command, reference):
    now = outputs()
    new = {file for file in now if file.stat().st_mtime > 0}
    assert command.again or command.is_kept or reference.keys() <= now.keys()
    for file in new:
        assert_whole(file, now[file], reference.get(file, now[file]))
    group = {file for file in reference if command.together and file.is_relative_to(Path(OUT, command.together))}
    assert group <= new or not group & new or all(map(is_marked, group))
    if Path(OUT, "d/dataset.json") in now and json.loads(now[Path(OUT, "d/dataset.json")])["counts"]:
        opfbench("verify", "out/d")


@pytest.mark.parametrize("name", COMMANDS)
def test_a_broken_command_loses_nothing_and_can_be_run_again(folder, monkeypatch, name):
    command, draw = COMMANDS[name], random.Random(name)
    if name in ("dataset", "score"):
        pytest.importorskip("h5py")
    monkeypatch.setenv(BLANK_FIGURES, "1")
    Path("p.csv").write_text("step,factor\na,1\nb,0.9\nc,0.8\n")
    shutil.copy(RESULTS, "r.json")
    if name == "regress":
        subprocess.run(f"git init -q && git add . && {GIT} commit -qm base", shell=True, check=True)
    if command.first:
        opfbench(*command.first.split())
    os.mkdir(OUT)
    status, errors, moments = sabotaged(command.line.split())
    assert status == 0 and moments, errors
    reference = outputs()
    for file in reference:
        os.utime(file, (0, 0))
    os.mkdir("earlier") if command.again or command.is_kept else shutil.copytree(OUT, "earlier")

    trials = command.trials * int(os.environ.get("TESTS_MORE_BREAKS", "1"))
    faults, struck = draw.sample(FAULTS, len(FAULTS)), 0
    for trial in range(trials):
        shutil.rmtree(OUT)
        shutil.copytree("earlier", OUT)
        fault, moment = faults[trial % len(faults)], draw.randint(1, moments)
        size = draw.randrange(len(draw.choice(sorted(filter(None, reference.values())))))
        print(f"{fault} at {moment} of {moments}, {size} bytes")
        status, errors, reached = sabotaged(command.line.split(), fault, moment, size)
        struck += status != 0
        assert "Traceback" not in errors, errors
        assert fault != "SIGTERM" or reached < moment or status == 130, errors
        assert_nothing_is_lost(command, reference)
        if trial == trials - 1 or (command.trials >= 5 and status < 0):
            opfbench(*command.line.split(), *command.again.split())
            assert reference.keys() <= outputs().keys() and not any(map(is_marked, reference))
    assert struck
