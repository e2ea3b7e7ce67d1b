"""What a profile says of its steps: their optimum, a solver's false word, the totals, and the workbook."""

import json
import re
import xml.etree.ElementTree as xml
import zipfile

import numpy as np
import openpyxl
import pytest
from helpers import load, rows, run

import cases
import solvers
from bench.output.tables import Tables
from solvers.variants import other_optima

DENIER = "import solvers\ndef deny(network):\n    return solvers.Solution('infeasible', message='surely')"


def profile(folder, *factors):
    (folder / "p.csv").write_text("step,factor\n" + "".join(f"h{at},{factor}\n" for at, factor in enumerate(factors)))
    return "--profile", folder / "p.csv"


def table_of(page, key):
    data = re.search(rf'data-key="{key}".*?<script type="application/json">(.*?)</script>', page, re.DOTALL)[1]
    return {column["name"]: column["values"] for column in json.loads(data)["columns"]}


def test_one_load_has_one_cost_whatever_came_before(tmp_path, capsys):
    steps = profile(tmp_path, 0.303, 0.5, 0.303)
    out = run(capsys, "solve", "pglib_opf_case39_epri", *steps, "--tables", tmp_path / "t")[1]
    first, _, last = (float(row["cost"]) for row in rows(tmp_path / "t/steps.csv"))
    assert first == pytest.approx(26738, abs=1) and last == pytest.approx(26738, abs=1)
    assert "several were found in 2 steps" in out


@pytest.mark.parametrize(("name", "searches"), [("pglib_opf_case14_ieee", 0), ("pglib_opf_case39_epri", 50 + 80)])
def test_a_year_of_searches_that_find_nothing_stays_short(monkeypatch, name, searches):
    variant = cases.scale_loads(load(name), 0.303)
    answer, starts = solvers.solve(variant, "block-ipm"), []
    monkeypatch.setattr(other_optima, "solve", lambda *_, start: starts.append(start) or answer)
    optima = other_optima.OtherOptima({})
    assert all(optima.cheapest(variant, answer) is answer for _ in range(8050))
    assert (starts.count("flat"), optima.with_several) == (searches, 0)


def test_a_solvers_word_does_not_make_a_step_infeasible(tmp_path, capsys):
    (tmp_path / "my.py").write_text(DENIER)
    solver = f"--solver={tmp_path}/my.py:deny"
    status, out, _ = run(capsys, "solve", "case9", solver, *profile(tmp_path, 1, 9), "--tables", tmp_path / "t")
    assert status == 1 and "1 error, 1 infeasible" in out and "block-ipm finds a feasible point" in out
    assert [row["status"] for row in rows(tmp_path / "t/steps.csv")] == ["error", "infeasible"]


@pytest.mark.parametrize("hours", [None, 0.25])
def test_the_page_has_the_total_cost_and_how_long_each_limit_binds(tmp_path, capsys, hours):
    """The published optimum of this case is 17,552 $/h, with its line from bus 4 to bus 5 at its rating."""
    said = ["--hours", hours] if hours else []
    run(capsys, "solve", "pglib_opf_case5_pjm", *profile(tmp_path, 1, 9, 1), *said, "--html", tmp_path / "a.html")
    page = (tmp_path / "a.html").read_text()
    total, rest = re.search(r"Total cost.*?([\d,.]+) \$, ([^<]*)", page, re.DOTALL).groups()
    assert float(total.replace(",", "")) == pytest.approx(2 * 17552 * (hours or 1), rel=1e-4)
    assert "leaves out 1 step" in rest and ("if each step lasts an hour" in rest) == (not hours)
    limits = table_of(page, "limits")
    (line,) = [at for at, element in enumerate(limits["element"]) if element.startswith("branch 6 ")]
    assert (limits["steps"][line], limits["percent"][line]) == (2, 100)
    assert limits["hours"][line] == 0.5 if hours else "hours" not in limits


def test_a_workbook_has_what_the_folder_has(tmp_path, capsys):
    for place in ("t", "t.XLSX", "t.XLSX"):
        assert run(capsys, "solve", "case9", *profile(tmp_path, 1, 9), "--tables", tmp_path / place)[0] == 1
    book = openpyxl.load_workbook(tmp_path / "t.XLSX")
    assert sorted(book.sheetnames) == sorted(file.stem for file in (tmp_path / "t").iterdir())
    for sheet in book:
        header, *cells = sheet.values
        for found, expected in zip(cells, rows(tmp_path / f"t/{sheet.title}.csv"), strict=True):
            assert list(header) == list(expected)
            for value, text in zip(found, expected.values(), strict=True):
                if type(value) in (int, float):
                    assert value == pytest.approx(float(text), rel=1e-11)
                else:
                    assert text == ("" if value is None else str(value))


def test_names_stay_text_in_a_workbook(tmp_path):
    names = ["=1+1", "#N/A", "007", "1e5", "-A1", "a\x00b", "<é&>", "TRUE"]
    with Tables(tmp_path / "a.xlsx") as tables:
        tables.add({"t": {"name": np.array(names, dtype=object), "x": np.array([np.inf, np.nan] * 4)}})
    sheet = xml.fromstring(zipfile.ZipFile(tmp_path / "a.xlsx").read("xl/worksheets/sheet1.xml"))
    assert {cell.get("t") for cell in sheet.findall(".//{*}c")} <= {"s", "inlineStr"} and not sheet.findall(".//{*}f")
    found = list(openpyxl.load_workbook(tmp_path / "a.xlsx")["t"].values)[1:]
    assert found == list(zip([name.replace("\x00", " ") for name in names], ["inf", None] * 4, strict=True))


def test_a_table_too_long_for_a_sheet_goes_on_in_the_next(tmp_path, monkeypatch, capsys):
    monkeypatch.setattr("bench.output.workbook.ROWS_IN_A_SHEET", 4)
    with Tables(tmp_path / "a.xlsx") as tables:
        for first in (0, 2, 4, 6):
            tables.add({"long": {"x": np.arange(first, first + 2)}, "empty": {"y": np.zeros(0)}})
    found = [(sheet.title, [row[0] for row in sheet.values]) for sheet in openpyxl.load_workbook(tmp_path / "a.xlsx")]
    assert found == [("long", ["x", 0, 1, 2]), ("long 2", ["x", 3, 4, 5]), ("long 3", ["x", 6, 7]), ("empty", ["y"])]
    assert "long is spread over 3 sheets" in capsys.readouterr().err


def test_a_folder_with_a_workbooks_name_stays_a_folder_and_other_workbooks_are_refused(tmp_path, capsys):
    (tmp_path / "old.xlsx").mkdir()
    assert run(capsys, "solve", "case9", "--solver=block-ipm", "--tables", tmp_path / "old.xlsx")[0] == 0
    assert len(rows(tmp_path / "old.xlsx/buses.csv")) == 9
    status, _, err = run(capsys, "solve", "case9", "--solver=block-ipm", "--tables", tmp_path / "a.ods")
    assert status == 2 and ".xlsx" in err
