"""What a program is told of a study, beside the MATPOWER file of its case. All is in MW, MVAr, MWh and $."""

from typing import Any

import numpy as np

from cases import Study
from cases.records.frozen import Array
from solvers.formats.json_tables import Entries, to_entries

FORMAT_VERSION = 1


def study_json(study: Study) -> dict[str, Any]:
    """Each list in a step follows `buses` or `generators`. A limit that does not exist is infinite."""
    network, periods, base = study.network, study.periods, study.network.base_mva
    steps = to_entries(
        label=np.array(periods.labels or [""]),
        pd_mw=periods.load.real * base,
        qd_mvar=periods.load.imag * base,
        p_min_mw=periods.p_min * base,
        p_max_mw=periods.p_max * base,
        q_min_mvar=periods.q_min * base,
        q_max_mvar=periods.q_max * base,
        price=periods.price / base,
    )
    return {
        "format_version": FORMAT_VERSION,
        "objective": study.objective,
        "hours": periods.hours,
        "buses": network.buses.id,
        "generators": network.generators.row,
        "ramp_mw": periods.ramp * base,
        "steps": steps,
        "storage": _stores(study),
    }


def start_json(study: Study, voltage: Array, pg: Array, qg: Array) -> Entries:
    """An entry for each state, with lists like those of a step."""
    base = study.network.base_mva
    return to_entries(vm=np.abs(voltage), va_deg=np.angle(voltage, deg=True), pg_mw=pg * base, qg_mvar=qg * base)


def _stores(study: Study) -> Entries:
    stores, base = study.stores, study.network.base_mva
    return to_entries(
        row=np.arange(len(stores)) + 1,
        bus=study.network.buses.id[stores.bus],
        charge_mw=stores.charge_max * base,
        discharge_mw=stores.discharge_max * base,
        least_mwh=stores.energy_min * base,
        energy_mwh=stores.energy_max * base,
        initial_mwh=stores.initial * base,
        final_mwh=stores.final * base,
        charge_efficiency=stores.charge_efficiency,
        discharge_efficiency=stores.discharge_efficiency,
        mvar=np.column_stack([stores.q_min, stores.q_max]) * base,
        mva=stores.rating * base,
        resistance=stores.resistance,
    )
