"""`pytest bench` and `regress`, in a copy of the checkout."""

import json
import os
import shutil
import subprocess
import sys

import pytest
from helpers import ROOT, opfbench, stored
from releases import RELEASES, require_history

FEW = ["--case", "ieee14-loose", "--solver", "iliv-quadratic", "--set", "cuts=16", "--set", "a=1", "--rounds", "1"]
BENCH = [sys.executable, "-m", "pytest", "bench", *FEW]
GIT = ["git", "-c", "user.name=test", "-c", "user.email=test@localhost"]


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
    path = checkout / "solvers/methods/iliv/step_rules.py"
    path.write_text(path.read_text().replace("self.a / iteration", "3 * self.a / iteration"))


def test_pytest_bench_saves_compares_and_fails(checkout):
    status, out = run(checkout, *BENCH, "--benchmark-compare", "--benchmark-autosave")
    assert status == 0 and "Save a baseline first" in out and "4 passed" in out
    status, out = run(checkout, *BENCH, "--benchmark-compare")
    assert status == 0 and out.count("(NOW)") == out.count("(0001_") == 4

    (saved,) = checkout.glob(".benchmarks/*/*.json")
    document = json.loads(saved.read_text())
    document["benchmarks"][0]["stats"]["median"] /= 1000
    saved.write_text(json.dumps(document))
    status, out = run(checkout, *BENCH, "--benchmark-compare", "--benchmark-compare-fail=median:5000%")
    assert status == 1 and "Performance has regressed" in out

    weaken_the_step_limit(checkout)
    assert "iterations 7 ->" in run(checkout, *BENCH, "--benchmark-compare")[1]
    assert "Did you mean 'smoke'" in run(checkout, *BENCH, "--suite", "smok")[1]


@pytest.mark.slow
def test_pytest_benchmarks_profile_and_histogram_are_of_the_real_solver(checkout):
    options = ["--benchmark-cprofile=cumtime", "--benchmark-cprofile-dump=p", "--benchmark-histogram=h", "--out=out"]
    status, out = run(checkout, *BENCH, *options)
    assert status == 0 and "(iterate)" in out and "4/4 cells, 0 failed" in out
    assert len(list(checkout.glob("p-*.prof"))) == 4 and list(checkout.glob("h*.svg"))
    status, out = run(checkout, *BENCH, "--extend", "--out=out", "--set=cuts=32", "-k", "32 and true")
    assert status == 0 and len(stored(checkout / "out")) == 4 + 2


@pytest.mark.parametrize(
    "option", ["-n2", "--benchmark-disable", "--benchmark-skip", "--benchmark-warmup=on", "--benchmark-timer=time.time"]
)
def test_options_that_cannot_work_are_refused_before_anything_runs(checkout, option):
    status, out = run(checkout, *BENCH, option)
    assert status == 4 and "does not work with `pytest bench`" in out and not (checkout / "results").exists()


def without(*packages):
    return [sys.executable, "-c", f"import sys; sys.modules.update(dict.fromkeys({packages})); exec(sys.argv.pop(1))"]


def test_missing_extras_cause_no_traceback(checkout, monkeypatch):
    status, out = run(
        checkout, *without("pygal"), "import pytest; exit(pytest.main())", "bench", "--benchmark-histogram"
    )
    assert status == 4 and "pip install pygal" in out
    monkeypatch.setenv("PYTEST_DISABLE_PLUGIN_AUTOLOAD", "1")
    (checkout / "tests").mkdir()
    shutil.copy(ROOT / "tests/conftest.py", checkout / "tests")
    compare = ["from pytest_benchmark.cli import main; main()", "compare", ROOT / "tests/data/format-1/results.json"]
    status, out = run(checkout, *without("hypothesis"), *compare)
    assert status == 0 and "plain/" in out


def commit(folder):
    for arguments in (["init", "-q"], ["add", "."], ["commit", "-qm", "base"]):
        subprocess.run([*GIT, *arguments], cwd=folder, check=True)


def test_history_and_baseline_work_in_a_users_own_repository(folder, tmp_path_factory):
    remote, few = tmp_path_factory.mktemp("remote"), ["--case=a.m", "--solver=mine.py:good", "--rounds=1"]
    commit(folder)
    subprocess.run([*GIT, "init", "-q", "--bare", remote], check=True)
    subprocess.run([*GIT, "remote", "add", "origin", remote], check=True)
    for kept in ("first", "second"):
        opfbench("history", "--branch=runs", "--out", kept, *few)
    assert [name[:5] for name in run(remote, "git", "ls-tree", "--name-only", "runs")[1].split()] == ["00001", "00002"]
    assert "History" in (folder / "second/report/report.md").read_text()
    assert run(folder, "git", "rev-list", "--count", "HEAD")[1].strip() == "1"
    opfbench("baseline", "base.json", *few)
    opfbench("compare", "base.json", next(folder.glob("second/00002*")), "--no-timing")


@pytest.mark.parametrize("release", RELEASES)
def test_regress_runs_against_a_release(tmp_path, release):
    require_history(release)
    status, out = run(ROOT, sys.executable, "-m", "bench.regress", release, *FEW, "--no-timing", "--out", tmp_path)
    assert status == 0, out
    costs = [[cell["extra_info"]["objective"] for cell in stored(tmp_path / side).values()] for side in ("base", "new")]
    assert len(costs[0]) == 4 and costs[0] == pytest.approx(costs[1], rel=1e-9)


@pytest.mark.slow
def test_regress_measures_the_commit_and_leaves_the_checkout_alone(checkout):
    commit(checkout)
    weaken_the_step_limit(checkout)
    before = run(checkout, "git", "status", "--porcelain")
    regress = [sys.executable, "-m", "bench.regress"]
    status, out = run(checkout, *regress, "HEAD", *FEW, "--no-timing")
    assert status == 1 and "Regression in iliv-quadratic" in out and "iterations 7 ->" in out
    assert run(checkout, "git", "status", "--porcelain") == before
    assert "iterations 7 ->" in opfbench("regress", "HEAD", *FEW, "--no-timing", cwd=checkout, status=1).stdout
    status, out = run(checkout, *regress, "no-such-branch")
    assert status == 2 and "not a commit" in out
