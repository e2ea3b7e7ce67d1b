"""A newcomer's solver is ranked at a fair setting, and no charge for a miss reads as a measurement."""

import json
import re

import numpy as np
import pytest
from helpers import case_file, fake_cell, fake_document, fake_run, rows, run
from hypothesis import given, settings
from hypothesis import strategies as st

import analysis
from analysis.ranking.order import rank, rank_settings
from analysis.ranking.tuning import best_settings, rank_tuned, sweeps
from analysis.report.evidence import Evidence
from analysis.report.files import texts_without_images

STOPS = {"status": "iteration_limit", "max_violation": 1.0}
DEFAULTS = {"step": 0.2, "shrink": 0.5}


def sweep(**recorded):
    """Of eight cases, the smallest values solve 3, the defaults 6, and the largest all."""
    solves = {(0.1, 0.3): 3, (0.2, 0.5): 6, (0.4, 0.7): 8}
    cells = [fake_cell(f"n{n}", "ipopt", 1) for n in range(8)]
    for step in (0.1, 0.2, 0.4):
        for shrink in (0.3, 0.5, 0.7):
            for n in range(8):
                ending = {} if n < solves.get((step, shrink), 4) else STOPS
                cells += [fake_cell(f"n{n}", "slp", 4, options={"step": step, "shrink": shrink}, **ending, **recorded)]
    return cells


def table_of(cells, criteria=None):
    return analysis.tidy([fake_run(list(cells))], criteria)


def row_of(cells, *arguments):
    return rank(table_of(cells), *arguments).table.set_index("solver").loc["slp"]


def texts(cells):
    return texts_without_images(Evidence.gather([fake_run(cells)]))


@pytest.mark.parametrize(
    ("recorded", "label", "solved"),
    [
        ({"defaults": DEFAULTS}, "slp shrink=0.5 step=0.2 (defaults)", 6),
        ({"defaults": {"step": 0.2, "shrink": 0.9}}, "slp shrink=0.3 step=0.2 (nearest to its defaults)", 4),
        ({}, "slp shrink=0.3 step=0.1 (plainest; defaults unknown)", 3),
    ],
)
def test_a_solver_is_ranked_at_its_defaults_and_the_summary_says_so(recorded, label, solved):
    assert re.search(rf"{re.escape(label)} +{solved} of 8", analysis.summarize(fake_run(sweep(**recorded))))


def test_a_solver_that_ran_only_off_its_defaults_says_so():
    assert row_of([fake_cell("n", "slp", 1, options={"step": 0.4}, defaults=DEFAULTS)]).label == "slp step=0.4"
    assert row_of([fake_cell("n", "slp", 1, options={"step": 0.2}, defaults=DEFAULTS)]).label == "slp"


@pytest.mark.parametrize(
    ("named", "setting"),
    [(["step=4e-1", "slp:shrink=0.70"], "slp shrink=0.7 step=0.4"), (["step=0.4"], "slp shrink=0.5 step=0.4")],
)
def test_the_user_names_a_setting_and_the_rest_stay_at_their_defaults(named, setting):
    assert row_of(sweep(defaults=DEFAULTS), None, named).label == f"{setting} (as named)"


@pytest.mark.parametrize(
    ("option", "message"),
    [
        ("--set=step=9", "slp was not run with step=9; it has step at 0.1, 0.2 and 0.4"),
        ("--set=ipopt:step=0.1", "ipopt ran with no option 'step'"),
        ("--set=step", "KEY=VALUE"),
        ("--solver=spl", "no solver 'spl'; they have ipopt and slp"),
        ("--case=m*", "no case 'm*'"),
    ],
)
def test_a_choice_that_the_results_lack_is_refused(tmp_path, capsys, option, message):
    results = case_file(tmp_path, json.dumps(fake_document(sweep())), "results.json")
    status, _, errors = run(capsys, "report", results, option)
    assert status == 2 and message in errors and not (tmp_path / "report").exists()


def test_the_best_setting_stands_beside_it_and_is_tried_on_networks_that_did_not_choose_it():
    """Each setting is quick on one network alone, so hindsight gains what no fair choice does."""
    seconds = {1: (1, 8, 8), 2: (8, 2, 8), 3: (8, 8, 4)}
    cells = [fake_cell(f"n{n}", "slp", own[n], options={"k": k}) for k, own in seconds.items() for n in range(3)]
    cells += [fake_cell(f"n{n}", "ipopt", 8) for n in range(3)]
    table = table_of(cells)
    best, held_out = rank_tuned(table, rank(table)).table.itertuples()
    assert (best.setting, best.measured_speedup) == ("slp k=1", pytest.approx(2))
    assert (held_out.setting, held_out.measured_speedup) == ("slp k=1; slp k=2", pytest.approx(1))
    assert "slp k=1 (best, chosen after the fact)" in analysis.summarize(fake_run(cells))


@settings(max_examples=15)
@given(st.lists(st.tuples(st.floats(1e-3, 1e5), st.booleans()), min_size=9, max_size=9))
def test_the_best_setting_is_the_one_that_the_ranking_puts_first(outcomes):
    table = table_of(
        fake_cell(f"n{place // 3}", "slp", seconds, options={"k": place % 3}, **({} if solved else STOPS))
        for place, (seconds, solved) in enumerate(outcomes)
    )
    ranking = rank(table)
    every = rank_settings(table, ranking).table.set_index("setting")
    best = every.loc[best_settings(sweeps(table, ranking)["slp"], ranking.penalty)[0]]
    assert (best.solved, best.score) == (every.solved.iloc[0], pytest.approx(every.score.iloc[0]))


def test_a_point_that_passes_the_check_is_feasible_though_the_solver_ran_out_of_iterations():
    cells = [fake_cell(case, "ipopt", 1) for case in "pq"]
    cells += [fake_cell("p", "slp", 1), fake_cell("q", "slp", 1, status="iteration_limit", objective=1013.8)]
    stopped = table_of(cells).iloc[-1]
    assert stopped.feasible and stopped.usable and not stopped.solved and stopped.outcome == "iteration limit"
    assert row_of(cells).gap == pytest.approx(0.0069)
    assert re.search(r"slp +1 of 2 +2 of 2 +0\.69%", analysis.summarize(fake_run(cells)))


@pytest.mark.parametrize(
    ("change", "words"), [({"max_violation": 0.1}, "feasible point"), ({"objective": 1100}, "+10")]
)
def test_the_gate_sees_such_a_point_get_worse(change, words):
    before, after = (fake_run([fake_cell("p", "slp", 1, status="iteration_limit", **info)]) for info in ({}, change))
    assert words in analysis.compare(before, after).regressions[0].text
    assert not analysis.compare(after, before).regressions


def test_speed_ups_and_gaps_are_shown_as_measured_and_a_score_with_its_penalty():
    cells = [fake_cell(f"n{n}", "ipopt", 1) for n in range(8)]
    cells += [fake_cell(f"n{n}", "slp", 4, **({} if n < 3 else STOPS)) for n in range(7)]
    cells += [fake_cell("n7", "slp", 4, objective=1020.0)]
    row, files = row_of(cells), texts(cells)
    assert row.speedup == pytest.approx(0.25 ** (3 / 8) * 0.001 ** (5 / 8)) and row.gap > 0.5
    assert "On the 3 cases that both solve, it is 0.25 times as fast as ipopt" in files["report.md"]
    for text in (files["report.md"], files["tables/solvers.tex"], analysis.summarize(fake_run(cells))):
        assert re.search(r"4 of 8\W+0\.50\\?%\W+[\d,]+ with penalty\W+0\.25 \(0\.25 to 0\.25\) on 3 cases", text)
    assert not any("0.0079" in text for name, text in files.items() if name != "solvers.csv")


def test_a_settings_time_is_that_of_the_pairs_that_are_solved():
    cells = [fake_cell(f"n{n}", "slow", 1000) for n in range(4)]
    cells += [fake_cell(f"n{n}", "slp", 1, options={"k": 2}, defaults={"k": 2}) for n in range(4)]
    cells += [fake_cell(f"n{n}", "slp", 2, options={"k": 1}, **({} if n else STOPS)) for n in range(4)]
    files = texts(cells)
    assert "| slp | k=1 | k=2 | +100% (+100% to +100%) | +100% (+100% to +100%) | 75% against" in files["report.md"]
    assert "cpu_as_measured,all,k=2,0.5," in files["effects.csv"]


def started(case, solver, cpu, start, **info):
    return fake_cell(case, solver, cpu, start=start, **info) | {"name": f"{case}/{solver}/start={start}"}


def test_the_effect_of_a_start_is_given_for_each_solver():
    ratios = {("a", "default"): 1, ("a", "flat"): 1.02, ("b", "default"): 1, ("b", "flat"): 0.81}
    files = texts([started(f"n{n}", solver, cpu, start) for (solver, start), cpu in ratios.items() for n in range(3)])
    assert "| a | start=flat | start=default | +2.0% " in files["report.md"]
    assert "| b | start=flat | start=default | -19% " in files["report.md"]
    assert "| start=flat, pooled over a and b |" in files["report.md"] and "-9" not in files["tables/effects.tex"]
    assert f"cpu,all,solver=b x start=flat,{0.81 / 1.02:.10g}" in files["effects.csv"]


def test_effects_csv_has_what_the_report_promises():
    cells = [
        fake_cell(f"n{n}", "slp", 1 + 2 * (a and b), options={"a": a, "b": b}, **({} if n else STOPS))
        for n in range(4)
        for a in (0, 1)
        for b in (0, 1)
    ]
    files = texts(cells)
    assert "the interactions and a fit for each problem" in files["report.md"]
    assert "cpu,all,a=1 x b=1,3," in files["effects.csv"] and "cpu,n0,a=1,,," in files["effects.csv"]
    assert "effects.csv has their intervals." in texts([fake_cell("n", name, 1) for name in "ab"])["report.md"]


@pytest.mark.parametrize(
    ("published", "source", "cost", "solved"),
    [
        (2178.1, "PGLib-OPF baseline", 2178.149, True),
        (2178.1, "PGLib-OPF baseline", 2178.16, False),
        (1000.0, "PGLib-OPF baseline", 1000.06, False),  # its zeros are digits
        (5296.6865, "MATPOWER 8.1", 5296.7, False),
        (589.0, "FERC OPF Paper 9, Table 1", 589.4, True),
    ],
)
def test_a_references_rounding_is_allowed_for_and_no_more(published, source, cost, solved):
    cell = fake_cell("p", "a", 1, objective=cost, reference_objective=published, reference_source=source)
    assert table_of([cell], analysis.Criteria(max_gap=1e-6)).solved.item() == solved


def test_a_rivals_cost_is_more_exact_than_a_rounded_one():
    cells = [
        fake_cell("p", name, 1, objective=2178.1 + more, reference_objective=2178.1)
        for name, more in (("a", 0.01), ("b", 0.04))
    ]
    table = table_of(cells, analysis.Criteria(max_gap=1e-6))
    assert list(table.outcome) == ["solved", "too dear"] and np.allclose(table.best_known, 2178.11, rtol=1e-12)


def test_a_rival_that_leans_on_the_tolerance_makes_no_exact_answer_too_dear():
    cells = [fake_cell("p", "exact", 1), fake_cell("p", "leans", 1, objective=999.9, max_violation=9e-5)]
    table = table_of([*cells, fake_cell("p", "off", 1, objective=1000.05)], analysis.Criteria(max_gap=1e-6))
    assert list(table.outcome) == ["solved", "solved", "too dear"]
    evidence = Evidence.gather([fake_run(cells)], criteria=analysis.Criteria(max_gap=1e-6))
    assert "leans on the check's tolerance" in texts_without_images(evidence)["report.md"]


def test_the_report_ranks_by_the_solve_phase(tmp_path, capsys):
    cells = [fake_cell("p", "builds", 10, time={"build_cpu": 9.0, "solve_cpu": 1.0}), fake_cell("p", "ipopt", 2)]
    results = case_file(tmp_path, json.dumps(fake_document(cells)), "results.json")
    assert run(capsys, "report", results, "--time=solve")[0] == 0
    first = rows(tmp_path / "report/solvers.csv")[0]
    assert (first["solver"], float(first["speedup"])) == ("builds", pytest.approx(2))
    text = (tmp_path / "report/report.md").read_text()
    assert "CPU time for the solve phase" in text and "build plus solve" not in text and "marked by ipopt" in text
