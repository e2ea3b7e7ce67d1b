"""An answer as PGLearn's arrays: per unit, with JuMP's signs for the duals, and zeros for what is out of service."""

import numpy as np

from bench.learning.datasets.samples import FLOWS, Arrays
from cases import Check, Network
from cases.records.frozen import Array
from solvers import Solution
from solvers.modelling.starts import unwrapped_angles

INPUT, PRIMAL, DUAL, META = FILES = ("input", "ACOPF/primal", "ACOPF/dual", "ACOPF/meta")
FORMULATION = "ACOPF"

#: PGLearn has these too, and they are zero in every sample. Each is as wide as the array that is named for it.
ZEROS = {
    INPUT: {"reserve_requirement": None, "rmin": "pg", "rmax": "pg"},
    DUAL: {"slack_bus": None, **dict.fromkeys(FLOWS, "pf")},
}
OF_BUSES, OF_GENERATORS = ("kcl_p", "kcl_q", "vm"), ("pg", "qg")
OF_BRANCHES = ("sm_fr", "sm_to", "va_diff", *(f"ohm_{flow}" for flow in FLOWS))


def _spread(values: Array, status: Array) -> Array:
    if len(values) == len(status):
        return values
    whole = np.zeros(len(status))
    whole[status != 0] = values
    return whole


def _angles(network: Network, voltage: Array) -> Array:
    """Training code takes their differences as they are, so none may be wrapped at half a turn."""
    angles = np.angle(voltage)
    is_wrapped = np.abs(angles[network.branches.from_bus] - angles[network.branches.to_bus]) > np.pi
    return unwrapped_angles(network, voltage) if is_wrapped.any() and np.isfinite(angles).all() else angles


def primal(network: Network, inputs: Arrays, point: tuple[Array, Array, Array], result: Check) -> Arrays:
    voltage, pg, qg = point
    flows = (result.flow_from.real, result.flow_from.imag, result.flow_to.real, result.flow_to.imag)
    return {
        "vm": np.abs(voltage),
        "va": _angles(network, voltage),
        "pg": _spread(pg, inputs["gen_status"]),
        "qg": _spread(qg, inputs["gen_status"]),
        **{name: _spread(values, inputs["branch_status"]) for name, values in zip(FLOWS, flows, strict=True)},
    }


def dual(network: Network, inputs: Arrays, solution: Solution | None, result: Check) -> Arrays:
    """NaN where there is no solution, or its solver gave no multipliers."""
    counts = len(network.buses), len(inputs["gen_status"]), len(inputs["branch_status"])
    if solution is None or solution.multipliers is None or solution.lmp is None:
        groups = zip((OF_BUSES, OF_GENERATORS, OF_BRANCHES), counts, strict=True)
        unknown = {name: np.full(count, np.nan) for names, count in groups for name in names}
        if solution is not None and solution.lmp is not None:
            unknown["kcl_p"] = solution.lmp * network.base_mva
        return unknown
    given, base, branches = solution.multipliers, network.base_mva, network.branches
    prices = base * (solution.lmp + 1j * given.q_price)
    sm_fr, sm_to = (-base * price / (2 * branches.rating) for price in (given.mu_sf, given.mu_st))  # of the square
    at_from = 2 * sm_fr * result.flow_from - prices[branches.from_bus]
    at_to = 2 * sm_to * result.flow_to - prices[branches.to_bus]
    angles = np.degrees(given.mu_angmin - given.mu_angmax)
    of_branches = (sm_fr, sm_to, angles, at_from.real, at_from.imag, at_to.real, at_to.imag)
    return {
        "kcl_p": prices.real,
        "kcl_q": prices.imag,
        "vm": given.mu_vmin - given.mu_vmax,
        "pg": _spread(base * (given.mu_pmin - given.mu_pmax), inputs["gen_status"]),
        "qg": _spread(base * (given.mu_qmin - given.mu_qmax), inputs["gen_status"]),
        **{
            name: _spread(values, inputs["branch_status"])
            for name, values in zip(OF_BRANCHES, of_branches, strict=True)
        },
    }
