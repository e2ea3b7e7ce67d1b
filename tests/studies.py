"""Studies for the tests, and a model of them that shares nothing with ours."""

from functools import cache
from pathlib import Path

import casadi
import numpy as np
from helpers import INPUTS, load, rows

import cases
import solvers
from cases.studies.file import study_of

STUDIES = INPUTS / "studies"
EXPECTED = {
    row["file"].removesuffix(".toml"): float(row["objective"] or "nan") for row in rows(STUDIES / "expected.csv")
}
BATTERY = {"bus": 2, "charge_mw": 60, "discharge_mw": 80, "energy_mwh": 100, "initial_mwh": 50}
LOSSY = BATTERY | {"charge_efficiency": 0.9, "discharge_efficiency": 0.8}


@cache
def shipped(name):
    return cases.load_study(STUDIES / f"{name}.toml")


@cache
def solved_study(name, solver="block-ipm"):
    return solvers.solve(shipped(name), solver)


def day(case="pglib_opf_case5_pjm", stores=(), factors=(0.5, 1, 0.6, 1.1), **periods):
    table = {"periods": {"factors": list(factors), **periods}} | ({"storage": list(stores)} if stores else {})
    return study_of("day", table, Path(), load(case) if isinstance(case, str) else case)


def direct_optimum(study, directions=None):
    """The model as the manual states it. `directions` holds the stores to charging (-1) or discharging (1)."""
    opti, network, periods, stores, total = casadi.Opti(), study.network, study.periods, study.stores, 0
    energy, before = stores.initial, None
    for step in range(len(periods)):
        vm, p, q = (opti.variable(count) for count in (len(network.buses), len(stores), len(stores)))
        pg, cost = _add_network(opti, study.state(step), vm, stores.bus, p, q)
        total += periods.hours * cost
        for unit in np.flatnonzero(np.isfinite(periods.ramp)).tolist() if step else ():
            opti.subject_to(opti.bounded(-periods.ramp[unit], pg[unit] - before[unit], periods.ramp[unit]))
        before = pg
        if not len(stores):
            continue
        charge, discharge, way = (
            opti.variable(len(stores)),
            opti.variable(len(stores)),
            directions[step] if directions else 0,
        )
        opti.subject_to(opti.bounded(0, charge, stores.charge_max * (way <= 0)))
        opti.subject_to(opti.bounded(0, discharge, stores.discharge_max * (way >= 0)))
        opti.subject_to(p == discharge - charge - stores.resistance * (p**2 + q**2) / vm[stores.bus.tolist()] ** 2)
        opti.subject_to(opti.bounded(stores.q_min, q, stores.q_max))
        opti.subject_to(p**2 + q**2 <= np.minimum(stores.rating, 1e3) ** 2)
        energy = energy + periods.hours * (stores.charge_efficiency * charge - discharge / stores.discharge_efficiency)
        opti.subject_to(opti.bounded(stores.final * (step == len(periods) - 1), energy, stores.energy_max))
    opti.minimize(total)
    opti.solver("ipopt", {"print_time": False}, {"print_level": 0, "sb": "yes"})
    return float(opti.solve().value(total))


def _add_network(opti, network, vm, store_buses, p, q):
    """For lines without taps, and polynomial costs."""
    buses, generators, branches = network.buses, network.generators, network.branches
    va, pg, qg = opti.variable(len(buses)), opti.variable(len(generators)), opti.variable(len(generators))
    opti.set_initial(vm, 1)
    opti.subject_to([opti.bounded(buses.v_min, vm, buses.v_max), va[int(buses.is_reference.argmax())] == 0])
    opti.subject_to(
        [opti.bounded(generators.p_min, pg, generators.p_max), opti.bounded(generators.q_min, qg, generators.q_max)]
    )
    at_units, at_stores = (
        np.equal.outer(np.arange(len(buses)), at).astype(float) for at in (generators.bus, store_buses)
    )
    real, reactive = at_units @ pg - buses.load.real, at_units @ qg - buses.load.imag
    if len(store_buses):
        real, reactive = real + at_stores @ p, reactive + at_stores @ q
    for line, y in enumerate(branches.admittance):
        ends = int(branches.from_bus[line]), int(branches.to_bus[line])
        for own, other in (ends, ends[::-1]):
            cosine, sine = (vm[own] * vm[other] * each(va[own] - va[other]) for each in (casadi.cos, casadi.sin))
            into_p = y.real * (vm[own] ** 2 - cosine) - y.imag * sine
            into_q = -(y + branches.shunt_from[line]).imag * vm[own] ** 2 + y.imag * cosine - y.real * sine
            real[own], reactive[own] = real[own] - into_p, reactive[own] - into_q
            opti.subject_to(into_p**2 + into_q**2 <= branches.rating[line] ** 2)
    opti.subject_to([real == 0, reactive == 0])
    return pg, sum(
        casadi.dot(casadi.DM(column), pg**power) for power, column in enumerate(generators.p_cost.polynomial.T)
    )
