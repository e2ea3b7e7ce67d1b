"""Check a stored report against its results, by making its text again."""

import csv
import io
import math
import operator
import re
from collections.abc import Iterator, Sequence
from dataclasses import dataclass, replace
from itertools import takewhile, zip_longest
from pathlib import Path

from analysis.page.formats import PAGE
from analysis.ranking.view import View
from analysis.report.evidence import Evidence
from analysis.report.files import texts_without_images
from analysis.report.sources import Sources, analysis_digest, runs_digest
from analysis.results import ResultsError, Run
from analysis.results.grading import Criteria

Row = dict[str, str]

#: Relative, in CSV files. Another processor rounds differently, and an iterative fit stops at another point.
_PRECISION, _PRECISION_OF_FITS, _NEGLIGIBLE = 1e-8, 1e-3, 1e-12
_IMAGE = re.compile(r'(?<=;base64,)[A-Za-z0-9+/=]+(?=">)')
_SHOWN = 100  # characters of a line that differs
_CURE = "`opfbench report` makes it anew"

#: For a report of another release: its file, the column that names a row, and the columns to compare.
_COPIED = ("results.csv", "name", ("solver", "status", "objective", "max_violation", "cpu"))  # the same in any release
_WORKED_OUT = (
    ("results.csv", "name", ("outcome", "cost", "gap")),
    ("solvers.csv", "setting", ("cases", "solved", "score", "speedup")),
)


@dataclass(frozen=True)
class Fault:
    file: str
    text: str
    is_sure: bool = True  #: otherwise an innocent cause would look the same


def check_report(folder: Path, runs: Sequence[Run]) -> list[Fault]:
    """`runs` are the forms of one campaign that it may have been made from, the likeliest first."""
    sources = Sources.read(folder)
    try:
        if sources is None or sources.code != analysis_digest():
            return list(_check_without_sources(folder, runs[0], sources))
        run = next((run for run in runs if runs_digest([run]) == sources.results), None)
        if run is None:
            return [Fault(PAGE, f"it was not made from these results as they are now; {_CURE}", is_sure=False)]
        return list(_check_all(folder, _made_again(replace(run, datetime=sources.datetime), sources)))
    except ResultsError as error:
        return [Fault(PAGE, f"it cannot be made again from these results ({error}); {_CURE}", is_sure=False)]


def _made_again(run: Run, sources: Sources) -> dict[str, str]:
    return texts_without_images(Evidence.gather([run], sources.view, sources.criteria))


def _read(path: Path) -> str:
    """A file that is not there says nothing false."""
    return path.read_text(encoding="utf-8", errors="replace") if path.is_file() else ""


def _check_all(folder: Path, texts: dict[str, str]) -> Iterator[Fault]:
    for name, text in texts.items():
        if not (stored := _IMAGE.sub("", _read(folder / name))):
            continue
        true = text.encode(errors="replace").decode()
        differences = _csv_differences(name, stored, true) if name.endswith(".csv") else _line_differences(stored, true)
        if first := next(differences, None):
            yield Fault(name, first)
    for path in sorted(folder.glob("tables/*.tex")):
        if (name := f"tables/{path.name}") not in texts:
            yield Fault(name, "these results have no such table; an earlier report may have left it", is_sure=False)


def _line_differences(stored: str, true: str) -> Iterator[str]:
    for number, (has, due) in enumerate(zip_longest(stored.splitlines(), true.splitlines(), fillvalue=""), start=1):
        if has != due:
            same = sum(1 for _ in takewhile(bool, map(operator.eq, has, due)))
            part = slice(max(same - _SHOWN // 2, 0), same + _SHOWN // 2)
            yield f"line {number} has {has[part]!r}, where the results give {due[part]!r}"


def _csv_differences(name: str, stored: str, true: str) -> Iterator[str]:
    has, due = _rows(stored), _rows(true)
    if len(has) != len(due):
        yield f"it has {len(has)} rows, where the results give {len(due)}"
    elif due and list(has[0]) != list(due[0]):
        yield "its columns are not those that the results give"
    precision = _PRECISION_OF_FITS if name == "effects.csv" else _PRECISION
    for number, (row, true_row) in enumerate(zip(has, due, strict=False), start=1):
        for column, value in true_row.items():
            if not _agree(row.get(column) or "", value, precision):
                yield f"row {number} has {column} {row.get(column)!r}, where the results give {value!r}"


def _rows(text: str) -> list[Row]:
    csv.field_size_limit(max(len(text), csv.field_size_limit()))  # a solver's message may be long
    return list(csv.DictReader(io.StringIO(text)))


def _agree(stored: str, true: str, precision: float) -> bool:
    try:
        return stored == true or math.isclose(float(stored), float(true), rel_tol=precision, abs_tol=_NEGLIGIBLE)
    except ValueError:
        return False


def _check_without_sources(folder: Path, run: Run, sources: Sources | None) -> Iterator[Fault]:
    """One in today's form is compared whole. Another release words its tables otherwise, and may have other rules."""
    texts = _made_again(run, sources or _sources_in_words(_read(folder / "report.md")))
    cells = _rows(_read(folder / "results.csv"))
    never_grew = not run.info.get("extensions") and len(cells) == len(run.cells)
    if not cells or list(cells[0]) == list(_rows(texts["results.csv"])[0]):
        is_sure = sources is None and never_grew
        yield from (replace(fault, is_sure=fault.is_sure and is_sure) for fault in _check_all(folder, texts))
        return
    yield Fault(PAGE, f"another release made it, so only its CSV files' main columns are checked; {_CURE}", False)
    for name, key, columns in (_COPIED, *_WORKED_OUT):
        differences = _column_differences(_rows(_read(folder / name)), _rows(texts[name]), key, columns)
        if first := next(differences, None):
            yield Fault(name, first, is_sure=(name, key, columns) == _COPIED and never_grew)


def _column_differences(stored: list[Row], true: list[Row], key: str, columns: Sequence[str]) -> Iterator[str]:
    true_rows = {row[key]: row for row in true}
    for row in stored:
        if (true_row := true_rows.get(row.get(key, ""))) is None:
            yield f"it has a row {row.get(key)!r}, which the results do not give"
            continue
        for column in columns:
            if column in row and not _agree(row[column] or "", true_row[column], _PRECISION):
                yield f"{row[key]} has {column} {row[column]!r}, where this release gives {true_row[column]!r}"


def _sources_in_words(markdown: str) -> Sources:
    """A report from before sources.json gives its options only in its text."""
    usual = Criteria()
    violation = re.search(r"no violation above ([\d.]+(?:e[+-]\d+)?) p\.u\.", markdown)
    gap = re.search(r"the cost is at most ([\d.]+(?:e[+-]\d+)?)% above", markdown)
    baseline = re.search(r"Speed-up: [^.]*?over (.+?)(?: \([^()]*\))?(?:, as measured)? on the cases", markdown)
    criteria = Criteria(
        float(violation.group(1)) if violation else usual.max_violation,
        float(gap.group(1)) / 100 if gap else usual.max_gap,
    )
    return Sources("", "", "", View(baseline.group(1).replace("\\", "") if baseline else None), criteria)
