"""A case as MATPOWER lays it out (MW, MVAr, degrees): what every reader produces."""

from collections.abc import Hashable, Mapping, Sequence
from dataclasses import dataclass
from enum import IntEnum
from typing import Any

import numpy as np

from cases.records.frozen import Array, Frozen


# fmt: off
class Bus(IntEnum):
    BUS_I, BUS_TYPE, PD, QD, GS, BS, BUS_AREA, VM, VA, BASE_KV, ZONE, VMAX, VMIN = range(13)
    LAM_P, LAM_Q, MU_VMAX, MU_VMIN = range(13, 17)


class Gen(IntEnum):
    GEN_BUS, PG, QG, QMAX, QMIN, VG, MBASE, GEN_STATUS, PMAX, PMIN = range(10)
    PC1, PC2, QC1MIN, QC1MAX, QC2MIN, QC2MAX, RAMP_AGC, RAMP_10, RAMP_30, RAMP_Q, APF = range(10, 21)
    MU_PMAX, MU_PMIN, MU_QMAX, MU_QMIN = range(21, 25)


class Branch(IntEnum):
    F_BUS, T_BUS, BR_R, BR_X, BR_B, RATE_A, RATE_B, RATE_C, TAP, SHIFT, BR_STATUS, ANGMIN, ANGMAX = range(13)
    PF, QF, PT, QT, MU_SF, MU_ST, MU_ANGMIN, MU_ANGMAX = range(13, 21)


class DcLine(IntEnum):
    F_BUS, T_BUS, BR_STATUS, PF, PT, QF, QT, VF, VT, PMIN, PMAX, QMINF, QMAXF, QMINT, QMAXT, LOSS0, LOSS1 = range(17)


class Store(IntEnum):
    """PowerModels' columns, and one that only pandapower has."""

    STORAGE_BUS, PS, QS, ENERGY, ENERGY_RATING, CHARGE_RATING, DISCHARGE_RATING, CHARGE_EFFICIENCY = range(8)
    DISCHARGE_EFFICIENCY, THERMAL_RATING, QMIN, QMAX, R, X, P_LOSS, Q_LOSS, STATUS, LEAST_ENERGY = range(8, 18)


class Cost(IntEnum):
    MODEL, STARTUP, SHUTDOWN, NCOST, COST = range(5)
# fmt: on


LOAD_BUS, HELD_BUS, REFERENCE, ISOLATED = 1, 2, 3, 4  # bus types
PIECEWISE, POLYNOMIAL = 1, 2  # cost models
SWITCH_REACTANCE = 1e-4  #: per unit, for a closed switch: what PSS/E takes for a line of zero impedance
NO_COST: list[float] = [POLYNOMIAL, 0, 0, 1, 0]  #: as a row of the gencost table


@dataclass(frozen=True)
class Names:
    """The file's own names for its elements. Each tuple has one for every element, or is empty."""

    buses: tuple[str, ...] = ()
    generators: tuple[str, ...] = ()
    branches: tuple[str, ...] = ()
    dc_lines: tuple[str, ...] = ()


@dataclass(frozen=True, eq=False)
class Loads(Frozen):
    """The fixed loads in service, of a format that lists them one by one."""

    names: tuple[str, ...]
    bus: Array  #: its number
    power: Array  #: complex MVA
    #: 0 if the bus table includes it. A load with a cost is a fixed generator instead, and this is its row, from 1.
    generator: Array

    @classmethod
    def of(cls, rows: Sequence[tuple[str, float, complex, int]]) -> "Loads":
        names, bus, power, generator = zip(*rows, strict=True) if rows else ((),) * 4
        return cls(names, np.array(bus, dtype=np.int64), np.array(power, dtype=complex), np.array(generator, dtype=int))


STORAGE_LEFT_OUT = "storage is left out, for only a study models it"


@dataclass(frozen=True, eq=False)
class Storage(Frozen):
    """Only a study uses this, and so only a study checks it. NaN is a value that is missing, or is no number."""

    table: Array  #: with the columns of `Store`
    labels: tuple[str, ...]  #: by row, as a message names it
    hours: float | None = None  #: the length of a step, where the file gives one
    generators: tuple[int, ...] = ()  #: the rows that stand for these stores in the plain case
    of_the_plain_case: tuple[str, ...] = (STORAGE_LEFT_OUT,)  #: the warnings and notes that are untrue of a study
    not_modelled: tuple[str, ...] = ()  #: in a study
    notes: tuple[str, ...] = ()  #: likewise


@dataclass(frozen=True, eq=False)
class CaseTables(Frozen):
    base_mva: float
    bus: Array
    gen: Array
    branch: Array
    gencost: Array | None = None
    #: Two tables that MATPOWER lacks, with a row per branch, in per unit.
    branch_current_limit: Array | None = None  #: on the series current; 0 for none
    branch_shunt: Array | None = None  #: g and b at the from end, then at the to end, on top of BR_B
    warnings: tuple[str, ...] = ()  #: what the file holds that could change the optimum, and is not modelled
    #: A limit on the current at both ends, as MVA at 1 p.u.; 0 for none. A second column gives the to end its own.
    branch_currents: Array | None = None
    dcline: Array | None = None
    dclinecost: Array | None = None
    fixed_power_factors: bool = True  #: of dispatchable loads, which is MATPOWER's rule and no other tool's
    notes: tuple[str, ...] = ()  #: choices that were made in reading, which a user may not expect
    names: Names = Names()  #: by row
    ties: Array | None = None  #: pairs of bus numbers, which a connection of no impedance makes one bus
    #: By bus, complex MVA: what fixed generators give. The loads are net of it, but it does not change with them.
    fixed_generation: Array | None = None
    machine_ids: tuple[str, ...] = ()  #: PSS/E's, which tell the generators of one bus apart
    loads: Loads | None = None

    # What an OPF does not need. `cases.source` reads it, with the set points and further ratings in the tables above.
    holds_voltage: Array | None = None  #: by generator: false if its reactive power is given, whatever its bus's type
    circuit_ids: tuple[str, ...] = ()  #: PSS/E's, which tell the branches between two buses apart
    #: By branch: the first row, from 1, of the equipment that it is a part of. 0 if it is nothing that can go out.
    equipment: Array | None = None
    auxiliary: Array | None = None  #: the numbers of the buses that were added inside equipment
    currents_b: Array | None = None  #: as `branch_currents`, with two columns, for the ratings B and C
    currents_c: Array | None = None
    emergency_voltages: Array | None = None  #: by bus, the least and the most; 0 for none
    areas: tuple[str, ...] = ()  #: by bus, where a format has text in place of BUS_AREA and ZONE
    zones: tuple[str, ...] = ()
    storage: Storage | None = None


def stacked(rows: Sequence[Sequence[float]]) -> Array:
    """A table from rows of any lengths, filled up with zeros."""
    width = max(map(len, rows), default=0)
    return np.array([[*row, *[0] * (width - len(row))] for row in rows], dtype=float).reshape(len(rows), width)


def positions(known: Array, wanted: Array) -> Array:
    """Where each wanted value stands in `known`, or -1."""
    if not len(known):
        return np.full(len(wanted), -1)
    order = np.argsort(known)
    found = order[np.minimum(np.searchsorted(known, wanted, sorter=order), len(known) - 1)]
    return np.where(known[found] == wanted, found, -1)


def first_rows_of(keys: Sequence[Hashable | None]) -> Array:
    """The `equipment` of branches that have one key if they belong together, and None if they are no equipment."""
    first: dict[Hashable | None, int] = {None: 0}
    return np.array([first.setdefault(key, row) for row, key in enumerate(keys, start=1)], dtype=int)


def resized(table: Array, rows: int, columns: int) -> Array:
    """A copy, cut off or filled up with zeros."""
    table = table[:, :columns]
    return np.pad(table, ((0, rows - len(table)), (0, columns - table.shape[1])))


def set_columns(table: Array, rows: Array, columns: Mapping[Any, Array]) -> None:
    for column, values in columns.items():
        table[rows, column] = values
