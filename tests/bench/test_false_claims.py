"""What a solution file or a program could claim that its complex voltages and its dispatch do not show."""

import json
import sys

import numpy as np
import pytest
from helpers import case_file, load, run, solved
from made_datasets import as_opfdata

import cases
import solvers

CASE = "pglib_opf_case5_pjm"


def mirrored(document, count):
    """The same complex voltages."""
    buses = [bus | {"vm": -bus["vm"], "va_deg": bus["va_deg"] + 180} for bus in document["buses"][:count]]
    return document | {"buses": buses + document["buses"][count:]}


def verify(capsys, folder, document, case=CASE):
    status, out, _ = run(capsys, "verify", case, case_file(folder, json.dumps(document), "a.json"))
    return status, out


@pytest.mark.parametrize("count", [1, 5])
def test_a_negative_magnitude_fails_in_a_file_and_from_a_program(tmp_path, capsys, count):
    document = solvers.to_document(solved(CASE, "block-ipm"))
    assert verify(capsys, tmp_path, document)[0] == 0
    status, out = verify(capsys, tmp_path, mirrored(document, count))
    assert status == 1 and "magnitude at bus 1 is negative" in out
    program = case_file(tmp_path, "import shutil, sys\nshutil.copy(*sys.argv[2:])", "copier.py")
    found = solvers.solve(load(CASE), f"command:{sys.executable} {program} {{case}} {tmp_path}/a.json {{solution}}")
    assert found.verdict != "feasible" and "is negative" in found.message


def test_a_negative_magnitude_fails_in_the_other_formats(tmp_path, capsys):
    answer = solved(CASE, "block-ipm")
    sample = as_opfdata(load(CASE), answer)
    sample["solution"]["nodes"]["bus"] = [[va, -vm] for va, vm in sample["solution"]["nodes"]["bus"]]
    assert verify(capsys, tmp_path, sample)[0] == 1
    rows = np.zeros((5, 13))
    rows[:, 0], rows[:, 1], rows[:, 7], rows[:, 8] = (
        range(1, 6),
        1,
        -abs(answer.voltage),
        np.angle(answer.voltage, True),
    )
    cases.write_matpower(tmp_path / "a.m", load(CASE), answer.voltage, answer.pg, answer.qg)
    with (tmp_path / "a.m").open("a") as file:
        file.write(f"mpc.bus = [{';'.join(' '.join(map(repr, row)) for row in rows.tolist())}];\n")
    status, out, _ = run(capsys, "verify", CASE, tmp_path / "a.m")
    assert status == 1 and "is negative" in out


@pytest.fixture(scope="module")
def plan():
    def two_open(network):
        answer = solvers.solve(cases.with_outage(network, branches=[3, 5]), "block-ipm")
        return solvers.Solution("converged", answer.voltage, answer.pg, answer.qg, opened=[3, 5])

    return solvers.to_document(solvers.solve(load("case14"), solvers.Solver(two_open, kind="switching")))


@pytest.mark.parametrize(
    ("change", "status"),
    [
        (lambda plan: {}, 0),
        (lambda plan: {"savings": [], "closed_objective": None}, 0),
        (lambda plan: {"savings": plan["savings"][::-1], "opened": [5, 3]}, 0),
        (lambda plan: {"opened": [5, 3]}, 1),
        (lambda plan: {"closed_objective": plan["closed_objective"] + 1}, 1),
        (lambda plan: {"savings": [plan["savings"][0] + 1, plan["savings"][1]]}, 1),
        (lambda plan: {"savings": [None, plan["savings"][1]]}, 1),
        (lambda plan: {"savings": plan["savings"][:1]}, 1),
    ],
)
def test_the_savings_of_a_plan_are_worked_out_again(plan, tmp_path, capsys, change, status):
    found, out = verify(capsys, tmp_path, plan | change(plan), "case14")
    assert found == status and ("wrong saving" in out) == bool(status)


def test_a_bound_above_the_files_own_point_is_wrong(tmp_path, capsys):
    document = solvers.to_document(solved(CASE, "block-ipm"))
    assert verify(capsys, tmp_path, document | {"lower_bound": document["objective"] - 1})[0] == 0
    assert verify(capsys, tmp_path, document | {"certified_bound": 1.01 * document["objective"]})[0] == 1
