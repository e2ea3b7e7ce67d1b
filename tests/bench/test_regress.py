"""`opfbench regress` on a user's own solver, in the user's own repository.

The planted slowdowns are many times the noise, so no test here depends on how fast the machine is.
"""

import json
import shutil
import subprocess
import sys

import pytest
from helpers import PLAIN, ROOT, opfbench, stored

GIT = ["git", "-c", "user.name=test", "-c", "user.email=test@localhost"]
SOLVER = """
import json, os, pathlib, time
import solvers
from helper import BUILD

def burn(seconds):
    until = time.process_time() + seconds
    while time.process_time() < until:
        pass

def solve(network):
    pathlib.Path(__file__).with_name("weights.bin").read_bytes()
    burn(BUILD)
    solvers.model_built()
    burn(json.loads(pathlib.Path("settings.json").read_text())["solve"])
    return solvers.solve(network, "iliv-adaptive")

def once(network):
    calls = pathlib.Path(os.environ["LOCK"] + str(BUILD))
    with calls.open("a") as file:
        file.write("x")
    if BUILD and calls.stat().st_size > 20:
        os.abort()
    return solve(network)

def alone(network):
    os.mkdir(os.environ["LOCK"])
    try:
        time.sleep(0.05)
        return solve(network)
    finally:
        os.rmdir(os.environ["LOCK"])
"""
MINE = ("--case=a.m", "--solver=mine.py:solve")


def git(*arguments):
    return subprocess.run([*GIT, *arguments], check=True, capture_output=True, text=True).stdout


@pytest.fixture
def work(tmp_path, monkeypatch):
    """A subfolder of a repository, which also has modules with our packages' names."""
    folder = tmp_path / "my repo" / "opf"
    folder.mkdir(parents=True)
    files = {"mine.py": SOLVER, "helper.py": "BUILD = 0", "settings.json": '{"solve": 0}', "a.m": PLAIN}
    files |= {
        "../.gitignore": "*.bin\nresults\n__pycache__",
        "weights.bin": "",
        "../solvers.py": "1/0",
        "cases.py": "1/0",
    }
    for name, text in files.items():
        (folder / name).write_text(text)
    monkeypatch.chdir(folder)
    git("init", "-q", "..")
    git("add", "..")
    git("commit", "-qm", "base")
    return folder


def verdict(tmp_path, *arguments, status):
    out = opfbench("regress", "HEAD", *arguments, "--json", tmp_path / "v.json", status=status).stdout
    return out, json.loads((tmp_path / "v.json").read_text())


@pytest.mark.parametrize(
    ("file", "text", "phase"), [("helper.py", "BUILD = 0.12", "build"), ("settings.json", '{"solve": 0.12}', "solve")]
)
def test_a_slowdown_in_a_file_beside_the_solver_is_caught_with_its_phase(work, tmp_path, file, text, phase):
    (work / file).write_text(text)
    before = git("status", "--porcelain")
    out, found = verdict(tmp_path, *MINE, "--out", tmp_path / "out", status=1)
    assert [(change["kind"], change["phase"]) for change in found["changes"]] == [("time", phase)]
    assert f"the {phase} phase grew" in out and "among 1 cell." in out and git("status", "--porcelain") == before
    (base,), (new,) = (stored(tmp_path / "out" / side).values() for side in ("base", "new"))
    assert len(base["stats"]["data"]) == len(new["stats"]["data"]) > 10
    assert (base["extra_info"]["solver_hash"] != new["extra_info"]["solver_hash"]) == file.endswith(".py")
    assert json.loads((tmp_path / "out/base/results.json").read_text())["commit_info"]["id"] in git("log")


def test_a_suite_with_variants_passes_unchanged_and_says_what_was_not_gated(work, tmp_path):
    suite = 'cases = ["a.m"]\nreactive_price = 0.1\nloads = { steps = 1 }\nsolvers = ["mine.py:solve", "iliv-adaptive"]'
    (work / "s.toml").write_text(suite)
    out, found = verdict(tmp_path, "--suite=s.toml", "--min-effect=200%", status=0)
    assert found["compared"] == 2 and set(found["times"]) == {"mine.py:solve"}
    assert "Both sides ran the same code for iliv-adaptive," in out


@pytest.mark.slow
def test_a_solver_that_cannot_run_twice_at_once_is_timed_in_turn(work, tmp_path, monkeypatch):
    monkeypatch.setenv("LOCK", str(tmp_path / "lock"))
    out, found = verdict(tmp_path, "--case=a.m", "--solver=mine.py:alone", "--min-effect=200%", status=0)
    assert "timed in turn" in out and not found["changes"]


def test_a_failure_in_a_later_round_is_a_regression(work, tmp_path, monkeypatch):
    monkeypatch.setenv("LOCK", str(tmp_path / "calls"))
    (work / "helper.py").write_text("BUILD = 0.05")
    assert "converged -> error" in verdict(tmp_path, "--case=a.m", "--solver=mine.py:once", status=1)[0]


def test_a_package_on_the_path_is_the_commits_own(work, tmp_path, monkeypatch):
    """As after `pip install -e`. One that is reached in a way that cannot be redirected is refused."""
    (work / "../src").mkdir()
    git("mv", "helper.py", "../src")
    git("commit", "-qam", "move")
    (work / "../src/helper.py").write_text("BUILD = 'broken'")
    monkeypatch.setenv("PYTHONPATH", str(work.parent / "src"))
    assert "status converged -> error" in verdict(tmp_path, *MINE, status=1)[0]
    monkeypatch.delenv("PYTHONPATH")
    (work / "../src/helper.py").write_text("BUILD = 0")
    (work / "mine.py").write_text(f"import sys; sys.path.append({str(work.parent / 'src')!r})" + SOLVER)
    git("commit", "-qam", "path")
    assert "from the working tree" in opfbench("regress", "HEAD", *MINE, status=2).stderr


def test_what_cannot_be_compared_is_bad_input(work, tmp_path):
    (work / "fresh").mkdir()
    (work / "fresh/new.py").write_text("def solve(network): pass")
    assert "not in the commit" in opfbench("regress", "HEAD", MINE[0], "--solver=fresh/new.py:solve", status=2).stderr
    assert "not a commit" in opfbench("regress", "nowhere", *MINE, status=2).stderr
    assert "git repository" in opfbench("regress", "HEAD", cwd=tmp_path, status=2).stderr


def test_a_program_is_run_as_the_commit_has_it(work, tmp_path):
    (work / "cases.py").unlink()
    shutil.copy(ROOT / "examples/external_solver.py", work / "program.py")
    git("add", ".")
    git("commit", "-qm", "program")
    (work / "program.py").write_text("raise SystemExit(3)")
    solver = f"--solver=command:{sys.executable} program.py {{case}} {{solution}}"
    assert "status converged -> error" in verdict(tmp_path, "--case=case30", solver, status=1)[0]
