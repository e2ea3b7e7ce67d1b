"""A cell is one case, one solver, and one choice of options and start: the unit of measurement."""

from dataclasses import dataclass
from typing import Any

from bench.plan.problems import Problem
from bench.plan.solver_code import SolverCode
from solvers import Start
from solvers.options import spell

DEFAULT_START, PREVIOUS_START = "default", "previous"


@dataclass(frozen=True)
class Budget:
    rounds: int = 5  #: for quick cells, unless their solver has too few to be timed well
    seconds: float = 1.0  #: a cell gets fewer rounds where that many would take longer
    timeout: float | None = None  #: wall seconds for one solve
    memory: float | None = None  #: GB


@dataclass(frozen=True, eq=False)
class Cell:
    problem: Problem
    label: str  #: the solver's name in the results
    code: SolverCode
    chosen: dict[str, Any]  #: the options that the suite sets
    options: dict[str, Any]  #: those, and the solver's defaults
    start: str = DEFAULT_START
    start_point: Start | None = None  #: where the start is a file
    identity: str = ""  #: a hash of the solver's code and the start's file
    rounds: int = Budget.rounds  #: if the budget's seconds allow them

    @property
    def name(self) -> str:
        """Stable from run to run: case/solver/options."""
        settings = self.chosen | ({} if self.start == DEFAULT_START else {"start": self.start})
        spelled = ",".join(f"{key}={spell(value)}" for key, value in sorted(settings.items()))
        return "/".join(filter(None, (self.problem.name, self.label, spelled)))
