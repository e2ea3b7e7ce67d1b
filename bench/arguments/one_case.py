"""The arguments of `solve`, `outages`, `bound` and `verify`."""

from collections.abc import Callable
from typing import Any

from bench.arguments.selection import (
    add_dc_lines_option,
    not_negative,
    positive,
    whole_from,
)


def declare(command: Callable[[str, str], Callable[..., Any]]) -> None:
    _add_solve_options(command("solve", "solve one case, or each step of a load profile, and summarise the answer"))

    add = command("outages", "take each branch out in turn: what it overloads, and what redispatch costs")
    add_case_options(add)
    add("--csv", metavar="FILE", help="write a row for each branch")
    add("--proof-time", type=not_negative, metavar="SECONDS", help="for all proofs of infeasibility (default: 60)")

    add = command("bound", "prove a lower bound on the cost of a case, or that it is infeasible")
    add_case_options(add)
    add("--method", choices=("soc", "sdp"), default="sdp", help="soc is quicker, and sdp (the default) tighter")
    add("--time-limit", type=positive, metavar="SECONDS", help="sdp takes the cliques that fit into it (default: 60)")
    add("--json", metavar="FILE", help="write the bound with its certificate, for `verify`")

    add = command("verify", "check a solution or a bound against a case, or every answer in a campaign or a dataset")
    add_case_options(add, "CASE|DIR|DATASET")
    add("solution", nargs="?", metavar="SOLUTION", help="solution JSON, bound JSON, or a solved MATPOWER case")
    add("--tolerance", type=positive, help="the largest violation allowed, per unit (default: 1e-4)")


def _add_solve_options(add: Callable[..., Any]) -> None:
    add_case_options(add)
    add("--solver", help="default: ipopt, and block-ipm for a profile")
    add("--set", action="append", metavar="KEY=VALUE", help="a solver option; may be repeated")
    add("--start", metavar="SOLUTION.json", help="an earlier solution, or flat, dc or random:SEED")
    add("--profile", metavar="FILE.csv", help="solve each of its rows: a label, then `factor` or loads in MW by bus")
    add("--hours", type=positive, metavar="X", help="the length of each step of the profile, for its totals")
    add("--tables", metavar="DIR|FILE.xlsx", help="write the buses, generators, branches and binding limits")
    add("--html", metavar="FILE", help="write the whole answer as one page")
    add("--json", metavar="FILE", help="write the solution as JSON")
    add("--matpower", metavar="FILE.m", help="write the solved MATPOWER case")
    add("--no-diagnosis", action="store_true", help="after a failure, do not look for its cause")
    add("--certify", action="store_true", help="also prove how far the cost can be above the global optimum")
    add("--repair", action="store_true", help="also give the cost of the nearest feasible point")


def add_case_options(add: Callable[..., Any], metavar: str = "CASE") -> None:
    add("case", metavar=metavar, help="a name from `opfbench list`, or a file")
    add("--costs", metavar="FILE.csv", help="generator costs (bus,c2,c1,c0) for a case file")
    add_dc_lines_option(add)
    add("--scale-loads", type=not_negative, metavar="X", help="multiply every load by X")
    add("--outage", type=whole_from(1), action="append", metavar="ROW", help="take this branch out; may be repeated")
