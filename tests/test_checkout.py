"""`pytest bench` and the interleaved comparison, in a copy of the checkout."""

import json
import os
import shutil
import subprocess
import sys

import pytest
from helpers import ROOT

FEW = ["--case", "ieee14-loose", "--solver", "iliv-quadratic", "--set", "cuts=16", "--set", "a=1", "--rounds", "1"]


@pytest.fixture
def checkout(tmp_path):
    for package in ("cases", "solvers", "analysis", "bench"):
        shutil.copytree(ROOT / package, tmp_path / package)
    for name in ("conftest.py", "pyproject.toml", ".gitignore"):
        shutil.copy(ROOT / name, tmp_path)
    return tmp_path


def run(folder, *command):
    alone = {name: value for name, value in os.environ.items() if not name.startswith("PYTEST_XDIST")}
    result = subprocess.run(command, cwd=folder, env=alone, capture_output=True, text=True)
    assert "Traceback" not in result.stdout + result.stderr
    return result.returncode, result.stdout + result.stderr


def weaken_the_step_limit(checkout):
    path = checkout / "solvers/iliv/step_rules.py"
    path.write_text(path.read_text().replace("self.a / iteration", "3 * self.a / iteration"))


def test_pytest_bench_saves_compares_and_fails(checkout):
    bench = [sys.executable, "-m", "pytest", "bench", *FEW]
    status, out = run(checkout, *bench, "--benchmark-compare", "--benchmark-autosave")
    assert status == 0 and "Save a baseline first" in out and "4 passed" in out
    status, out = run(checkout, *bench, "--benchmark-compare")
    assert status == 0 and out.count("(NOW)") == out.count("(0001_") == 4

    (saved,) = checkout.glob(".benchmarks/*/*.json")
    document = json.loads(saved.read_text())
    document["benchmarks"][0]["stats"]["median"] /= 1000
    saved.write_text(json.dumps(document))
    status, out = run(checkout, *bench, "--benchmark-compare", "--benchmark-compare-fail=median:5000%")
    assert status == 1 and "Performance has regressed" in out

    weaken_the_step_limit(checkout)
    assert "iterations 7 ->" in run(checkout, *bench, "--benchmark-compare")[1]
    assert "Did you mean 'smoke'" in run(checkout, *bench, "--suite", "smok")[1]


def test_regress_measures_the_commit_and_leaves_the_checkout_alone(checkout):
    git = ["git", "-c", "user.name=test", "-c", "user.email=test@localhost"]
    for arguments in (["init", "-q"], ["add", "."], ["commit", "-qm", "base"]):
        subprocess.run([*git, *arguments], cwd=checkout, check=True)
    weaken_the_step_limit(checkout)
    before = run(checkout, "git", "status", "--porcelain")
    regress = [sys.executable, "-m", "bench.regress"]
    status, out = run(checkout, *regress, "HEAD", *FEW, "--no-timing")
    assert status == 1 and "Regression in iliv-quadratic" in out and "iterations 7 ->" in out
    assert run(checkout, "git", "status", "--porcelain") == before
    status, out = run(checkout, *regress, "no-such-branch")
    assert status == 2 and "not a commit" in out
