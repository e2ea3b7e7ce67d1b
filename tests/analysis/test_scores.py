"""What a score says of heuristics, of infeasible cases and of repaired answers."""

import pytest
from helpers import INPUTS, case_file, fake_cell, fake_run, opfbench, rows

import analysis
from analysis.page.styles import styles
from analysis.report import figures

NO_ANSWER = {"objective": None, "max_violation": None}


def report(cells, folder):
    analysis.write_report([fake_run(cells)], folder)
    return (folder / "report.md").read_text()


def table_row(text, first_cell):
    return next(line for line in text.splitlines() if line.startswith(f"| {first_cell} |"))


def test_heuristics_are_told_apart_from_each_other_and_from_wrong_answers(tmp_path):
    answers = {
        "a-wrong": {"verdict": "wrong", "max_violation": 1.0},
        "b-far": {"objective": 1048.0},
        "c-near": {"objective": 1003.5},
        "ipopt": {},
    }
    cells = [fake_cell(case, solver, 1, **info) for case in "pqrst" for solver, info in answers.items()]
    text = report(cells, tmp_path)
    ranked = [(row["solver"], row["feasible"]) for row in rows(tmp_path / "solvers.csv")]
    assert ranked == [("ipopt", "5"), ("c-near", "5"), ("b-far", "5"), ("a-wrong", "0")]
    assert "| 0 of 5 | 5 of 5 | 0.35% |" in table_row(text, "c-near")
    assert "| 0 of 5 | 5 of 5 | 4.8% |" in table_row(text, "b-far")
    assert "| 0 of 5 | 0 of 5 | - |" in table_row(text, "a-wrong")
    assert "c-near" in (tmp_path / "figures/gaps.svg").read_text()
    for words in (text, analysis.summarize(fake_run(cells))):
        assert "c-near (by up to 0.35%) and b-far (by up to 4.8%)" in words and "--max-gap" in words


def test_saying_infeasible_is_right_only_with_a_proof():
    says = {"status": "infeasible", **NO_ANSWER}
    cells = [
        fake_cell("proved", "says", 1, **says),
        fake_cell("proved", "stalls", 1, status="iteration_limit"),
        fake_cell("proved", "soc", 1, kind="relaxation", verdict="certified", bound="bounds/a.json", **says),
        fake_cell("unproved", "says", 1, **says),
    ]
    table = analysis.tidy([fake_run(cells)])
    assert list(table.outcome) == ["proved infeasible", "certified", "iteration limit", "infeasible"]
    assert list(table.solved) == [True, True, False, False]
    summary = analysis.summarize(fake_run(cells))
    assert "No answer is feasible on unproved" in summary and "gap is unknown" not in summary


def test_the_judges_word_on_too_little_capacity_is_not_the_solvers(folder):
    case_file(folder, "import solvers\nquits = lambda network: solvers.Solution('iteration_limit')", "f.py")
    chosen = ["--solver=block-ipm", "--solver=f.py:quits"]
    opfbench("run", "--case=a.m", f"--case={INPUTS / 'overloaded.m'}", *chosen, "--rounds=1", "--out=out")
    solved = {row["solver"]: row["solved"] for row in rows(folder / "out/report/solvers.csv")}
    assert solved == {"block-ipm": "2", "f.py:quits": "0"}
    opfbench("verify", "out")


@pytest.fixture
def repaired():
    """An approximation with four answers to repair and one that is accurate already, and one failed repair."""

    def cell(case, solver, violation, **repair):
        verdict = "approximate" if violation > 1e-4 else "feasible"
        repair = {"objective": 1000.0, "max_violation": 1e-9, "distance": 0.1, "cpu": 0.5} | repair
        return fake_cell(
            case, solver, 1, kind="approximation", verdict=verdict, max_violation=violation, repaired=repair
        )

    cells = [*(cell(case, "dc", 0.6) for case in "pqrs"), cell("t", "dc", 1e-9, cpu=0.0)]
    cells.append(cell("p", "hopeless", 0.6, objective=None, max_violation=0.2))
    return cells + [fake_cell(case, "ipopt", 1) for case in "pqrst"]


def test_an_answer_and_its_repair_have_columns_of_their_own(repaired, tmp_path):
    text = report(repaired, tmp_path)
    table = {row["name"]: (row["feasible"], row["repaired_feasible"]) for row in rows(tmp_path / "results.csv")}
    assert table["p/dc/"] == ("False", "True") and table["t/dc/"] == ("True", "True")
    assert table["p/hopeless/"] == ("False", "False") and table["p/ipopt/"] == ("True", "False")
    assert "repaired: 4" in table_row(text, "dc")
    assert "| 5 of 5 | 4 |" in table_row(text.partition("## Repaired answers")[2], "dc")


def test_the_accuracy_figure_marks_no_violation_as_solved(repaired):
    cells = analysis.tidy([fake_run(repaired)])
    lines = figures.accuracy(cells, styles(sorted(set(cells.solver)))).axes[0].lines
    filled = [violation for line in lines if line.get_fillstyle() != "none" for violation in line.get_ydata()]
    assert len(filled) == 10 and max(filled) < 1e-4


def test_each_table_shows_and_explains_just_what_orders_it(repaired, tmp_path):
    bounds = [
        fake_cell(case, name, 1, kind="relaxation", lower_bound=bound, **NO_ANSWER)
        for name, figures in (("even", (990.0, 990.0, 990.0)), ("uneven", (999.0, 999.0, 700.0)))
        for case, bound in zip("pqr", figures, strict=True)
    ]
    section = report(repaired + bounds, tmp_path).partition("## Relaxations")[2].partition("## ")[0]
    assert section.index("| even |") < section.index("| uneven |") and "median" not in section
    assert "| 1.0% |" in table_row(section, "even") and "| 10% |" in table_row(section, "uneven")
    assert "core" not in (tmp_path / "tables/speedups.tex").read_text()
