"""Tables for a power flow, which needs no costs and no limits."""

from dataclasses import replace
from enum import IntEnum

import numpy as np

from cases.records.case_tables import ISOLATED, NO_COST, Bus, CaseTables, DcLine, Gen
from cases.records.frozen import Array

UNSOUND = "limits that leave no room are not checked"
USUAL_BAND = (0.9, 1.1)  #: per unit: PSS/E's default, which RAW files get too
GIVEN_THE_BAND = f"buses without voltage limits get {USUAL_BAND[0]} to {USUAL_BAND[1]} p.u."


def for_power_flow(tables: CaseTables) -> CaseTables:
    """All costs are zero, and nothing ties outputs together. Limits stay, but for those that an OPF would refuse."""
    bus, gen, dcline = tables.bus.copy(), tables.gen.copy(), None if tables.dcline is None else tables.dcline.copy()
    lifted, notes = [], []
    if bus.shape[1] > Bus.VMIN:
        is_empty = (bus[:, Bus.VMAX] == 0) & (bus[:, Bus.VMIN] == 0)
        bus[np.ix_(is_empty, [Bus.VMIN, Bus.VMAX])] = USUAL_BAND
        notes += [GIVEN_THE_BAND] * bool((is_empty & (bus[:, Bus.BUS_TYPE] != ISOLATED)).any())
        lifted += _lift(bus, Bus.VMIN, Bus.VMAX, bus[:, Bus.BUS_TYPE] != ISOLATED, "the voltage of bus", Bus.BUS_I)
    if gen.shape[1] > Gen.PMIN:
        gen[:, Gen.PC1 : Gen.QC2MAX + 1] = 0
        for low, high, what in ((Gen.PMIN, Gen.PMAX, "real"), (Gen.QMIN, Gen.QMAX, "reactive")):
            lifted += _lift(gen, low, high, gen[:, Gen.GEN_STATUS] > 0, f"{what} power at bus", Gen.GEN_BUS)
    if dcline is not None and dcline.shape[1] > DcLine.LOSS1:
        for least in (DcLine.PMIN, DcLine.QMINF, DcLine.QMINT):
            used = dcline[:, DcLine.BR_STATUS] > 0
            lifted += _lift(dcline, least, DcLine(least + 1), used, "the DC line from bus", DcLine.F_BUS)
    more = f" and {len(lifted) - 1} more" if len(lifted) > 1 else ""
    return replace(
        tables,
        bus=bus,
        gen=gen,
        dcline=dcline,
        gencost=np.tile(np.array(NO_COST, dtype=float), (len(gen), 1)),
        dclinecost=None,
        fixed_power_factors=False,
        notes=(*tables.notes, *notes),
        warnings=(*tables.warnings, *(f"{UNSOUND} ({first}{more})" for first in lifted[:1])),
    )


def _lift(table: Array, low: IntEnum, high: IntEnum, used: Array, what: str, bus: IntEnum) -> list[str]:
    unsound = used & ~(table[:, low] <= table[:, high])
    table[unsound, low], table[unsound, high] = -np.inf, np.inf
    return [f"{what} {number:.0f}" for number in table[unsound, bus]]
