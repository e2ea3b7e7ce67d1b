"""The lines that `solve` and `verify` print about a switching plan."""

import math

from analysis.text.words import counted, first_lines, named, share
from solvers import Solution
from solvers.answer.checked import Answer
from solvers.answer.columns import opened_columns

_LISTED = 100


def plan_lines(answer: Answer, solution: Solution) -> dict[str, str]:
    if answer.opened is None or not answer.has_point:
        return {}
    columns, lines = opened_columns(answer), []
    for row, name, start, end, saving in zip(*columns.values(), strict=True):
        line = named(f"branch {row} (bus {start} to {end})", name)
        lines.append(f"{line}: {_of_one_line(saving)}" if solution.savings else line)
    return {"lines to open": "\n".join(first_lines(lines, _LISTED)) or "none"} | _total(solution)


def _of_one_line(saving: float) -> str:
    if math.isnan(saving):
        return "no solution was found with it closed"
    return f"saves {saving:z,.2f} $/h" if round(saving, 2) >= 0 else f"costs {-saving:,.2f} $/h"


def _total(solution: Solution) -> dict[str, str]:
    if solution.verdict != "feasible" or solution.objective is None:
        return {}
    if (closed := solution.closed_objective) is None:
        return {"saving": "unknown, for no solution was found with all lines closed"}
    saving = closed - solution.objective
    part = f", or {share(saving / abs(closed))}," if closed else ""
    text = f"{saving:z,.2f} $/h{part} against {closed:,.2f} $/h with all lines closed"
    if len(solution.opened) > 1:
        text += f"\nfrom {counted(len(solution.opened), 'line')}; each one's own saving is with the others open"
    return {"saving": text}
