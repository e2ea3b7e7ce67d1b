"""The arguments of `report`."""

from collections.abc import Callable
from typing import Any

from bench.arguments.selection import (
    percentage,
    positive,
)


def declare(command: Callable[[str, str], Callable[..., Any]]) -> None:
    add = command("report", "build the report from stored results; several runs add their history")
    add("results", nargs="+", metavar="RESULTS.json|DIR", help="a campaign's folder may be unfinished")
    add("--out", metavar="DIR", help="default: report/ in the last folder, or beside the last file")
    add("--solver", action="append", default=[], help="show only this solver, or pattern; may be repeated")
    add("--case", action="append", default=[], help="show only this case, or pattern; may be repeated")
    add(
        "--set",
        action="append",
        default=[],
        metavar="[SOLVER:]KEY=VALUE",
        help="rank each solver that ran with this value at it, and not at its default; may be repeated",
    )
    add("--time", choices=("total", "solve"), default="total", help="rank by build plus solve, or the solve phase")
    add("--baseline", metavar="SOLVER", help="what speed-ups are against (default: ipopt-polar, or another built-in)")
    add("--max-violation", type=positive, metavar="PU", help="of a solved case (default: 1e-4)")
    add("--max-gap", type=percentage, metavar="N%", help="of a solved case, over the best cost known (default: 0.1%%)")
