"""A dataset keeps what a slow solver has done, and all its labels are of one solver."""

import json
from pathlib import Path

import pytest
from helpers import INPUTS, case_file, run
from made_datasets import arrays, make

from bench.learning.datasets import making, solving

SOLVER = """
from pathlib import Path
import solvers

def solve(network):
    limit = int(Path(__file__).with_name("limit").with_suffix(".txt").read_text() + Path("weights.txt").read_text())
    return solvers.solve(network, "block-ipm", max_iterations=limit)
"""
COMMAND = ("dataset", INPUTS / "plain.m", "--samples", 500, "--solver", "mine.py:solve", "--out", "d")


@pytest.fixture
def home(tmp_path, monkeypatch):
    """Here every solve is slow enough to end its batch. A solver's files in the temporary folder would not count."""
    monkeypatch.chdir(tmp_path)
    monkeypatch.setenv("TMPDIR", str(tmp_path / "scratch"))
    (tmp_path / "scratch").mkdir()
    monkeypatch.setattr(solving, "BATCH_SECONDS", 0.0)
    for name, text in (("mine.py", SOLVER), ("limit.txt", "10"), ("weights.txt", "0")):
        case_file(tmp_path, text, name)
    return tmp_path


def after_a_batch(monkeypatch, action):
    class Hooked(making.Progress):
        def advance(self, *troubles):
            super().advance(*troubles)
            monkeypatch.setattr(making, "Progress", Hooked.__base__)
            action()

    monkeypatch.setattr(making, "Progress", Hooked)


def interrupt():
    raise KeyboardInterrupt


@pytest.fixture
def begun(home, monkeypatch, capsys):
    after_a_batch(monkeypatch, interrupt)
    assert run(capsys, *COMMAND)[0] == 130
    return (*COMMAND, "--resume")


@pytest.mark.parametrize("loads", [("--samples", 7), ("--profile", "p.csv")])
def test_a_slow_solver_keeps_each_answer_and_shows_it(home, monkeypatch, capsys, loads):
    case_file(home, "t,factor\n" + "".join(f"h{k},0.{k}\n" for k in range(3, 10)), "p.csv")
    command = ("dataset", INPUTS / "plain.m", *loads, "--out", "d")
    for left in (7, 6):
        after_a_batch(monkeypatch, interrupt)
        status, _, err = run(capsys, *command, "--resume")
        assert status == 130 and f"1/{left} samples" in err
    assert run(capsys, *command, "--resume")[0] == 0
    monkeypatch.setattr(solving, "BATCH_SECONDS", 1e9)
    whole = make(home / "whole", *command[1:-2])
    for split in ("train", "test"):
        for file, name in (("input", "seed"), ("input", "pd"), ("ACOPF/primal", "pg")):
            assert (arrays(home / "d", split, file)[name] == arrays(whole, split, file)[name]).all()


@pytest.mark.parametrize("name", ["mine.py", "weights.txt", "limit.txt"])
def test_a_solver_that_has_changed_does_not_go_on(home, begun, monkeypatch, capsys, name):
    before = Path(name).read_text()
    Path(name).write_text(before + "0")
    status, _, err = run(capsys, *begun)
    assert status == 2 and "changed" in err and name in err
    Path(name).write_text(before)
    after_a_batch(monkeypatch, lambda: Path(name).write_text(before + "0"))
    status, _, err = run(capsys, *begun)
    assert status == 2 and "changed" in err and "pass --resume" in err
    assert len(list(home.glob("d/parts/*.npz"))) == 2


def test_a_dataset_that_another_version_began_is_refused_with_the_cure(home, begun, capsys):
    manifest = json.loads((home / "d/dataset.json").read_text())
    for key in ("repeats", "solver_hash", "libraries", "data_files"):
        del manifest[key]
    del manifest["recipe"]["test_share"]
    manifest["tools"]["opfbench code"] = "older"
    (home / "d/dataset.json").write_text(json.dumps(manifest))
    status, _, err = run(capsys, *begun)
    assert status == 2 and "opfbench code has changed from older" in err and "another --out" in err


@pytest.mark.parametrize(("share", "seeds"), [(0, []), (0.2, [1, 6]), (0.5, [1, 3, 5, 7]), (1, [1, 2, 3, 4, 5, 6, 7])])
def test_the_test_split_has_its_share(tmp_path, capsys, share, seeds):
    folder = make(tmp_path / "d", INPUTS / "plain.m", "--samples", 7, "--test-share", share)
    assert arrays(folder, "test", "input")["seed"].tolist() == seeds and run(capsys, "verify", folder)[0] == 0
