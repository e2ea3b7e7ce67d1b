"""A command that is started warm is no different from the installed one."""

import json

import pytest
from helpers import case_file, opfbench, stored

SEEN = """
import os, sys, solvers
from dataclasses import replace

def solve(network):
    print("said")
    print("complained", file=sys.stderr)
    variables = {name: value for name, value in os.environ.items() if name != "TMPDIR"}
    seen = {"variables": variables, "folder": os.getcwd(), "path": sys.path, "argv": sys.argv[:1]}
    return replace(solvers.solve(network, "iliv-adaptive"), details=seen)

def leave(network):
    os._exit(7)
"""


@pytest.mark.parametrize(
    ("arguments", "status"), [("--help", 0), ("solve é.m", 2), ("solve a.m --solver=s.py:leave", 7)]
)
def test_the_status_and_the_streams(folder, arguments, status):
    case_file(folder, SEEN, "s.py")
    warm, fresh = (opfbench(*arguments.split(), status=status, fresh=fresh) for fresh in (False, True))
    assert (warm.stdout, warm.stderr) == (fresh.stdout, fresh.stderr)


def test_what_a_solver_sees_in_a_command_and_in_a_cell(tmp_path, monkeypatch):
    case_file(tmp_path, SEEN, "s.py")
    monkeypatch.setenv("SET_LATE", "yes")
    seen = []
    for fresh in (False, True):
        said = opfbench("solve", "case9", "--solver=s.py:solve", "--json=a.json", cwd=tmp_path, fresh=fresh)
        assert "said" in said.stdout + said.stderr and "complained" in said.stderr
        chosen = ["--case=case9", "--solver=s.py:solve", "--rounds=1", "--no-report", f"--out={fresh}"]
        opfbench("run", *chosen, cwd=tmp_path, fresh=fresh)
        in_cell = stored(tmp_path / str(fresh))["case9/s.py:solve"]["extra_info"]["details"]
        seen.append([json.loads((tmp_path / "a.json").read_text())["details"], in_cell])
    assert seen[0] == seen[1]
    assert {(each["folder"], each["variables"]["SET_LATE"]) for each in seen[0]} == {(str(tmp_path), "yes")}
