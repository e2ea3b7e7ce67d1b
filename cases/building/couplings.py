"""Turn the columns of MATPOWER's tables that tie outputs together into `Couplings`, as its `runopf` reads them."""

from collections.abc import Iterator
from math import hypot
from typing import Any

import numpy as np

from cases.building.dc_lines import lines_in_service
from cases.couplings import Couplings, Kind, terminal_rows
from cases.records.case_tables import CaseTables, DcLine, Gen
from cases.records.frozen import Array

Row = tuple[Any, ...]


def build_couplings(tables: CaseTables) -> Couplings:
    return Couplings.of([*_curves(tables), *_power_factors(tables), *_dc_balances(tables)])


def _curves(tables: CaseTables) -> Iterator[Row]:
    """A side counts only where it cuts a corner off the generator's own limits."""
    if tables.gen.shape[1] <= Gen.QC2MAX:
        return
    curved = (tables.gen[:, Gen.PC1] != tables.gen[:, Gen.PC2]) & (tables.gen[:, Gen.GEN_STATUS] > 0)
    for index in np.flatnonzero(curved):
        gen = (tables.gen[index] / tables.base_mva).tolist()
        for sign, first, second, limit in (
            (1, Gen.QC1MAX, Gen.QC2MAX, Gen.QMAX),
            (-1, Gen.QC1MIN, Gen.QC2MIN, Gen.QMIN),
        ):
            slope = (gen[second] - gen[first]) / (gen[Gen.PC2] - gen[Gen.PC1])
            at_zero = gen[first] - slope * gen[Gen.PC1]
            ends = [at_zero + slope * gen[end] if slope else at_zero for end in (Gen.PMIN, Gen.PMAX)]
            if any(sign * q < sign * gen[limit] for q in ends):
                scale, row = sign / hypot(slope, 1), index + 1
                yield Kind.CAPABILITY_CURVE, row, -slope * scale, scale, row, 0, -np.inf, at_zero * scale


def dispatchable_loads(gen: Array) -> tuple[Array, Array]:
    """Masks of the generators that only draw real power: those with one reactive limit of 0, and those with none."""
    loads = (gen[:, Gen.PMIN] < 0) & (gen[:, Gen.PMAX] == 0) & (gen[:, Gen.GEN_STATUS] > 0)
    limits = gen[:, [Gen.QMIN, Gen.QMAX]]
    nonzero = np.count_nonzero(limits, axis=1)
    has_ratio = (nonzero == 1) & np.isfinite(limits).all(axis=1) & np.isfinite(gen[:, Gen.PMIN])
    return loads & has_ratio, loads & (nonzero > 0) & ~has_ratio


def _power_factors(tables: CaseTables) -> Iterator[Row]:
    for index in np.flatnonzero(dispatchable_loads(tables.gen)[0] & tables.fixed_power_factors):
        gen = tables.gen[index]
        p, q = gen[Gen.PMIN], gen[Gen.QMIN] + gen[Gen.QMAX]
        yield Kind.POWER_FACTOR, index + 1, q / hypot(p, q), -p / hypot(p, q), index + 1, 0, 0, 0


def _dc_balances(tables: CaseTables) -> Iterator[Row]:
    for index in lines_in_service(tables):
        assert tables.dcline is not None
        line, (start, end) = tables.dcline[index], terminal_rows(index + 1)
        fixed_loss = line[DcLine.LOSS0] / tables.base_mva
        yield Kind.DC_LINE_BALANCE, end, 1, 0, start, 1 - line[DcLine.LOSS1], -fixed_loss, -fixed_loss
