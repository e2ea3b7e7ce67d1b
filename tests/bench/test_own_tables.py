"""A table is ours to replace or remove only while it has just our columns."""

import pytest
from helpers import INPUTS, case_file, run

from bench.output.own_files import is_ours

STUDY = 'case = "case9"\n[periods]\nfactors = [0.9, 1]\n'
SOLVE = ("solve", "case9", "--solver=block-ipm")


@pytest.mark.parametrize(
    "command",
    [
        ("solve", INPUTS / "raw_zero_impedance_line.raw", "--solver=block-ipm"),
        (*SOLVE, "--profile=p.csv"),
        ("solve", "day.toml", "--solver=block-ipm"),
        ("flow", "case9"),
        ("outages", "case9"),
    ],
    ids=["joined buses", "profile", "study", "flow", "outages"],
)
def test_every_table_is_known_and_none_is_left_stale(folder, capsys, command):
    case_file(folder, "time,factor\n1,0.9", "p.csv")
    case_file(folder, STUDY, "day.toml")
    run(capsys, *command, "--tables=T")
    written = list((folder / "T").glob("*.csv"))
    assert written and [path.name for path in written if not is_ours(path)] == []
    assert run(capsys, *SOLVE, "--tables=T")[0] == 0
    assert not {path.stem for path in (folder / "T").iterdir()} & {"outages", "weak_points", "steps", "storage"}


def test_a_table_with_a_column_of_the_users_is_kept(folder, capsys):
    run(capsys, *SOLVE, "--tables=T")
    path = folder / "T/buses.csv"
    path.write_text(edited := path.read_text().replace("\n", ",owner\n"))
    status, _, errors = run(capsys, *SOLVE, "--tables=T")
    assert status == 2 and "buses.csv" in errors
    run(capsys, "outages", "case9", "--tables=T")
    assert path.read_text() == edited


@pytest.mark.parametrize("name", ["scores.csv", "samples.csv"])
def test_the_scores_of_a_release_are_known(name):
    assert is_ours(INPUTS.parent / "data/6a1ad9e/scores" / name)
