"""No seed, crash or missing count stands in a report for something that was measured."""

import csv
import re

import pytest
from helpers import fake_cell, fake_run
from hypothesis import given, settings
from hypothesis import strategies as st

import analysis
from analysis.models.regression import solver_study
from analysis.ranking.order import rank
from analysis.report.evidence import Evidence
from analysis.report.files import texts_without_images
from analysis.report.sections import findings_text

STOPS = {"status": "iteration_limit", "max_violation": 1.0}
CRASHES = {"status": "error", "objective": None, "max_violation": None, "iterations": 0, "message": "KeyError: 'x'"}


def seeded(outcomes):
    """Each is the seconds that a start takes, and whether it solves the case."""
    cells = []
    for seed, (seconds, solves) in enumerate(outcomes, start=1):
        info = {"start": f"random:{seed}", "defaults": {"k": 50}} | ({} if solves else STOPS)
        cell = fake_cell("p", "mine", seconds, options={"k": 13}, **info)
        cells.append(cell | {"name": f"{cell['name']},start=random:{seed}"})
    return fake_run([*cells, fake_cell("p", "ipopt", 1)])


def mine(results, *named):
    return rank(analysis.tidy([results]), None, named).table.set_index("solver").loc["mine"]


def table(text):
    return list(csv.DictReader(text.splitlines()))


def test_random_starts_count_by_their_median_and_the_rate_is_over_all():
    results = seeded([(0.1, False), (2, True), (4, True)])
    assert re.search(r"\(median of 3 starts\) +1 of 1 +2 of 3 \(67%\) +4\.00", analysis.summarize(results))
    evidence = Evidence.gather([results])
    assert "2 of 3 (67%) by mine" in " ".join(findings_text(evidence).split())
    files = texts_without_images(evidence)
    assert table(files["comparison.csv"])[0]["mine start=random k=13 (median of 3 starts): seconds"] == "4"
    assert table(files["starts.csv"])[0]["setting"] == "mine k=13" and len(table(files["results.csv"])) == 4
    assert "| p | mine start=random:1 k=13 |" in files["report.md"] and "Only one start" not in files["report.md"]
    assert mine(results, "start=random:1").solved == 0


@settings(max_examples=8)
@given(st.lists(st.tuples(st.floats(0.01, 100), st.booleans()), min_size=1, max_size=4), st.floats(0.01, 100))
def test_no_seed_is_favoured_and_a_start_that_fails_never_helps(others, seconds):
    before = mine(seeded([(seconds, True), *others]))
    assert mine(seeded([*others, (seconds, True)])).score == before.score
    after = mine(seeded([(0.001, False), *others]))
    assert after.solved <= before.solved and after.score >= before.score


def test_a_crash_has_no_time_a_stop_has_one_and_an_unknown_count_is_empty():
    cells = [fake_cell("p", "mine", 7, **STOPS), fake_cell("q", "mine", 0.123, **CRASHES)]
    cells += [fake_cell("r", "mine", 7, iterations=0), *(fake_cell(case, "mute", 1, iterations=0) for case in "pqr")]
    files = texts_without_images(Evidence.gather([fake_run(cells)]))
    shown = [
        [row[name] for name in ("mine: iterations", "mine: seconds", "mute: iterations")]
        for row in table(files["comparison.csv"])
    ]
    assert shown == [["9", "7", ""], ["", "", ""], ["0", "7", ""]]
    assert [row["iterations"] for row in table(files["results.csv"])] == ["9", "", "", "", "0", ""]
    for name in ("tables/comparison.tex", "tables/cases.tex"):
        assert files[name].count("7.00") == 2 and "0.123" not in files[name]


def test_a_crash_is_no_quick_run_in_the_regression():
    cells = [fake_cell(case, solver, seconds) for case in "pq" for solver, seconds in (("ipopt", 1), ("mine", 8))]
    cells += [fake_cell("r", "ipopt", 1), fake_cell("r", "mine", 0.001, **CRASHES)]
    study = solver_study("all", analysis.tidy([fake_run(cells)])).fit(per_problem=False)
    assert study.get("cpu_as_measured", "solver=mine").value == pytest.approx(2.07944, rel=1e-5)  # log 8


def test_a_programs_set_up_is_that_of_the_cell_that_started_it():
    cells = [
        fake_cell("p", "mine", 1, options={"k": k}, setup=setup, program_version="Julia 1.11")
        for k, setup in ((1, 0.0), (2, 30.0))
    ]
    assert mine(fake_run(cells)).setup == 30


@pytest.mark.parametrize(("cost", "best", "finder"), [(999.998, 1000, "p/ipopt/"), (990.0, 990, "p/mine/")])
def test_a_point_that_has_not_converged_is_the_best_only_by_more_than_its_violation(cost, best, finder):
    stop = fake_cell("p", "mine", 1, status="iteration_limit", objective=cost, max_violation=3e-5)
    cells = analysis.tidy([fake_run([stop, fake_cell("p", "ipopt", 1)])])
    assert set(cells.best_known) == {best} and set(cells.best_known_from) == {finder}


def test_the_gate_names_the_exception():
    before, after = (fake_run([fake_cell("p", "mine", 1, **ending)]) for ending in (STOPS, CRASHES))
    assert analysis.compare(before, after).regressions[0].text == "status iteration_limit -> error: KeyError: 'x'"
