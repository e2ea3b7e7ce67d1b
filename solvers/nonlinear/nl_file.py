"""A Pyomo model as an AMPL .nl file, which both routes to IPOPT read."""

from dataclasses import dataclass, field
from pathlib import Path
from typing import Any

from pyomo.repn.plugins.nl_writer import NLWriter

from cases.frozen import Array
from solvers.nonlinear.dispatch import Model


@dataclass(frozen=True)
class Layout:
    """Pyomo's variables and constraints, in the order of the file."""

    variables: list[Any]
    constraints: list[Any]


@dataclass(frozen=True, eq=False)
class Outcome:
    """A result in the order of the file. A dual is the change in cost per unit of right-hand side."""

    status: str
    message: str
    values: Array | None = None
    duals: Array | None = None
    bound_duals: Array | None = None
    iterations: int = 0
    trace: tuple[dict[str, Any], ...] = ()
    details: dict[str, Any] = field(default_factory=dict)


def write_nl(model: Model, path: Path) -> Layout:
    with path.open("w", newline="") as file:
        written = NLWriter().write(model, file, linear_presolve=False, scale_model=False, skip_trivial_constraints=True)
    return Layout(written.variables, written.constraints)
