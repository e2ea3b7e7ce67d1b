"""The tables and figures that a solver's author takes from the report."""

import json
import re
import shutil
import subprocess

import pandas as pd
import pytest
from helpers import case_file, fake_cell, fake_document, fake_run, rows, run

import analysis
from analysis.page.blocks import Table
from analysis.page.formats import latex_text
from analysis.ranking.starts import many_starts
from analysis.report.checking import check_report
from analysis.report.evidence import Evidence
from analysis.report.files import texts_without_images

ODD = "*[a]_b&c%$#{\\~^<é中β--x"
MEASURED = [
    {"iteration": k, "objective": 1000 + 10.0**-k, "violation": 10.0**-k, "seconds": k / 10, "measured": True}
    for k in (1, 2, 3)
]
RELEASED = [{"iteration": 1, "objective": 1100.0, "violations": {"a": 0.5, "b": 2.0, "c": None}}]
JUNK = [{"iteration": "x", "objective": [1], "violation": True, "violations": 3}, {}, {"violation": 1e308}, 7]


@pytest.fixture(scope="module")
def campaign():
    recorded = {"defaults": {"k": 2}, "case_version": "PGLib-OPF v23.07", "commit": "abc", "diff": "changes/1.diff"}
    cells = [
        fake_cell(case, "mine", k, options={"k": k}, trace=MEASURED, iterations=3, **recorded)
        for case in ("p", ODD, "unwanted")
        for k in (1, 2)
    ]
    cells += [fake_cell("p", "ipopt", 4, trace=RELEASED), fake_cell(ODD, "ipopt", 4, status="iteration_limit")]
    cells += [fake_cell("p", ODD, 5, objective=500.0, max_violation=0.3, trace=JUNK, program_version="Julia 1.11")]
    return fake_run([*cells, fake_cell("p", "rival", 1, objective=999.5)])


@pytest.fixture(scope="module")
def report(campaign, tmp_path_factory):
    chosen = {"solvers": ["mine", "ip*", ODD], "cases": ["p", ODD]}
    return analysis.write_report([campaign], tmp_path_factory.mktemp("paper"), **chosen).parent


def test_a_report_on_some_solvers_and_cases_says_so_keeps_the_best_cost_and_verifies(report, campaign):
    text = (report / "report.md").read_text()
    assert "leaves out 1 solver (rival) and 1 case (unwanted)" in text
    assert "| p | 999.5 | p/rival/ |" in text and text.count("rival") == 2 and text.count("unwanted") == 1
    assert {row["best_known"] for row in rows(report / "results.csv") if row["case"] == "p"} == {"999.5"}
    assert check_report(report, [campaign]) == []


def test_a_later_report_leaves_none_of_the_earlier_ones_files_and_all_of_the_users(report, tmp_path, capsys):
    folder = shutil.copytree(report, tmp_path / "report")
    (folder / "figures/my-own.pdf").write_text("")
    results = case_file(tmp_path, json.dumps(fake_document([fake_cell("p", name, 1) for name in "ab"])), "r.json")
    assert run(capsys, "report", results, "--solver=a")[0] == 0
    assert {path.stem for path in folder.glob("figures/*")} == {"accuracy", "my-own"}
    assert not (folder / "tuning.csv").exists() and check_report(folder, [analysis.read_results(results)]) == []


def test_every_legend_names_the_setting(report):
    for name in ("profiles", "profiles-iterations", "profiles-settings-1", "accuracy", "convergence-1"):
        assert "mine k=2 (defaults)" in (report / f"figures/{name}.svg").read_text()
    assert "mine k=1 (best, chosen after the fact)" in (report / "figures/profiles-settings-1.svg").read_text()


def test_the_usual_table(report):
    odd, plain = rows(report / "comparison.csv")
    mine = [plain[f"mine k=2 (defaults): {name}"] for name in ("cost", "gap", "violation", "iterations", "seconds")]
    assert list(map(float, mine)) == pytest.approx([1000, 0.5 / 999.5, 1e-8, 3, 2])
    assert (plain[f"{ODD}: cost"], plain[f"{ODD}: outcome"], odd[f"{ODD}: outcome"]) == ("", "violates limits", "")
    latex = (report / "tables/comparison.tex").read_text()
    assert r"& \multicolumn{5}{c}{mine k=2 (defaults)} & \multicolumn{5}{c}{ipopt} &" in latex
    assert r"p & 1,000.00 & +0.0500\% & 1e-08 & 3 & 2.00 &" in latex
    assert all(text in latex for text in ("& 1,000.00! &", "& (500.00)! &", "& not run &"))


@pytest.mark.skipif(not shutil.which("pdflatex"), reason="needs pdflatex")
def test_the_latex_compiles_and_fits_its_pages(report, tmp_path):
    columns = pd.MultiIndex.from_tuples([("", "case"), *((f"{ODD}{n}", head) for n in range(7) for head in "abcde")])
    tables = [path.read_text() for path in report.glob("tables/*.tex")]
    tables.append(latex_text(Table(ODD, pd.DataFrame(ODD, range(80), columns))))
    tables.append(latex_text(Table(ODD, pd.DataFrame({"narrow": range(80)}))))
    preamble = r"\documentclass{article}\usepackage{booktabs,graphicx}\begin{document}"
    (tmp_path / "paper.tex").write_text("\n\\clearpage\n".join([preamble, *tables, r"\end{document}"]))
    done = subprocess.run(["pdflatex", "-halt-on-error", "paper.tex"], cwd=tmp_path, capture_output=True, text=True)
    assert done.returncode == 0 and "Float too large" not in done.stdout, done.stdout


def test_convergence_curves_say_whose_word_they_are(report):
    points = [row for row in rows(report / "convergence.csv") if row["case"] == "p"]
    assert [(row["solver"], row["violation"], row["seconds"], row["measured"]) for row in points] == [
        ("ipopt", "2", "", "False"),
        *(("mine", f"{10.0**-k:g}", f"{k / 10}", "True") for k in (1, 2, 3)),
    ]
    assert float(points[0]["gap"]) == pytest.approx(1100 / 999.5 - 1)
    drawn = (report / "figures/convergence-2.svg").read_text()
    assert "mine k=2 (defaults): measured" in drawn and "ipopt: its own word" in drawn and "CPU seconds" in drawn
    assert re.search(r"Convergence on p\. No trace from .+ No seconds from ipopt\.", (report / "report.md").read_text())


def test_the_report_has_what_a_rerun_needs(report):
    text = (report / "report.md").read_text()
    assert "| mine | k = 1 and 2 (default 2) | commit abc; with the uncommitted changes in changes/1.diff |" in text
    assert "| defaults not recorded | Julia 1.11 |" in text and "| PGLib-OPF v23.07 |" in text


def test_many_starts():
    endings = [{"objective": cost} for cost in (1000.0, 1000.01, 1000.02, 1200.0, 1200.01)]
    endings += [{"status": "iteration_limit", "objective": 1100.0}, {"objective": 1.0, "max_violation": 1.0}]
    endings += [{"status": "error", "objective": None, "max_violation": None}]
    cells = [
        fake_cell("p", "mine", 1 + seed, start=f"random:{seed}", **ending) | {"name": f"p/mine/start=random:{seed}"}
        for seed, ending in enumerate(endings)
    ]
    results = fake_run([*cells, fake_cell("p", "mine", 9)])
    (row,) = many_starts(analysis.tidy([results])).itertuples(index=False)
    assert row == ("p", "mine", 8, 5, 3, 1000, 1000.02, 1200.01, 2, "1000 from 3; 1200 from 2")
    files = texts_without_images(Evidence.gather([results]))
    assert "| p | mine | 5 of 8 (62%) | 3 | 1000 | 1000.02 | 20% | 2 |" in files["report.md"]
    assert "tuning.csv" not in files and "| mine | start=random | start=default |" in files["report.md"]
