"""The report: one self-contained page, with Markdown, CSV, LaTeX and figure files beside it."""

import os
from collections.abc import Sequence
from pathlib import Path

from analysis.results import Run

__all__ = ["write_report"]


def write_report(runs: Sequence[Run], folder: str | os.PathLike[str]) -> Path:
    """Write the report on one or more runs, and return the path of its page."""
    from analysis.report.files import write_files  # statsmodels and seaborn take seconds to import

    return write_files(runs, Path(folder))
