"""Refuse invalid tables, naming the table, the row and the cause."""

import re
from collections.abc import Callable, Iterable, Mapping, Sequence
from enum import IntEnum

import numpy as np
from numpy.typing import ArrayLike

from cases.errors import CaseError
from cases.records.case_tables import ISOLATED, PIECEWISE, POLYNOMIAL, Branch, Bus, CaseTables, Cost, DcLine, Gen
from cases.records.frozen import Array

MAX_ROWS = 2_000_000
MAX_COST_TERMS = 1000
_ROWS_AS_IN = {"gencost": "gen", "dclinecost": "dcline", "branch_currents": "branch", "branch_shunt": "branch"}
_MOST_UNEVEN = 1000  # the two ends of a branch carry nearly the same current, so a larger ratio is a mistake


class RowError(CaseError):
    """A fault in a row of one of MATPOWER's tables, which a reader of another format can tell in its own terms."""

    def __init__(self, table: str, row: int, cause: str) -> None:
        super().__init__(table, row, cause)
        self.table, self.row, self.cause = table, row, cause

    def __str__(self) -> str:
        return f"{self.table} table, row {self.row + 1}: {self.cause}"


def validate(tables: CaseTables) -> None:
    """Raise CaseError at the first fault. Out-of-service rows need only name buses that exist."""
    _equipment(tables)
    _generator_costs(tables)


def validate_converted(tables: CaseTables, origins: Mapping[str, Sequence[str]], words: Mapping[str, str]) -> None:
    """For tables made from another format, which may lack costs.

    `origins` tells by table where each row came from, and `words` are that format's for MATPOWER's columns.
    """
    try:
        _equipment(tables)
        if tables.gencost is not None:
            _generator_costs(tables)
    except RowError as error:
        places = origins[_ROWS_AS_IN.get(error.table, error.table)]
        cause = re.sub(r"\b[A-Z][A-Z_\d]+\b", lambda word: words.get(word[0], word[0]), error.cause)
        raise CaseError(f"{places[error.row % len(places)]}: {cause}") from None  # reactive costs repeat the rows


def _equipment(tables: CaseTables) -> None:
    if not (np.isfinite(tables.base_mva) and tables.base_mva > 0):
        raise CaseError(f"baseMVA is {tables.base_mva}; it must be a positive, finite number")
    _shape("bus", tables.bus, Bus.VMIN + 1)
    _shape("gen", tables.gen, Gen.PMIN + 1)
    _shape("branch", tables.branch, Branch.BR_STATUS + 1, may_be_empty=True)
    _buses(tables.bus)
    _generators(tables)
    _branches(tables)
    _extra_branch_tables(tables)
    _dc_lines(tables)


def _refuse(table: str, bad: ArrayLike, cause: Callable[[int], str]) -> None:
    rows = np.flatnonzero(bad)
    if rows.size:
        more = f" (and likewise {rows.size - 1} more)" if rows.size > 1 else ""
        raise RowError(table, int(rows[0]), cause(int(rows[0])) + more)


def _shape(name: str, table: Array, columns: int, may_be_empty: bool = False) -> None:
    if len(table) > MAX_ROWS:
        raise CaseError(f"the {name} table has {len(table):,} rows; the limit is {MAX_ROWS:,}")
    if not len(table) and not may_be_empty:
        raise CaseError(f"the {name} table is empty")
    if table.shape[1] < columns:
        raise CaseError(f"the {name} table has {table.shape[1]} columns; it needs at least {columns}")


def _finite(name: str, table: Array, columns: Iterable[IntEnum], used: Array | bool, or_inf: bool = False) -> None:
    columns = [column for column in columns if column < table.shape[1]]
    values = table[:, columns]
    bad = np.isnan(values) if or_inf else ~np.isfinite(values)

    def cause(row: int) -> str:
        at = int(bad[row].argmax())
        return f"{columns[at].name} is {values[row, at]}, not a {'' if or_inf else 'finite '}number"

    _refuse(name, bad.any(axis=1) & used, cause)


def _ordered(name: str, table: Array, low: IntEnum, high: IntEnum, used: Array) -> None:
    _finite(name, table, (low, high), used, or_inf=True)
    lower, upper = table[:, low], table[:, high]
    _refuse(name, used & (lower > upper), lambda r: f"{low.name} {lower[r]:g} is above {high.name} {upper[r]:g}")
    _refuse(
        name,
        used & ((lower == np.inf) | (upper == -np.inf)),
        lambda r: f"no finite value lies between {low.name} {lower[r]:g} and {high.name} {upper[r]:g}",
    )


def _known_buses(name: str, named: Array, tables: CaseTables) -> None:
    unknown = ~np.isin(named, tables.bus[:, Bus.BUS_I])
    _refuse(name, unknown, lambda r: f"bus {named[r]:.15g} is not in the bus table")


def _buses(bus: Array) -> None:
    _finite("bus", bus, (Bus.BUS_I, Bus.BUS_TYPE), True)
    ids, kind = bus[:, Bus.BUS_I], bus[:, Bus.BUS_TYPE]
    whole = (ids == np.round(ids)) & (np.abs(ids) < 2**53)
    _refuse("bus", ~whole, lambda r: f"bus number {ids[r]:g} is not a whole number of at most 15 digits")
    _refuse(
        "bus", (ids == 0) & (kind == 0), lambda _: "its number and type are 0. Was a row set beyond the table's end?"
    )
    repeated = np.ones(len(ids), dtype=bool)
    repeated[np.unique(ids, return_index=True)[1]] = False
    _refuse("bus", repeated, lambda r: f"bus {ids[r]:.0f} is listed more than once")
    _refuse("bus", ~np.isin(kind, (1, 2, 3, 4)), lambda r: f"BUS_TYPE is {kind[r]:g}, not 1, 2, 3 or 4")
    used = kind != ISOLATED
    _finite("bus", bus, (Bus.PD, Bus.QD, Bus.GS, Bus.BS), used)
    _ordered("bus", bus, Bus.VMIN, Bus.VMAX, used)
    _refuse("bus", used & (bus[:, Bus.VMAX] <= 0), lambda r: f"VMAX is {bus[r, Bus.VMAX]:g}; it must be positive")


def _generators(tables: CaseTables) -> None:
    gen = tables.gen
    _finite("gen", gen, (Gen.GEN_BUS, Gen.GEN_STATUS), True)
    _known_buses("gen", gen[:, Gen.GEN_BUS], tables)
    used = gen[:, Gen.GEN_STATUS] > 0
    _ordered("gen", gen, Gen.PMIN, Gen.PMAX, used)
    _ordered("gen", gen, Gen.QMIN, Gen.QMAX, used)
    if gen.shape[1] > Gen.PC2:
        _finite("gen", gen, map(Gen, range(Gen.PC1, Gen.QC2MAX + 1)), used)
        curved = used & (gen[:, Gen.PC1] != gen[:, Gen.PC2])
        _refuse("gen", curved & (gen.shape[1] <= Gen.QC2MAX), lambda _: "the capability curve lacks some columns")
        _refuse("gen", curved & (gen[:, Gen.PC1] > gen[:, Gen.PC2]), lambda _: "PC1 is above PC2")


def _dc_lines(tables: CaseTables) -> None:
    if (line := tables.dcline) is None:
        return
    _shape("dcline", line, DcLine.LOSS1 + 1)
    _finite("dcline", line, (DcLine.F_BUS, DcLine.T_BUS, DcLine.BR_STATUS), True)
    for end in (DcLine.F_BUS, DcLine.T_BUS):
        _known_buses("dcline", line[:, end], tables)
    used = line[:, DcLine.BR_STATUS] > 0
    _finite("dcline", line, (DcLine.LOSS0, DcLine.LOSS1), used)
    _refuse("dcline", used & (line[:, DcLine.LOSS1] >= 1), lambda _: "LOSS1 is a fraction, and must be below 1")
    for low in (DcLine.PMIN, DcLine.QMINF, DcLine.QMINT):
        _ordered("dcline", line, low, DcLine(low + 1), used)
    if (cost := tables.dclinecost) is not None:
        if len(cost) != len(line):
            raise CaseError(f"the dclinecost table has {len(cost)} rows, but the dcline table has {len(line)}")
        _costs("dclinecost", cost, used)


def _branches(tables: CaseTables) -> None:
    branch = tables.branch
    _finite("branch", branch, (Branch.F_BUS, Branch.T_BUS, Branch.BR_STATUS), True)
    start, end, status = branch[:, Branch.F_BUS], branch[:, Branch.T_BUS], branch[:, Branch.BR_STATUS]
    _known_buses("branch", start, tables)
    _known_buses("branch", end, tables)
    _refuse("branch", ~np.isin(status, (0, 1)), lambda r: f"BR_STATUS is {status[r]:g}, not 0 or 1")
    used = status == 1
    _finite("branch", branch, (Branch.BR_R, Branch.BR_X, Branch.BR_B, Branch.TAP, Branch.SHIFT), used)
    _finite("branch", branch, (Branch.RATE_A, Branch.ANGMIN, Branch.ANGMAX), used, or_inf=True)
    _refuse("branch", used & (start == end), lambda r: f"both ends are at bus {start[r]:.0f}")
    shorted = (branch[:, Branch.BR_R] == 0) & (branch[:, Branch.BR_X] == 0)
    _refuse("branch", used & shorted, lambda _: "the impedance is zero; merge the two buses or give a small reactance")
    _refuse("branch", used & (branch[:, Branch.TAP] < 0), lambda _: "TAP is negative")
    _refuse("branch", used & (branch[:, Branch.RATE_A] < 0), lambda _: "RATE_A is negative; 0 means no limit")
    if branch.shape[1] == Branch.ANGMAX:
        raise CaseError("the branch table has a column for ANGMIN but none for ANGMAX")
    if branch.shape[1] > Branch.ANGMAX:
        _ordered("branch", branch, Branch.ANGMIN, Branch.ANGMAX, used)


def _extra_branch_tables(tables: CaseTables) -> None:
    count = len(tables.branch)
    for name, extra, widths in (
        ("branch_current_limit", tables.branch_current_limit, (1,)),
        ("branch_currents", tables.branch_currents, (1, 2)),
        ("branch_shunt", tables.branch_shunt, (4,)),
    ):
        if extra is not None:
            if len(extra) != count or extra.shape[1] not in widths:
                columns = " or ".join(map(str, widths))
                raise CaseError(f"the {name} table must have {count} rows, one per branch, of {columns} columns")
            _refuse(name, ~np.isfinite(extra).all(axis=1), lambda _: "a value is not finite")
            _refuse(name, (extra < 0).any(axis=1) & (name != "branch_shunt"), lambda _: "the limit is negative")
    if (currents := tables.branch_currents) is not None:
        uneven = currents.max(axis=1) > _MOST_UNEVEN * currents.min(axis=1)
        _refuse("branch_currents", uneven, lambda _: f"one end's limit is over {_MOST_UNEVEN} times the other's")


def _generator_costs(tables: CaseTables) -> None:
    cost, count = tables.gencost, len(tables.gen)
    if cost is None or not cost.size:
        raise CaseError("there are no generator costs; add a gencost table, or give a CSV file of costs with --costs")
    if len(cost) not in (count, 2 * count):
        raise CaseError(f"the gencost table has {len(cost)} rows; {count} generators need {count} or {2 * count}")
    _costs("gencost", cost, np.resize(tables.gen[:, Gen.GEN_STATUS] > 0, len(cost)))


def _costs(name: str, cost: Array, used: Array) -> None:
    _shape(name, cost, Cost.COST)
    model, terms, values = cost[:, Cost.MODEL], cost[:, Cost.NCOST], cost[:, Cost.COST :]
    _refuse(name, used & ~np.isin(model, (PIECEWISE, POLYNOMIAL)), lambda r: f"MODEL is {model[r]:g}, not 1 or 2")
    piecewise = model == PIECEWISE
    least = np.where(piecewise, 2, 0)
    _refuse(
        name,
        used & ~((terms == np.round(terms)) & (terms >= least) & (terms <= MAX_COST_TERMS)),
        lambda r: f"NCOST is {terms[r]:g}, not a whole number from {least[r]} to {MAX_COST_TERMS}",
    )
    needed = terms * np.where(piecewise, 2, 1)
    _refuse(
        name,
        used & (needed > values.shape[1]),
        lambda r: f"NCOST {terms[r]:g} needs {needed[r]:g} values, but the row has {values.shape[1]}",
    )
    given = np.arange(values.shape[1]) < needed[:, None]
    _refuse(name, used & (given & ~np.isfinite(values)).any(axis=1), lambda _: "a cost is not a finite number")
    pairs = values.shape[1] // 2
    with np.errstate(invalid="ignore"):  # what follows the given values may be anything
        run, rise = (np.diff(values[:, first::2][:, :pairs]) for first in (0, 1))
    backwards = ((run < 0) | ((run == 0) & (rise != 0))) & given[:, 1::2][:, 1:]  # a point may be repeated
    _refuse(name, used & piecewise & backwards.any(axis=1), lambda _: "the breakpoints' outputs must increase")
