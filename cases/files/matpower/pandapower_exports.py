"""What sets pandapower's tables apart from MATPOWER's, in its `.mat` exports and in its converter's branches."""

from dataclasses import replace
from typing import Any

import numpy as np

from cases.errors import CaseError
from cases.records.case_tables import Branch, Bus, CaseTables, Gen
from cases.records.frozen import Array

#: The further columns of its branch table, which an export has as fields of their own.
BRANCH_EXTRAS = ("branch_r_asym", "branch_x_asym", "branch_g", "branch_g_asym", "branch_b_asym")
#: The tables of devices that its OPF does not model either.
DEVICES = ("svc", "tcsc", "ssc", "vsc", "bus_dc", "branch_dc", "source_dc")
ASYMMETRIC = "impedances that differ by direction are taken at their value from the from bus"
AS_CURRENTS = "branch ratings limit the current, as in pandapower"
_DECIMALS = 8  # pandapower widens every limit by 1e-10, which would leave fixed values almost, but not quite, fixed


def is_export(case: dict[str, Any]) -> bool:
    return "internal" in case or "branch_g" in case


def from_export(tables: CaseTables, case: dict[str, Any]) -> tuple[CaseTables, dict[str, Any]]:
    """The tables as `runopp` means them, and the fields of the case that are not dealt with here."""
    try:
        shunt, is_symmetric = branch_shunts(case, len(tables.branch))
        bus, gen, branch = tables.bus.copy(), tables.gen.copy(), tables.branch[:, : Branch.ANGMAX + 1].copy()
        _round(bus, [Bus.VMIN, Bus.VMAX])
        _round(gen, [Gen.PMIN, Gen.PMAX, Gen.QMIN, Gen.QMAX])
        currents = np.nan_to_num(branch[:, [Branch.RATE_A]], posinf=0)
    except (ValueError, IndexError, TypeError):
        raise CaseError(f"pandapower's tables lack columns, or {', '.join(BRANCH_EXTRAS)} do not fit them") from None
    branch[:, Branch.RATE_A : Branch.RATE_C + 1] = 0
    warnings = [
        f"pandapower's {name} is not modelled and is left out" for name in DEVICES if np.size(case.get(name, ()))
    ]
    if not is_symmetric:
        warnings.append(ASYMMETRIC)
    tables = replace(
        tables,
        bus=bus,
        gen=gen,
        branch=branch,
        branch_shunt=shunt,
        branch_currents=currents,
        fixed_power_factors=False,
        warnings=tuple(warnings),
        notes=(AS_CURRENTS,) if currents.any() else (),
    )
    return tables, {name: value for name, value in case.items() if name not in ("internal", *BRANCH_EXTRAS, *DEVICES)}


def branch_shunts(extras: dict[str, Any], count: int) -> tuple[Array, bool]:
    """The table of branch shunts from the `BRANCH_EXTRAS`, and whether each impedance is the same both ways."""
    r, x, g, more_g, more_b = (np.reshape(extras.get(name, np.zeros(count)), count).real for name in BRANCH_EXTRAS)
    return np.column_stack([g, np.zeros(count), g + more_g, more_b]).astype(float) / 2, not (r.any() or x.any())


def _round(table: Array, columns: list[Any]) -> None:
    table[:, columns] = np.round(table[:, columns], _DECIMALS) + 0.0
