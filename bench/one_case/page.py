"""`solve --html`: hand an answer to the report's parts."""

import pandas as pd

from analysis.report.answer.pages import answer_page, profile_page
from analysis.text.words import counted
from bench.terminal.answer_lines import dearest, movable_limits
from cases import Network
from solvers import Solution
from solvers.answer.checked import Answer
from solvers.answer.columns import Columns, all_columns, columns_of
from solvers.answer.limits import Limit
from solvers.solution import SWITCHING

_PROVED = ("infeasible", "certified")  # by a relaxation
_IN_A_TABLE = ("dearest limits", "binding limits", "lines to open")


def page_of_answer(answer: Answer, solution: Solution, lines: dict[str, str]) -> str:
    tables = {name: pd.DataFrame(columns) for name, columns in all_columns(answer).items()}
    limits = pd.DataFrame(columns_of(Limit, dearest(movable_limits(answer))))
    lines = {name: text for name, text in lines.items() if name not in _IN_A_TABLE}
    if solution.message and solution.verdict in ("wrong", "unsolved"):
        lines["status"] += f": {solution.message}"
    return answer_page(answer.network.name, verdict_of(solution, lines["check"]), lines, limits, tables)


def page_of_profile(network: Network, steps: Columns, limits: Columns, lines: dict[str, str]) -> str:
    return profile_page(network.name, lines, pd.DataFrame(steps), pd.DataFrame(limits))


def verdict_of(solution: Solution, check: str) -> str:
    if solution.verdict == "feasible":
        plan = f", with {counted(len(solution.opened), 'line')} open" if solution.kind == SWITCHING else ""
        return f"Feasible, at {solution.objective:,.2f} {solution.unit}{plan}"
    is_proved = check == "proved infeasible" or (solution.diagnosis and solution.diagnosis.proved)
    if is_proved or (solution.status, solution.verdict) == _PROVED:
        return "Infeasible"
    return {
        "approximate": "Approximate: the point breaks a constraint",
        "wrong": "Wrong: the check refutes the solver's claim",
        "unsolved": "No solution was found",
    }.get(solution.verdict, "A lower bound, and no dispatch")
