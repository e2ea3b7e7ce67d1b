"""The columns of the tables that any release wrote. A table with any other column holds a user's work.

A new table or column needs its name here, and no name may be taken away.
"""

from collections.abc import Iterable

_OF_A_KIND = "violation: "  # begins a column of the scores for each kind of limit
_ITERATIONS = "cold_iterations restart_iterations warm_iterations ipopt_iterations ipopt_warm_iterations"
#: For each table, some columns that it has always had, and all the others that it may have, in any order.
_COLUMNS = {
    "buses": (
        "bus name vm va_deg load_mw lmp q_price mu_vmin",
        "step load_mvar mu_vmax vmin vmax joined_to feasible area zone kv demand_mw storage_mw storage_mvar outage",
    ),
    "generators": (
        "row name bus pg_mw qg_mvar mu_pmin pmin_mw",
        "step cost mu_pmax mu_qmin mu_qmax pmax_mw qmin_mvar qmax_mvar feasible curtailed_mw ramp_mw mu_ramp_up "
        "mu_ramp_down outage",
    ),
    "branches": (
        "row name from_bus to_bus pf_mw loading_percent mu_sf",
        "step qf_mvar pt_mw qt_mvar loss_mw mu_st mu_angmin mu_angmax mu_current mu_current_from mu_current_to "
        "rating_mva opened feasible outage",
    ),
    "limits": ("kind element name limit price_unit saving_per_percent", "step unit price outage"),
    "violations": (
        "kind element name excess unit",
        "step outage value limit loading_percent intact_excess area zone kv",
    ),
    "weak_points": (
        "kind element name outages worst_outage excess unit",
        "value limit loading_percent intact_excess area zone kv",
    ),
    "shedding": ("bus name load_mw shed_mw shed_mvar", "step"),
    "opened": ("row name from_bus to_bus saving", "step"),
    "storage": ("step row bus charge_mw discharge_mw p_mw energy_mwh energy_price", "q_mvar lmp feasible"),
    "steps": (
        "step status verdict cost load_mw losses_mw",
        "lmp_min lmp_max vm_min vm_max worst_loading_percent shed_mw message opened saving demand_mw storage_mw "
        "energy_mwh curtailed_mw",
    ),
    "outages": (
        "row name result proved extra_cost worst_loading_percent",
        "from_bus to_bus cost worst_branch overloads vm_min vm_min_bus vm_max vm_max_bus voltage_violations "
        "voltage_excess reactive_violations cut_off_buses cut_off_load_mw shortfall_mw outage branches generators "
        "remainder flow lost_mw lost_buses lost_generators real_excess_mw violations new_violations "
        "overloaded_branches violated_buses rating not_done note",
    ),
    "outages of a study": ("outage branches generators lost_mw result", "price redispatch_mw"),
    "scores": (
        "model samples feasible repaired violation_median gap_mean",
        "failed violation_max gap_median gap_p95 gap_p99 gap_max speedup speedup_ipopt warm_speedup timed whole "
        "measured_gap_mean measured_gap_p95 measured_gap_max measured_speedup measured_speedup_ipopt "
        f"measured_warm_speedup warm_solved ipopt_warm_speedup {_ITERATIONS}",
    ),
    "samples": (
        "model sample feasible repaired violation label_cost",
        "seed cost gap best_cost whole message failed cold_seconds restart_seconds ipopt_seconds predict_seconds "
        f"repair_seconds warm_seconds ipopt_warm_seconds exact_seconds seconds speedup warm_speedup {_ITERATIONS}",
    ),
}


def is_our_header(cells: Iterable[str]) -> bool:
    header = {cell for cell in cells if not cell.startswith(_OF_A_KIND)}
    return any(set(always.split()) <= header <= set(f"{always} {more}".split()) for always, more in _COLUMNS.values())
