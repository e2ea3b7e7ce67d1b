"""The report: one self-contained page, with Markdown, CSV, LaTeX and figure files beside it."""

import os
from collections.abc import Sequence
from pathlib import Path

from analysis.ranking.view import TOTAL, View
from analysis.results.grading import Criteria
from analysis.results.reading import Run

__all__ = ["write_report"]


def write_report(
    runs: Sequence[Run],
    folder: str | os.PathLike[str],
    baseline: str | None = None,
    criteria: Criteria | None = None,
    *,
    solvers: Sequence[str] = (),
    cases: Sequence[str] = (),
    settings: Sequence[str] = (),
    time: str = TOTAL,
) -> Path:
    """Write the report on one or more runs, and return the path of its page.

    `solvers` and `cases` are names or patterns to show. `settings` are those to rank at, each KEY=VALUE or
    SOLVER:KEY=VALUE. `time` is "total" for build plus solve, or "solve".
    """
    from analysis.report.evidence import Evidence  # statsmodels and seaborn take seconds to import
    from analysis.report.files import write_files

    view = View(baseline, _several(solvers), _several(cases), _several(settings), time)
    return write_files(Evidence.gather(runs, view, criteria), Path(folder))


def _several(names: Sequence[str]) -> list[str]:
    return [names] if isinstance(names, str) else list(names)
