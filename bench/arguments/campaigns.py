"""The arguments of `run` and `answer`."""

from collections.abc import Callable
from typing import Any

from bench.arguments.selection import (
    add_run_options,
)


def declare(command: Callable[[str, str], Callable[..., Any]]) -> None:
    add = command("run", "time solvers on cases, and write DIR/results.json and DIR/report/")
    add_run_options(add)
    add("--dry-run", action="store_true", help="list the cells, and run nothing")
    add("--no-report", action="store_true", help="write only the results")

    add = command("answer", "take one cell's answer out of a campaign's folder, as solution JSON")
    add("folder", metavar="DIR")
    add("cell", metavar="CELL", help="its name, as in case14/ipopt")
    add("--json", metavar="FILE", help="default: standard output")
