"""A Pyomo model as an AMPL .nl file, which both executables and CasADi read."""

from collections.abc import Callable
from dataclasses import dataclass
from functools import partial
from pathlib import Path
from tempfile import TemporaryDirectory
from typing import Any

import casadi
import numpy as np
from pyomo.repn.plugins.nl_writer import NLWriter

from cases.records.frozen import Array
from solvers.methods.nonlinear.dispatch import Model
from solvers.methods.nonlinear.duals import Group
from solvers.methods.nonlinear.program import Meaning, Program


@dataclass(frozen=True)
class Layout:
    """Pyomo's variables and constraints, in the order of the file."""

    variables: list[Any]
    constraints: list[Any]


def write_nl(model: Model, path: Path) -> Layout:
    with path.open("w", newline="") as file:
        written = NLWriter().write(model, file, linear_presolve=False, scale_model=False, skip_trivial_constraints=True)
    return Layout(written.variables, written.constraints)


def to_program(model: Model) -> tuple[Program, Layout]:
    builder = casadi.NlpBuilder()
    with TemporaryDirectory(prefix="opfbench-") as folder:
        layout = write_nl(model, Path(folder) / "model.nl")
        builder.import_nl(str(Path(folder) / "model.nl"))
    graph = casadi.Function("model", [casadi.vertcat(*builder.x)], [builder.f, casadi.vertcat(*builder.g)])
    x = casadi.SX.sym("x", len(builder.x))
    cost, rows = casadi.cse(graph(x))
    numbers = (builder.x_init, builder.x_lb, builder.x_ub, builder.g_lb, builder.g_ub)
    return Program({"x": x, "f": cost, "g": rows}, {}, *map(np.array, numbers)), layout


def point(model: Model, layout: Layout, voltages: Callable[[Model], Array], x: Array) -> tuple[Array, Array, Array]:
    """The voltages, pg and qg at these values of the file's variables."""
    for variable, value in zip(layout.variables, x.tolist(), strict=True):
        variable.set_value(value, skip_validation=True)
    pg, qg = (np.array([output.value for output in outputs.values()]) for outputs in (model.pg, model.qg))
    return voltages(model), pg, qg


def meaning(model: Model, layout: Layout, voltages: Callable[[Model], Array]) -> Meaning:
    place = {id(constraint): row for row, constraint in enumerate(layout.constraints)}
    p_rows, q_rows = (
        np.array([place[id(row)] for row in rows.values()]) for rows in (model.p_balance, model.q_balance)
    )
    return Meaning(
        partial(point, model, layout, voltages),
        p_rows,
        q_rows,
        lambda: (_names(layout.variables), _names(layout.constraints)),
        lambda: (_groups(layout.variables), _groups(layout.constraints)),
    )


def _groups(members: list[Any]) -> dict[str, Group]:
    places: dict[int, list[int]] = {}
    for place, member in enumerate(members):
        places.setdefault(id(member.parent_component()), []).append(place)
    groups = {}
    for own in places.values():
        keys = np.array([members[place].index() for place in own])
        groups[members[own[0]].parent_component().name] = Group(keys, np.array(own))
    return groups


def _names(members: list[Any]) -> list[str]:
    owners = {id(member.parent_component()): member.parent_component() for member in members}
    prefixes = {key: owner.name for key, owner in owners.items()}
    return [f"{prefixes[id(member.parent_component())]}[{member.index()}]" for member in members]
