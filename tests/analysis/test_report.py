import json
import os
import re
import shutil

import numpy as np
import pytest
from helpers import fake_cell, fake_document, fake_run, rows
from hypothesis import given
from hypothesis import strategies as st
from playwright.sync_api import sync_playwright

import analysis
from analysis.page.drawing import log_ticks
from analysis.page.styles import styles

NASTY = '=1+1 <img src=x onerror="alert(1)"> | $\\bad{ & [a](b) %'


@pytest.fixture(scope="module")
def real(smoke_run):
    return smoke_run / "paper/report"


@pytest.fixture(scope="module")
def nasty(tmp_path_factory):
    def cells(slow):
        made = [
            fake_cell(f"{NASTY}{n}", s, n * t, bus_count=10 * n)
            for n in (1, 2, 3)
            for s, t in ((NASTY, slow), ("ipopt", 2))
        ]
        return [*made, fake_cell("x", NASTY, 1, status="error", message=NASTY)]

    return analysis.write_report(
        [fake_run(cells(1)), fake_run(cells(3), day=2)], tmp_path_factory.mktemp("nasty")
    ).parent


def test_the_report_of_a_real_run(real):
    effects = rows(real / "effects.csv")
    assert list(effects[0])[:6] == ["response", "scope", "term", "ratio", "ci_low", "ci_high"]
    (cuts,) = [row for row in effects if (row["response"], row["scope"], row["term"]) == ("cpu", "all", "cuts=32")]
    assert float(cuts["ci_low"]) < float(cuts["ratio"]) < float(cuts["ci_high"])
    assert len(rows(real / "results.csv")) == 92
    text = (real / "report.md").read_text()
    assert all(
        words in text for words in ("Warm starts give an easy speed-up", "none: bouncing", "Known slips", "highspy")
    )
    assert "nan" not in text.split() and "## Growth" not in text
    assert {path.stem for path in real.glob("figures/*.pdf")} == {
        "networks",
        "curves",
        "effects",
        *("profiles", "profiles-iterations", *(f"profiles-settings-{number}" for number in (1, 2, 3, 4))),
        *("convergence-1", "convergence-2", "solver-effects"),
        "accuracy",
        "traces",
        "warm",
        "residuals",
    }
    assert "/ 86.1!" in (real / "tables/table-3.tex").read_text()


def test_the_findings_give_the_runs_own_shares_in_plain_words(real):
    findings = (real / "report.md").read_text().split("## ")[1]
    cells = [row for row in rows(real / "results.csv") if row["solver"].startswith("iliv")]
    limited, free = ([row["converged"] == "True" for row in cells if (row["solver"] == "iliv") == b] for b in (0, 1))
    assert f"{np.mean(limited):.0%} of runs converge; with none, {np.mean(free):.0%}" in findings
    assert "**Use quadratic decay with a = " in findings
    assert not re.search(r"\w=\w|odds|censor|Holm|interval|estimable", findings)


def test_the_run_ends_with_the_findings_and_calls_no_bouncing_run_failed(real):
    terminal = (real.parent.parent / "terminal.txt").read_text()
    assert any(row["status"] == "iteration_limit" for row in rows(real / "results.csv"))
    assert "92/92 cells, 0 failed," in terminal and "cheaper than the published cost" not in terminal
    findings = " ".join(terminal.partition("\nFindings\n")[2].split())
    headlines = re.findall(r"^- \*\*(.+?)\*\*", (real / "report.md").read_text(), re.MULTILINE)
    assert len(headlines) > 3 and all(headline in findings for headline in headlines)


def test_the_page_has_no_odds_no_negative_zero_and_one_answer_on_step_limits(real):
    text = (real / "report.md").read_text()
    assert not re.search(r"\de\+\d\d|odds|-0\.?0*%|\b1 cells|Holm", text)
    assert "answer another question" in text
    assert any(row["response"] == "convergence_odds" for row in rows(real / "effects.csv"))
    claim = re.search(r"Step limits cut the time \|[^|]+\| [a-z ]+: (.+?) \|", text).group(1)
    assert f"| any step limit | no step limit | {claim} |" in text


@given(st.floats(1e-9, 1e3), st.floats(1.01, 1e15), st.sampled_from([5, 9]))
def test_the_ticks_of_a_log_axis_are_few_and_well_apart(low, span, most):
    ticks = log_ticks(low, low * span, most)
    assert 1 <= len(ticks) <= most
    assert (np.diff(np.log(ticks)) > np.log(span) / (2.5 * most)).all()


def test_a_comparison_of_solvers_leads_with_the_ranking_and_profiles_only_what_was_run(tmp_path):
    cells = [fake_cell(case, s, cpu) for case in "abc" for s, cpu in (("ipopt-polar", 4), ("mine", 1))]
    cells += [fake_cell("a", "iliv-quadratic", 1, options={"a": a}) for a in (0.5, 1.0)]
    text = analysis.write_report([fake_run(cells, suite="paper")], tmp_path).with_name("report.md").read_text()
    title, ranking, *_ = text.split("## ")
    assert title.strip() == "# opfbench: 3 solvers on 3 cases" and ranking.startswith("Ranking\n\nmine ranks first.")
    assert "4.0 times as fast as ipopt-polar (4.0 to 4.0 over 3 networks)" in ranking and "not run: 2" in ranking
    assert "paper's claims" not in text and text.count("Solved: the solver converged") == 1
    drawn = (tmp_path / "figures/profiles.svg").read_text()
    assert "mine" in drawn and "iliv-quadratic" not in drawn


@pytest.mark.parametrize("count", [2, 10, 30])
def test_no_two_solvers_look_alike(count):
    looks = styles([f"s{number}" for number in range(count)]).values()
    assert (
        len({look["color"] for look in looks}) == len({(look["marker"], look["linestyle"]) for look in looks}) == count
    )


def test_names_stay_text(nasty):
    assert "<img src=x" not in (nasty / "index.html").read_text()
    markdown = (nasty / "report.md").read_text()
    assert "<img" not in markdown and "[a](b)" not in markdown and "## The paper's claims" not in markdown
    assert r"\$\textbackslash{}bad\{ \&" in (nasty / "tables/solvers.tex").read_text()
    for name in ("results.csv", "effects.csv", "solvers.csv"):
        assert not any(value.startswith("=") for row in rows(nasty / name) for value in row.values())
    assert "## History" in markdown and (nasty / "figures/history.svg").exists()


@pytest.mark.parametrize("width", [1280, 390])
def test_the_page_in_a_browser(real, nasty, width):
    chromium = shutil.which("chromium") or shutil.which("google-chrome")
    if not chromium and not os.environ.get("CI"):
        pytest.skip("needs chromium on PATH")
    with sync_playwright() as playwright:
        browser = playwright.chromium.launch(executable_path=chromium)
        page, events = browser.new_page(viewport={"width": width, "height": 800}), []
        for kind in ("console", "pageerror", "dialog"):
            page.on(kind, lambda event: events.append(event))
        page.on("request", lambda request: request.url.endswith("index.html") or events.append(request.url))
        for folder, first in ((real, "Findings"), (nasty, "Ranking")):
            page.goto((folder / "index.html").as_uri())
            assert page.locator("h2").first.inner_text() == first
            if first == "Findings":
                assert page.locator("details.section[open]").count() == page.locator("img:visible").count() == 1
                assert page.locator(".points li").nth(2).evaluate("point => point.getBoundingClientRect().bottom") < 800
            page.evaluate("document.querySelectorAll('details').forEach(part => part.open = true)")
            assert page.evaluate("document.images.length > 2 && [...document.images].every(i => i.naturalWidth > 0)")
            assert page.evaluate("document.documentElement.scrollWidth") <= width
            gaps = "[...document.querySelectorAll('td[data-label~=gap]')].map(td => td.getBoundingClientRect().right)"
            assert 0 < max(page.evaluate(gaps)) <= width
        assert NASTY in page.inner_text("body") and not events
        browser.close()


@pytest.mark.parametrize(
    "cells",
    [
        [fake_cell("a", "iliv", 1)],
        [fake_cell("a", "lp-replay", 1)],
        [fake_cell("a", "iliv", cuts, options={"cuts": cuts}) for cuts in (16, 32)],
        [
            fake_cell("ieee14-loose", s, 1, status="error", objective=None, max_violation=None, iterations=0)
            for s in ("iliv", "iliv-linear", "ipopt")
        ],
        [{"name": "a", "stats": {"median": 1}, "extra_info": {"case": "a", "solver": "b", "status": "converged"}}],
    ],
)
def test_too_few_cells_give_a_report_without_invented_intervals(tmp_path, cells):
    assert "Machine and versions" in analysis.write_report([fake_run(cells)], tmp_path).read_text()
    assert not any(row["ci_low"] for row in rows(tmp_path / "effects.csv") if row["scope"] == "all")


@pytest.mark.parametrize(
    ("text", "message"),
    [
        (json.dumps(fake_document([fake_cell("a", "b", 1)]))[:-20], "truncated"),
        ("[1, 2]", "not a results file"),
        (
            json.dumps({"benchmarks": [{"name": "test_sort", "stats": {}, "extra_info": {}}]}),
            "no benchmarks written by opfbench",
        ),
        (json.dumps(fake_document([fake_cell("a", "b", 1)], format_version=2)), "upgrade opfbench"),
        (json.dumps(fake_document([fake_cell("a", "b", 1, format_version=2)])), "upgrade opfbench"),
        (json.dumps(fake_document([fake_cell("a", "b", -1)])), "timings of a/b/"),
        (json.dumps(fake_document([fake_cell("a", "b", 1, objective="cheap")])), "objective of a/b/"),
    ],
)
def test_bad_results_files(tmp_path, text, message):
    (tmp_path / "r.json").write_text(text)
    with pytest.raises(analysis.ResultsError, match=message):
        analysis.read_results(tmp_path / "r.json")
