"""The arguments of `compare`, `regress`, `baseline` and `history`."""

from collections.abc import Callable
from typing import Any

from bench.arguments.selection import (
    add_selection_options,
    positive,
)


def declare(command: Callable[[str, str], Callable[..., Any]]) -> None:
    add = command("compare", "compare two runs, and exit 1 on a regression in answers, work or time")
    add("base", metavar="BASE.json")
    add("new", metavar="NEW.json")
    add_compare_options(add)

    add_regress_options(command("regress", "measure a commit and the working tree side by side, and compare them"))

    add = command("baseline", "run a suite once, and keep only what `compare --no-timing` reads: a file to commit")
    add("file", metavar="FILE.json")
    add_selection_options(add)

    add = command("history", "add a run of a suite to a folder of runs, and report on the last 60")
    add("--out", default="results/history", metavar="DIR", help="default: results/history")
    add("--branch", metavar="NAME", help="keep the runs on this branch of the remote `origin`")
    add_selection_options(add)


def add_regress_options(add: Callable[..., Any]) -> None:
    add("ref", metavar="GIT_REF", help="a commit of the repository that you are in")
    add("--out", metavar="DIR", help="the folder for both results (default: a new one under results/)")
    add("--take-turns", action="store_true", help="never run the two versions at once; this needs many more rounds")
    add(
        "--extra-time",
        type=positive,
        metavar="SECONDS",
        help="for solvers in doubt (default: 150, or the first pass's)",
    )
    add_selection_options(add)
    add_compare_options(add)


def add_compare_options(add: Callable[..., Any]) -> None:
    add("--min-effect", action="append", metavar="[SOLVER=]N%", help="the least slowdown that matters (default: 2%%)")
    add("--no-timing", action="store_true", help="judge only answers and work")
    add(
        "--portable", action="store_true", help="allow for other pivots, as is done when processors or libraries differ"
    )
    add("--markdown", metavar="FILE", help="also write Markdown, for a pull request")
    add("--json", metavar="FILE", help="also write JSON")
