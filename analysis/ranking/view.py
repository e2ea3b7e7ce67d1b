"""What the reader of a report has chosen to see."""

from collections.abc import Sequence
from dataclasses import dataclass
from fnmatch import fnmatchcase

import pandas as pd

from analysis.results.reading import ResultsError
from analysis.text.words import counted, listed

TOTAL, SOLVE = "total", "solve"
_SHORTEST = 1e-6  # seconds; ratios and logarithms need more than zero
_NAMES_OFFERED = 20


@dataclass(frozen=True)
class View:
    baseline: str | None = None
    solvers: Sequence[str] = ()  #: names or patterns; none means all
    cases: Sequence[str] = ()
    settings: Sequence[str] = ()  #: to rank at, each KEY=VALUE or SOLVER:KEY=VALUE
    time: str = TOTAL

    def of(self, cells: pd.DataFrame) -> pd.DataFrame:
        """The cells are graded already, so that leaving out a rival does not hide the better cost that it found."""
        if self.time not in (TOTAL, SOLVE):
            raise ResultsError(f"the time to rank by is {TOTAL!r} or {SOLVE!r}, not {self.time!r}")
        cells = cells[_matching(cells.solver, self.solvers) & _matching(cells.case, self.cases)]
        if cells.empty:
            raise ResultsError("none of those solvers was run on any of those cases; choose others")
        if self.time == SOLVE:
            return cells.assign(timed="the solve phase", charged=(cells.charged - cells.build_cpu).clip(_SHORTEST))
        return cells


def _matching(names: pd.Series, patterns: Sequence[str]) -> pd.Series:
    known, wanted = sorted(set(names)), set()
    for pattern in patterns:
        found = [pattern] if pattern in known else [name for name in known if fnmatchcase(name, pattern)]
        if not found:
            raise ResultsError(
                f"these results have no {names.name} {pattern!r}; they have {listed(known, _NAMES_OFFERED)}"
            )
        wanted.update(found)
    return names.isin(wanted if patterns else known)


def left_out(cells: pd.DataFrame, shown: pd.DataFrame) -> list[str]:
    """A sentence, if any solver or case is not shown."""
    hidden = {column: sorted(set(cells[column]) - set(shown[column])) for column in ("solver", "case")}
    parts = [f"{counted(len(names), column)} ({listed(names, 4)})" for column, names in hidden.items() if names]
    return [f"This report leaves out {listed(parts)}. The best known costs are of all that ran."] if parts else []
