"""A cell is one case, one solver, and one choice of options and start: the unit of measurement."""

from dataclasses import dataclass, field
from typing import Any

from bench.conditions.origins import Source
from bench.plan.data_files import DataFiles
from bench.plan.problems import Problem
from bench.plan.solver_code import SolverCode
from cases import FEASIBILITY_TOLERANCE
from solvers import Start
from solvers.options import spell
from solvers.solution import AC

DEFAULT_START, PREVIOUS_START = "default", "previous"


@dataclass(frozen=True)
class Budget:
    rounds: int = 5  #: for quick cells, unless their solver has too few to be timed well
    seconds: float = 1.0  #: a cell gets fewer rounds where that many would take longer
    timeout: float | None = None  #: wall seconds for one solve
    memory: float | None = None  #: GB
    exact: bool = False  #: the user asked for this many rounds, whatever they take
    clock: str = "cpu"  #: or wall
    threads: int = 1


@dataclass(frozen=True, eq=False)
class Cell:
    problem: Problem
    label: str  #: the solver's name in the results
    code: SolverCode
    chosen: dict[str, Any]  #: the options that the suite sets
    options: dict[str, Any]  #: those, and the solver's defaults
    start: str = DEFAULT_START
    start_point: Start | None = None  #: where the start is a file
    identity: str = ""  #: hashes of the solver's files, of its installed package and of the start's file, joined
    solver_hash: str | None = None  #: of a user's solver
    accuracy: float = FEASIBILITY_TOLERANCE  #: as the solver declared it before it saw any case
    budget: Budget = Budget()
    kind: str = AC  #: as the solver declared it, too
    other_kinds: tuple[str, ...] = ()  #: that an answer of this solver may name for itself
    repair: bool = False  #: its answer is repaired even if it is no approximation
    libraries: dict[str, str] = field(default_factory=dict)  #: the versions of those that only some solvers need
    data: DataFiles | None = None  #: of a user's solver
    defaults: dict[str, Any] = field(default_factory=dict)
    source: Source = field(default_factory=Source)

    @property
    def signature(self) -> str:
        """A stored cell of this name is this cell if its signature is the same."""
        return f"{self.identity} {sorted(self.options.items())}"

    @property
    def name(self) -> str:
        """Stable from run to run: case/solver/options."""
        settings = self.chosen | ({} if self.start == DEFAULT_START else {"start": self.start})
        spelled = ",".join(f"{key}={spell(value)}" for key, value in sorted(settings.items()))
        return "/".join(filter(None, (self.problem.name, self.label, spelled)))
