"""The arguments of `solve`, `flow`, `outages`, `bound` and `verify`."""

import argparse
from collections.abc import Callable
from typing import Any

from bench.arguments.selection import (
    add_dc_lines_option,
    not_negative,
    positive,
    whole_from,
)

BRANCH, GENERATOR = "branch", "gen"  #: what an --outage takes out
_Q_LIMITS = "hold generators to their reactive limits, as MATPOWER's pf.enforce_q_lims does"


def declare(command: Callable[[str, str], Callable[..., Any]]) -> None:
    _add_solve_options(command("solve", "solve one case, a study, or each step of a profile, and summarise the answer"))
    _add_flow_options(command("flow", "solve the power flow at the file's own set points, and list what it breaks"))
    _add_outage_options(command("outages", "take each branch out in turn: what it breaks, and what redispatch costs"))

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
    add_case_options(add, "CASE|STUDY")
    add("--solver", help="default: ipopt, and block-ipm for a study or a profile")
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


def _add_flow_options(add: Callable[..., Any]) -> None:
    add_case_options(add, has_costs=False)
    add("--q-limits", action="store_true", help=_Q_LIMITS)
    add("--profile", metavar="FILE.csv", help="solve each of its rows, as for `solve`")
    add("--tables", metavar="DIR|FILE.xlsx", help="write the buses, generators, branches and broken limits")
    add("--html", metavar="FILE", help="write the whole answer as one page")
    add("--json", metavar="FILE", help="write the solution as JSON")


def _add_outage_options(add: Callable[..., Any]) -> None:
    add_case_options(add)
    add("--as-given", action="store_true", help="start from the file's own dispatch, and solve no OPF")
    add("--q-limits", action="store_true", help=_Q_LIMITS)
    add("--rating", type=_rating, default="A", metavar="A|B|C|X", help="after an outage; X is a multiple of A")
    add("--generators", action="store_true", help="take each generator out too")
    add("--list", metavar="FILE", help="outages in place of the branches: .con, .csv or a MATPOWER change table")
    add("--csv", metavar="FILE", help="write a row for each outage")
    add("--tables", metavar="DIR|FILE.xlsx", help="write those rows, every violation, and the limits that are broken")
    add("--html", metavar="FILE", help="write all that as one page")
    add("--proof-time", type=not_negative, metavar="SECONDS", help="for all proofs of infeasibility (default: 60)")


def add_case_options(add: Callable[..., Any], metavar: str = "CASE", has_costs: bool = True) -> None:
    add("case", metavar=metavar, help="a name from `opfbench list`, or a file")
    costs = "generator costs (bus,c2,c1,c0) for a case file" if has_costs else argparse.SUPPRESS
    add("--costs", metavar="FILE.csv", help=costs)
    add_dc_lines_option(add)
    add("--scale-loads", type=not_negative, metavar="X", help="multiply every load by X")
    outage = "take this branch out, or with gen:ROW this generator; may be repeated"
    add("--outage", type=_element, action="append", metavar="ROW", help=outage)


def _element(text: str) -> tuple[str, int]:
    if text.startswith(f"{GENERATOR}:"):
        return GENERATOR, whole_from(1)(text.partition(":")[2])
    try:
        return BRANCH, whole_from(1)(text)
    except argparse.ArgumentTypeError as error:
        raise argparse.ArgumentTypeError(f"{error}; give a branch's row, or gen:ROW") from None


def _rating(text: str) -> str | float:
    try:
        return text.upper() if text.upper() in ("A", "B", "C") else positive(text)
    except argparse.ArgumentTypeError:
        raise argparse.ArgumentTypeError(f"{text!r} is not A, B, C or a multiple, such as 1.2") from None
