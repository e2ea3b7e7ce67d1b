"""`flow --html`: hand a power flow, or those of a profile, to the report's parts."""

from collections import Counter

import pandas as pd

from analysis.report.answer.findings import Listing, findings_page
from analysis.text.words import counted
from bench.one_case.profile import Step
from solvers import Solution
from solvers.answer.checked import Answer
from solvers.answer.columns import columns_of
from solvers.answer.flow import flow_columns

_UNITS = "Powers are in MW and MVAr, and voltages in p.u."
_NO_RESULT = "This is the point with the least mismatch, and no solution."


def page_of_flow(answer: Answer, solution: Solution, lines: dict[str, str]) -> str:
    tables = {name: pd.DataFrame(columns) for name, columns in flow_columns(answer).items()}
    count, remark = len(tables["violations"]), "" if solution.converged else _NO_RESULT
    verdict = f"The power flow breaks {counted(count, 'limit') if count else 'no limit'}"
    listings = [Listing("violations", "Limits that are broken", remark, tables["violations"])]
    listings += [
        Listing(key, key.capitalize(), f"{remark} {_UNITS}", tables[key]) for key in ("buses", "generators", "branches")
    ]
    lines = {name: text for name, text in lines.items() if name != "broken limits"}
    verdict = verdict if solution.converged else "The power flow has no solution"
    return findings_page(answer.network.name, verdict, lines, listings, drawn=(tables, remark))


def page_of_flow_steps(title: str, lines: dict[str, str], steps: list[Step], broken: Counter[tuple[str, str]]) -> str:
    """`broken` counts the steps in which each limit, a kind at an element, is broken."""
    limits = pd.DataFrame(
        [(*limit, count) for limit, count in broken.most_common()], columns=["kind", "element", "steps"]
    )
    listings = [
        Listing("violations", "Limits that are broken", "With the number of steps that break each.", limits),
        Listing("steps", "Steps", _UNITS, pd.DataFrame(columns_of(Step, steps))),
    ]
    return findings_page(title, lines["steps"], lines, listings)
