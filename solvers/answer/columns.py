"""An answer as tables, in MW, MVAr and $/MWh, with the file's own names and numbers."""

from collections.abc import Sequence
from typing import TYPE_CHECKING, Any

import numpy as np

from cases import Network, Violation
from cases.checking.branch_loading import loading_percent
from cases.checking.units import amount_of
from cases.couplings import line_of
from cases.edit import demand_by_bus
from cases.records.case_tables import Branch, Bus, Gen, positions
from cases.records.frozen import Array
from cases.source.places import places
from cases.studies.study import Problem, Study, case_of
from solvers.answer.checked import Answer, checked
from solvers.answer.limits import Limit, binding_limits
from solvers.diagnosis import BrokenLimit, Diagnosis, ShedLoad
from solvers.multipliers import FIELDS_BY_TABLE
from solvers.solution import Solution

if TYPE_CHECKING:
    import pandas as pd

__all__ = ["tables"]

Columns = dict[str, Array]  #: NaN is an empty cell

#: These count at the bus that it is joined to.
_OWN_TO_A_JOINED_BUS = ("load_mw", "load_mvar", "demand_mw", "mu_vmin", "mu_vmax")


def tables(network: Problem, solution: Solution) -> dict[str, "pd.DataFrame"]:
    """The data frames `buses`, `generators`, `branches`, `limits`, `violations`, `shedding` and `opened`.

    The solution is checked again, and the flows are the check's. A point that is no result has no cost and no prices.
    A study has `storage` in place of `opened`. With periods it has `steps` too, and each table has the column `step`.
    """
    import pandas as pd  # slow to load, and the commands do without it

    if isinstance(network, Study) and isinstance(solution, Solution):
        from solvers.answer.study_columns import whole_tables  # it builds on this module

        return {name: pd.DataFrame(columns) for name, columns in whole_tables(network, solution).items()}
    return {name: pd.DataFrame(columns) for name, columns in all_columns(checked(case_of(network), solution)).items()}


def all_columns(answer: Answer) -> dict[str, Columns]:
    return element_columns(answer) | {
        "limits": columns_of(Limit, binding_limits(answer)),
        "violations": columns_of(BrokenLimit, _violations(answer)),
        "shedding": shedding_columns(answer.network, answer.diagnosis),
        "opened": opened_columns(answer),
    }


def element_columns(answer: Answer) -> dict[str, Columns]:
    elements = {"buses": bus_columns(answer), "generators": _generators(answer), "branches": branch_columns(answer)}
    for columns in elements.values():
        columns["feasible"] = np.full(len(columns["name"]), answer.is_feasible)
    elements["buses"] |= places(answer.network, elements["buses"]["bus"])._asdict()
    elements["buses"]["demand_mw"] = elements["buses"].pop("demand_mw")  # last, so that older columns keep their places
    return elements


def columns_of(record: Any, rows: Sequence[tuple[Any, ...]]) -> Columns:
    """Of named tuples of this type."""
    kinds = {name: kind if kind in (int, float) else object for name, kind in record.__annotations__.items()}
    return {name: np.array([getattr(row, name) for row in rows], dtype=kind) for name, kind in kinds.items()}


def _text(names: Sequence[str]) -> Array:
    return np.array(names, dtype=object)


def _prices(answer: Answer, table: str) -> Columns:
    return {name: answer.prices(name, len(getattr(answer.network, table))) for name in FIELDS_BY_TABLE[table]}


def _finite(limits: Array) -> Array:
    return np.where(np.isfinite(limits), limits, np.nan)


def bus_columns(answer: Answer) -> Columns:
    buses, base = answer.network.buses, answer.network.base_mva
    columns = {
        "bus": buses.id,
        "name": _text(answer.names.buses),
        "vm": np.abs(answer.voltage),
        "va_deg": np.angle(answer.voltage, deg=True),
        "load_mw": buses.load.real * base,
        "load_mvar": buses.load.imag * base,
        "lmp": answer.prices("lmp", len(buses)),
        **_prices(answer, "buses"),
        "vmin": buses.v_min,
        "vmax": _finite(buses.v_max),
        "demand_mw": demand_by_bus(answer.network).real * base,
    }
    return _with_joined(answer.network, columns) if len(answer.network.joined) else columns


def _with_joined(network: Network, columns: Columns) -> Columns:
    """A bus that is merged into another has that one's voltage and prices. All stand in the order of the file."""
    own, into = network.joined[np.isin(network.joined[:, 1], network.buses.id)].T
    added = {name: values[positions(network.buses.id, into)] for name, values in columns.items()}
    added |= {name: 0.0 * np.abs(added[name]) for name in _OWN_TO_A_JOINED_BUS}
    added |= {"bus": own, "name": _text(network.bus_names(own))}
    whole = {name: np.concatenate([values, added[name]]) for name, values in columns.items()}
    whole["joined_to"] = np.concatenate([np.full(len(network.buses), np.nan), into])
    if network.source is None:
        return whole
    order = np.argsort(positions(network.source.bus[:, Bus.BUS_I], whole["bus"]))
    return {name: values[order] for name, values in whole.items()}


def _as_in_the_file(network: Network, buses: Array, table: str, rows: Array, column: int) -> Array:
    """The numbers of these buses. Where buses are joined, each element has the one that the file gives it."""
    numbers = network.buses.id[buses]
    if len(network.joined) and network.source is not None:
        source = getattr(network.source, table)
        is_there = (rows > 0) & (rows <= len(source))
        numbers[is_there] = source[rows[is_there] - 1, column]
    return np.asarray(numbers)


def _generator_name(row: int, name: str) -> str:
    if row > 0:
        return name
    return f"{name or f'DC line {line_of(np.array(row))}'}, {'from' if row % 2 else 'to'} end"


def _generators(answer: Answer) -> Columns:
    network, generators, base = answer.network, answer.network.generators, answer.network.base_mva
    cost = np.full(len(generators), np.nan)
    if answer.has_cost:
        cost = generators.p_cost(answer.pg) + generators.q_cost(answer.qg)
    return {
        "row": generators.row,
        "name": _text(list(map(_generator_name, generators.row.tolist(), answer.names.generators))),
        "bus": _as_in_the_file(network, generators.bus, "gen", generators.row, Gen.GEN_BUS),
        "pg_mw": answer.pg * base,
        "qg_mvar": answer.qg * base,
        "cost": cost,
        **_prices(answer, "generators"),
        "pmin_mw": _finite(generators.p_min * base),
        "pmax_mw": _finite(generators.p_max * base),
        "qmin_mvar": _finite(generators.q_min * base),
        "qmax_mvar": _finite(generators.q_max * base),
    }


def branch_ends(network: Network) -> Columns:
    branches = network.branches
    return {
        "from_bus": _as_in_the_file(network, branches.from_bus, "branch", branches.row, Branch.F_BUS),
        "to_bus": _as_in_the_file(network, branches.to_bus, "branch", branches.row, Branch.T_BUS),
    }


def branch_columns(answer: Answer) -> Columns:
    network, base = answer.network, answer.network.base_mva
    into_from, into_to = answer.check.flow_from * base, answer.check.flow_to * base
    return {
        "row": network.branches.row,
        "name": _text(answer.names.branches),
        **branch_ends(network),
        "pf_mw": into_from.real,
        "qf_mvar": into_from.imag,
        "pt_mw": into_to.real,
        "qt_mvar": into_to.imag,
        "loss_mw": (into_from + into_to).real,
        "loading_percent": loading_percent(network, answer.check),
        **_prices(answer, "branches"),
        "rating_mva": _finite(network.branches.rating * base),
        "opened": np.isin(network.branches.row, list(answer.opened or ())),
    }


def opened_columns(answer: Answer) -> Columns:
    """The largest saving first. One that is unknown comes before all, for without that line no solution was found."""
    opened = answer.opened or {}
    saving = np.array(list(opened.values()))
    order = np.argsort(-np.nan_to_num(saving, nan=np.inf), kind="stable")
    at = positions(answer.network.branches.row, np.array(list(opened), dtype=int))[order]
    columns = {"row": answer.network.branches.row, "name": _text(answer.names.branches), **branch_ends(answer.network)}
    return {name: values[at] for name, values in columns.items()} | {"saving": saving[order]}


def broken_limits(network: Network, violations: Sequence[Violation]) -> tuple[BrokenLimit, ...]:
    """The check's violations, each in its own unit."""
    names = _names_by_element(network) if violations else {}
    return tuple(
        BrokenLimit(each.kind, each.where, names.get(each.where, ""), *amount_of(network, each)) for each in violations
    )


def _names_by_element(network: Network) -> dict[str, str]:
    names = network.names
    return {
        network.describe(table, index): name
        for table in ("buses", "generators", "branches")
        for index, name in enumerate(getattr(names, table))
        if name
    }


def _violations(answer: Answer) -> tuple[BrokenLimit, ...]:
    """Those of the diagnosis if it found any, and otherwise those of the point itself."""
    if answer.diagnosis is not None and answer.diagnosis.violations:
        return answer.diagnosis.violations
    return broken_limits(answer.network, answer.check.violations()) if np.isfinite(answer.voltage).any() else ()


def shedding_columns(network: Network, diagnosis: Diagnosis | None) -> Columns:
    columns = columns_of(ShedLoad, (diagnosis and diagnosis.shedding) or ())
    return {"bus": columns["bus"], "name": _text(network.bus_names(columns["bus"]))} | columns
