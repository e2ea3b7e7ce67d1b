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
from cases.studies.study import Problem, Study, case_of
from solvers.formats.packing import COMPLEX, price_shapes, require_shape
from solvers.judging.trace import well_formed_trace
from solvers.modelling.admittance import bus_admittance
from solvers.modelling.dispatch import settle
from solvers.multipliers import FIELDS_BY_TABLE, Multipliers
from solvers.solution import APPROXIMATION, RELAXATION, STATUSES, SWITCHING, Solution, Timing

_NEVER_LACKING = ("storage", "outage_price")  # beside a point. The rows of the second tell where the outages begin.
_MAY_LACK = ("voltage", "qg")  # in an approximation


def well_formed(network: Problem, solution: Solution) -> Solution:
    """A plain Solution with its own arrays, of the right types and sizes; or an error that says what is amiss."""
    try:
        return _converted(network, solution)
    except (TypeError, ValueError, OverflowError) as error:
        return Solution("error", message=f"the solver's answer is malformed: {error}", kind=solution.kind)


def _converted(network: Problem, solution: Solution) -> Solution:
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
        **(_bound(case_of(network), solution) if solution.kind == RELAXATION else _arrays(network, solution)),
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


def _trace_and_message(network: Problem, solution: Solution) -> dict[str, Any]:
    """No verdict rests on a trace, so a bad one costs only itself."""
    try:
        return {"trace": well_formed_trace(network, solution.trace), "message": str(solution.message)}
    except ValueError as error:
        sentences = str(solution.message), f"its trace is malformed, and was left out: {error}"
        return {"message": "; ".join(filter(None, sentences))}


def _arrays(problem: Problem, solution: Solution) -> dict[str, Any]:
    network, shapes = case_of(problem), problem.shapes()
    needed = [
        name
        for name, shape in shapes.items()
        if 0 not in shape and (solution.kind != APPROXIMATION or name not in _MAY_LACK)
    ]
    steps = (len(problem.periods),) if isinstance(problem, Study) else ()
    shapes |= price_shapes(problem)
    arrays: dict[str, Any] = {"objective": None if solution.objective is None else float(solution.objective)}
    for name, shape in shapes.items():
        if (values := getattr(solution, name)) is not None:
            arrays[name] = _numbers(name, values, complex if name in COMPLEX else float)
            require_shape(name, arrays[name], shape)
        elif solution.status == "converged" and name in needed:
            raise ValueError(f"it claims to have converged, but gives no {name}")
        elif name in _NEVER_LACKING and solution.pg is not None:
            arrays[name] = np.full(shape, np.nan, complex if name in COMPLEX else float)
    if solution.multipliers is not None:
        given = solution.multipliers if steps else _with_open_lines(network, solution, solution.multipliers)
        arrays["multipliers"] = None if given is None else _multipliers(network, given, steps)
    return _filled(problem, arrays) if solution.kind == APPROXIMATION and "pg" in arrays else arrays


def _numbers(name: str, values: Any, kind: type) -> Array:
    try:
        return np.array(values, dtype=kind)
    except (TypeError, ValueError):
        raise TypeError(f"{name} must be an array of {'real' if kind is float else 'complex'} numbers") from None


def _multipliers(network: Network, given: Multipliers, steps: tuple[int, ...]) -> Multipliers:
    if not isinstance(given, Multipliers):
        raise TypeError(f"multipliers must be a solvers.Multipliers, not a {type(given).__name__}")
    columns = {}
    for table, names in FIELDS_BY_TABLE.items():
        count = len(getattr(network, table))
        for name in names:
            columns[name] = values = _numbers(f"multipliers.{name}", getattr(given, name), float)
            if values.shape != (*steps, count):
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


def _filled(problem: Problem, arrays: dict[str, Any]) -> dict[str, Any]:
    """An approximation's voltages are NaN if it has none. Its reactive outputs are those that fit its voltages best."""
    if not np.isfinite(pg := arrays["pg"]).all():
        raise ValueError("pg holds numbers that are not finite")
    voltage = arrays.get("voltage", np.full(problem.shapes()["voltage"], np.nan + 0j))
    if "qg" in arrays:
        return arrays | {"voltage": voltage}
    if not isinstance(problem, Study):
        return arrays | {"voltage": voltage, "qg": _fitted_qg(problem, voltage, pg)}
    qg, storage = np.zeros(pg.shape), arrays["storage"]
    for step in range(len(problem.periods)):
        qg[step] = _fitted_qg(problem.state(step, storage), voltage[step], pg[step])
    for state in problem.outage_states():
        left = problem.remainder(state, storage)
        assert left.network is not None
        qg[state, left.generators] = _fitted_qg(left.network, voltage[state, left.buses], pg[state, left.generators])
    return arrays | {"voltage": voltage, "qg": qg}


def _fitted_qg(network: Network, voltage: Array, pg: Array) -> Array:
    qg = np.clip(0, network.generators.q_min, network.generators.q_max)
    if not np.isfinite(voltage).all():
        return qg
    return settle(network, voltage * np.conj(bus_admittance(network) @ voltage), pg, qg)[1]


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
