"""What a solver returns."""

import textwrap
from collections.abc import Sequence
from dataclasses import dataclass, field
from typing import Any

import numpy as np

from cases import Certificate
from cases.checking.units import model_unit
from cases.records.frozen import Array
from solvers.diagnosis import Diagnosis
from solvers.multipliers import Multipliers

__all__ = ["STATUSES", "Labels", "Solution", "Timing", "Unsupported"]

STATUSES = ("converged", "iteration_limit", "time_limit", "memory_limit", "infeasible", "error")

#: What a solver may declare its answers to be: solutions of the AC problem, dispatches to repair, lower bounds, or
#: solutions with some lines open.
AC, APPROXIMATION, RELAXATION, SWITCHING = KINDS = ("ac", "approximation", "relaxation", "switching")

#: Flags: what deserves a look, whatever the verdict.
CHANGED_INPUT = "changed_input"
BELOW_PUBLISHED = "below_published"

_SHOWN_LETTERS = 120  # of a message, in a summary


@dataclass(frozen=True)
class Timing:
    """Seconds. Reading the case and checking the answer are outside all three."""

    build_cpu: float = 0.0
    solve_cpu: float = 0.0
    wall: float = 0.0

    @property
    def cpu(self) -> float:
        return self.build_cpu + self.solve_cpu


@dataclass(frozen=True, eq=False)
class Labels:
    """Which element each entry of a solution belongs to, so that it outlives its network."""

    base_mva: float
    bus_ids: Array
    generator_rows: Array
    generator_buses: Array  #: bus numbers
    #: Only the multipliers need these two.
    branch_rows: Array = field(default_factory=lambda: np.zeros(0, dtype=int))
    couplings: Array = field(default_factory=lambda: np.zeros(0, dtype=int))  #: as `coupling_label` numbers them
    joined: Array = field(default_factory=lambda: np.zeros((0, 2), dtype=int))  #: as in `Network`


@dataclass(frozen=True, eq=False)
class Claim:
    """What a solver says. Arrays are per unit, in the order of `network.buses` and `network.generators`."""

    status: str  #: the solver's own word, one of STATUSES
    voltage: Array | None = None  #: complex
    pg: Array | None = None
    qg: Array | None = None
    lmp: Array | None = None  #: bus prices in $/MWh
    iterations: int = 0
    message: str = ""
    reason: str | None = None  #: refines the status: bouncing, stalled, unsupported, crashed
    trace: Sequence[dict[str, Any]] = ()  #: an entry for each iteration; see `snapshot`
    details: dict[str, Any] = field(default_factory=dict)  #: the solver's own figures, such as `pivots`
    restart: dict[str, Any] = field(default_factory=dict)  #: JSON data for a later start
    compiled: Any = None  #: a model that a later start in this process can reuse


@dataclass(frozen=True, eq=False)
class Verdict:
    """What the check finds."""

    objective: float | None = None  #: $/h, recomputed. A value that a solver puts here is checked as a claim.
    claimed_objective: float | None = None
    max_violation: float | None = None
    worst_violation: str | None = None  #: its kind and place
    #: feasible, approximate (converged by a test that promises less), wrong (a false claim), or unsolved;
    #: for a relaxation, certified or uncertified in place of the first two
    verdict: str = "unsolved"


@dataclass(frozen=True, eq=False)
class Circumstances:
    """What was run, on what, and how that went, as the harness saw it."""

    time: Timing = Timing()
    case: str = ""
    solver: str = ""
    options: dict[str, Any] = field(default_factory=dict)
    labels: Labels | None = None
    flags: tuple[str, ...] = ()
    not_modelled: tuple[str, ...] = ()  #: what the case's file holds that could change the optimum, as sentences
    kind: str = AC  #: as its Solver declared


@dataclass(frozen=True, eq=False)
class LowerBound:
    """A relaxation's answer."""

    lower_bound: float | None = None  #: $/h
    certificate: Certificate | None = None  #: the multipliers that prove it
    certified_bound: float | None = None  #: what the check finds that they prove


@dataclass(frozen=True, eq=False)
class Repair:
    """The nearest feasible point."""

    #: Its `objective`, `max_violation`, `distance` and `cpu`. Each is None where there is none.
    repaired: dict[str, float | None] | None = None
    repaired_solution: "Solution | None" = None


@dataclass(frozen=True, eq=False)
class Explanation:
    """Why the cost is what it is, or why there is none."""

    multipliers: Multipliers | None = None  #: the solver's own, like `lmp`
    diagnosis: Diagnosis | None = None  #: from `solvers.diagnose`


@dataclass(frozen=True, eq=False)
class Switching:
    """The lines that a switching solver opens, and what the harness finds that they save."""

    opened: Sequence[int] = field(default_factory=list)  #: branch rows of the case file, from 1
    closed_objective: float | None = None  #: $/h: the optimum with all lines closed, if there is one
    closed_solution: "Solution | None" = None
    #: $/h: what closing each of `opened` alone would add to the cost. None where that has no solution.
    savings: Sequence[float | None] = field(default_factory=list)


@dataclass(frozen=True, eq=False, kw_only=True)
class OfStudy:
    """What an answer to a study has besides. Its other arrays then have a row for each state, or for each step."""

    unit: str = "$/h"  #: of the objective, which a study sums over its hours
    storage: Array | None = None  #: by step and store: the complex power into the bus
    energy_price: Array | None = None  #: by step and store, $/MWh: what energy in the store is worth
    #: By step and generator, $ for each MW more room: positive where the limit holds a rise back, negative for a fall.
    ramp_price: Array | None = None
    #: By step and outage, $/MWh: the most that it adds to any bus's price, or takes from it. 0 unless it binds.
    outage_price: Array | None = None


# A dataclass takes the fields of its last base first. Their order is released, so a new field is keyword-only.
@dataclass(frozen=True, eq=False)
class Solution(OfStudy, Switching, Explanation, Repair, LowerBound, Circumstances, Verdict, Claim):
    """A solver gives `status` and, if it has them, `voltage`, `pg` and `qg`. `solve` fills in the judged fields."""

    def __repr__(self) -> str:
        """A point that is not a result is shown without its cost."""
        who = " ".join(filter(None, (self.case and f"of {self.case}", self.solver and f"by {self.solver}")))
        facts = [self.status, self.verdict] if self.converged else [self.status, "no result"]
        if self.verdict in ("feasible", "approximate") and self.objective is not None:
            facts.append(f"{self.objective:,.2f} {self.unit}")
        if self.kind == SWITCHING and self.converged:
            facts.append(f"{len(self.opened)} open")
        if self.lower_bound is not None:
            facts.append(f"lower bound {self.lower_bound:,.2f} $/h")
        if self.max_violation is not None:
            facts.append(f"worst violation {self.max_violation:.1e} {model_unit(self.worst_violation)}")
        if self.verdict in ("wrong", "unsolved") and self.message:
            facts.append(textwrap.shorten(self.message, _SHOWN_LETTERS, placeholder=" ..."))
        return f"<{f'Solution {who}'.strip()}: {', '.join(facts)}>"

    @property
    def converged(self) -> bool:
        return self.status == "converged"


class Unsupported(Exception):
    """Raised by a solver that cannot model something in a case."""
