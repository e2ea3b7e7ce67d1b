"""A case as MATPOWER lays it out (MW, MVAr, degrees): what every reader produces."""

from dataclasses import dataclass
from enum import IntEnum

from cases.frozen import Array, Frozen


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


class Cost(IntEnum):
    MODEL, STARTUP, SHUTDOWN, NCOST, COST = range(5)
# fmt: on


REFERENCE, ISOLATED = 3, 4  # bus types
PIECEWISE, POLYNOMIAL = 1, 2  # cost models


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
    warnings: tuple[str, ...] = ()
