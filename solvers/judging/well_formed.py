"""Check that what a solver returned has the form that its kind needs, and make a plain copy of it."""

import math
from collections.abc import Mapping
from dataclasses import replace
from typing import Any

import numpy as np

from cases import Certificate, Network
from cases.bounds.certificate import completed
from cases.checking.switching_plans import opened_rows
from cases.records.frozen import Array, with_fields
from solvers.judging.trace import well_formed_trace
from solvers.modelling.admittance import bus_admittance
from solvers.modelling.dispatch import settle
from solvers.multipliers import FIELDS_BY_TABLE, Multipliers
from solvers.solution import AC, APPROXIMATION, RELAXATION, STATUSES, SWITCHING, Solution, Timing

_NEEDED = {AC: ("voltage", "pg", "qg"), APPROXIMATION: ("pg",), SWITCHING: ("voltage", "pg", "qg")}


def well_formed(network: Network, solution: Solution) -> Solution:
    """A plain Solution with its own arrays, of the right types and sizes; or an error that says what is amiss."""
    try:
        return _converted(network, solution)
    except (TypeError, ValueError, OverflowError) as error:
        return Solution("error", message=f"the solver's answer is malformed: {error}", kind=solution.kind)


def _converted(network: Network, solution: Solution) -> Solution:
    if not isinstance(solution.status, str) or solution.status not in STATUSES:
        raise ValueError(f"the status {solution.status!r} is none of {', '.join(STATUSES)}")
    if solution.status == "converged" and solution.objective is not None and not math.isfinite(solution.objective):
        raise ValueError(f"it claims to have converged, but its objective is {solution.objective}")
    if not isinstance(solution.time, Timing):
        raise TypeError("time must be a solvers.Timing")
    if not isinstance(solution.details, Mapping):
        raise TypeError(f"details must be a dictionary, not a {type(solution.details).__name__}")
    solution = with_fields(solution, opened=opened_rows(solution.opened))  # an iterator can be read only once
    return Solution(
        str(solution.status),
        **(_bound if solution.kind == RELAXATION else _arrays)(network, solution),
        iterations=_count(solution.iterations),
        **_trace_and_message(network, solution),
        reason=None if solution.reason is None else str(solution.reason),
        details=dict(solution.details),
        restart=solution.restart,
        compiled=solution.compiled,
        kind=solution.kind,
        time=solution.time,
        solver=solution.solver,
        options=solution.options,
        flags=tuple(solution.flags),
        opened=solution.opened,
    )


def _count(iterations: Any) -> int:
    try:
        return int(iterations)
    except (TypeError, ValueError, OverflowError):
        raise TypeError(f"iterations must be a whole number, not {iterations!r:.40}") from None


def _trace_and_message(network: Network, solution: Solution) -> dict[str, Any]:
    """No verdict rests on a trace, so a bad one costs only itself."""
    try:
        return {"trace": well_formed_trace(network, solution.trace), "message": str(solution.message)}
    except ValueError as error:
        sentences = str(solution.message), f"its trace is malformed, and was left out: {error}"
        return {"message": "; ".join(filter(None, sentences))}


def _arrays(network: Network, solution: Solution) -> dict[str, Any]:
    buses, generators = len(network.buses), len(network.generators)
    arrays: dict[str, Any] = {"objective": None if solution.objective is None else float(solution.objective)}
    for name, count in (("voltage", buses), ("pg", generators), ("qg", generators), ("lmp", buses)):
        if (values := getattr(solution, name)) is not None:
            arrays[name] = _numbers(name, values, complex if name == "voltage" else float)
            if arrays[name].shape != (count,):
                raise ValueError(f"{name} has shape {arrays[name].shape}, but the network needs {count} values")
        elif solution.status == "converged" and name in _NEEDED[solution.kind]:
            raise ValueError(f"it claims to have converged, but gives no {name}")
    if solution.multipliers is not None:
        given = _with_open_lines(network, solution, solution.multipliers)
        arrays["multipliers"] = None if given is None else _multipliers(network, given)
    return _filled(network, arrays) if solution.kind == APPROXIMATION and "pg" in arrays else arrays


def _numbers(name: str, values: Any, kind: type) -> Array:
    try:
        return np.array(values, dtype=kind)
    except (TypeError, ValueError):
        raise TypeError(f"{name} must be an array of {'real' if kind is float else 'complex'} numbers") from None


def _multipliers(network: Network, given: Multipliers) -> Multipliers:
    if not isinstance(given, Multipliers):
        raise TypeError(f"multipliers must be a solvers.Multipliers, not a {type(given).__name__}")
    columns = {}
    for table, names in FIELDS_BY_TABLE.items():
        count = len(getattr(network, table))
        for name in names:
            columns[name] = values = _numbers(f"multipliers.{name}", getattr(given, name), float)
            if values.shape != (count,):
                raise ValueError(f"multipliers.{name} has shape {values.shape}, but the network has {count} {table}")
    return Multipliers(**columns)


def _with_open_lines(network: Network, solution: Solution, given: Multipliers) -> Multipliers | None:
    """A plan's multipliers may leave out its open lines. If they leave out others, the check will say why."""
    opened = solution.opened
    is_plan = solution.kind == SWITCHING or opened
    if not is_plan or not isinstance(given, Multipliers) or np.size(given.mu_sf) >= len(network.branches):
        return given
    is_closed = ~np.isin(network.branches.row, opened)
    if np.size(given.mu_sf) != np.count_nonzero(is_closed):
        return None
    columns = {name: np.zeros(len(is_closed)) for name in FIELDS_BY_TABLE["branches"]}
    for name, values in columns.items():
        values[is_closed] = getattr(given, name)
    return replace(given, **columns)


def _filled(network: Network, arrays: dict[str, Any]) -> dict[str, Any]:
    """An approximation's voltages are NaN if it has none. Its reactive outputs are those that fit its voltages best."""
    if not np.isfinite(arrays["pg"]).all():
        raise ValueError("pg holds numbers that are not finite")
    generators, voltage = network.generators, arrays.get("voltage")
    qg = np.clip(0, generators.q_min, generators.q_max)
    if "qg" not in arrays and voltage is not None and np.isfinite(voltage).all():
        qg = settle(network, voltage * np.conj(bus_admittance(network) @ voltage), arrays["pg"], qg)[1]
    return {"voltage": np.full(len(network.buses), np.nan + 0j), "qg": qg} | arrays


def _bound(network: Network, solution: Solution) -> dict[str, Any]:
    """A relaxation's `objective` is its bound, if it gives no other. Its point, if it has one, means nothing."""
    claimed = solution.objective if solution.lower_bound is None else solution.lower_bound
    if solution.converged and claimed is None and solution.certificate is None:
        raise ValueError("it claims to have converged, but gives no lower_bound and no certificate")
    if solution.converged and claimed is not None and not math.isfinite(claimed):
        raise ValueError(f"it claims to have converged, but its lower_bound is {claimed}")
    return {
        "lower_bound": float(claimed) if solution.converged and claimed is not None else None,
        "certificate": None
        if solution.certificate is None
        else Certificate(**completed(network, solution.certificate)),
    }
