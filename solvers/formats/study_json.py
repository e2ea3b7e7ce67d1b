"""What a program is told of a study, beside the MATPOWER file of its case. All is in MW, MVAr, MWh and $."""

from typing import Any

import numpy as np

from cases import Study
from cases.records.frozen import Array
from solvers.formats.json_tables import Entries, to_entries
from solvers.formats.outage_states_json import point_lists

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
        **({"security": _security(study)} if len(study.security) else {}),
    }


def start_json(study: Study, voltage: Array, pg: Array, qg: Array) -> Entries:
    """An entry for each state, with lists like those of a step."""
    return point_lists(voltage, pg, qg, study.network.base_mva)


def _security(study: Study) -> dict[str, Any]:
    security, base = study.security, study.network.base_mva
    rated = security.rated(study.network)
    return {
        "outages": [_outage(study, index) for index in range(len(security))],
        "branches": rated.branches.row,
        "rating_mva": rated.branches.rating * base,
        "current_limit_mva": rated.branches.current_limit * base,
        "terminal_limit_mva": rated.branches.terminal_limit * base,
        "terminal_ratio": rated.branches.terminal_ratio,
        "vm_min": rated.buses.v_min,
        "vm_max": rated.buses.v_max,
        "redispatch_mw": security.redispatch * base,
        "voltages": "held" if security.holds_voltages else "free",
    }


def _outage(study: Study, index: int) -> dict[str, Any]:
    """With all that is lost, so that a program need not know the rule for a network that splits."""
    network, entry = study.network, {"name": study.security.names[index]}
    if study.security.is_set_aside[index]:
        return entry | {"set_aside": True}
    left = study.state(study.states_of(index)[0])
    return entry | {
        "set_aside": False,
        "branches": np.setdiff1d(network.branches.row, left.branches.row),
        "generators": np.setdiff1d(network.generators.row, left.generators.row),
        "buses": np.setdiff1d(network.buses.id, left.buses.id),
        "reference_buses": left.buses.id[left.buses.is_reference],
    }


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
