"""The solvers' multipliers against MATPOWER's, and against the change in cost when a limit is moved."""

import sys
from dataclasses import fields, replace
from functools import cache
from pathlib import Path

import numpy as np
import pytest
from helpers import edited, load, solved
from matpower_runs import matpowers_result

import cases
import solvers
from cases.records.case_tables import Branch, Bus, Gen
from solvers.methods.nonlinear import polar, polar_vectors
from solvers.methods.nonlinear.ipopt import Formulation
from solvers.modelling.starts import flat_start

SOLVERS = ["ipopt", "ipopt-polar", "block-ipm"]
POUNCE = str(Path(sys.executable).with_name("pounce"))
MATPOWERS_COLUMNS = {
    "bus": {"q_price": Bus.LAM_Q, "mu_vmin": Bus.MU_VMIN, "mu_vmax": Bus.MU_VMAX},
    "gen": {"mu_pmin": Gen.MU_PMIN, "mu_pmax": Gen.MU_PMAX, "mu_qmin": Gen.MU_QMIN, "mu_qmax": Gen.MU_QMAX},
    "branch": {
        "mu_sf": Branch.MU_SF,
        "mu_st": Branch.MU_ST,
        "mu_angmin": Branch.MU_ANGMIN,
        "mu_angmax": Branch.MU_ANGMAX,
    },
}
#: For each limit: its table and column, which way gives more room, and the multipliers that add up to its price.
LIMITS = [
    ("buses", "v_min", -1, ["mu_vmin"]),
    ("buses", "v_max", 1, ["mu_vmax"]),
    ("generators", "p_min", -1, ["mu_pmin"]),
    ("generators", "p_max", 1, ["mu_pmax"]),
    ("generators", "q_min", -1, ["mu_qmin"]),
    ("generators", "q_max", 1, ["mu_qmax"]),
    ("branches", "rating", 1, ["mu_sf", "mu_st"]),
    ("branches", "current_limit", 1, ["mu_current"]),
    ("branches", "terminal_limit", 1, ["mu_current_from", "mu_current_to"]),
    ("branches", "angle_min", -1, ["mu_angmin"]),
    ("branches", "angle_max", 1, ["mu_angmax"]),
]
STEP = 1e-6  # per unit or radians
#: The polar model, solved closely enough to show what so small a step saves.
EXACT = Formulation("exact", polar, flat_start, {"tol": 1e-11, "bound_relax_factor": 0.0}, {}, polar_vectors.build)


def with_costs_times(network, factor):
    costs = network.generators.p_cost
    scaled = replace(costs, polynomial=costs.polynomial * factor)
    return replace(network, generators=replace(network.generators, p_cost=scaled))


def angle_window(low, high):
    return edited(load("plain.m"), "branches", 6, angle_min=np.radians(low), angle_max=np.radians(high))


def piecewise(**limits):
    """The second generator's breakpoints are at 0, 0.4, 1.2 and 2.2 p.u., and it would like to make 0.4 or more."""
    network = edited(load("piecewise_cost.m"), "buses", 0, v_max=1.07)  # at 1.06 it is on the verge of binding
    return edited(network, "generators", 1, **limits)


def flexible_load():
    """Its reactive limit would bind together with the real one, and the two would share one price."""
    return edited(load("load_power_factor.m"), "generators", 3, q_min=-1)


#: A network, and the multiplier that must bind in it.
BINDING = {
    "shared bus": (lambda: load("shared_bus.m"), "mu_pmax"),
    "piecewise, at its maximum": (lambda: piecewise(p_max=0.3), "mu_pmax"),
    "piecewise, at its minimum": (lambda: piecewise(p_min=1.5), "mu_pmin"),
    "piecewise, at a breakpoint": (lambda: piecewise(p_min=1.2), "mu_pmin"),
    "piecewise, fixed": (lambda: piecewise(p_min=0.3, p_max=0.3), "mu_pmax"),
    "fixed outputs": (lambda: edited(load("plain.m"), "generators", 2, p_min=1, p_max=1, q_min=0, q_max=0), "mu_qmax"),
    "reactive cost": (lambda: edited(load("reactive_cost.m"), "generators", 0, q_min=0.6), "mu_qmin"),
    "fixed voltage": (lambda: edited(load("plain.m"), "buses", 2, v_min=0.97, v_max=0.97), "mu_vmax"),
    "high voltage": (lambda: edited(load("plain.m"), "buses", 2, v_min=1.028), "mu_vmin"),
    "rating": (lambda: edited(load("plain.m"), "branches", 5, rating=0.45), "mu_st"),
    "series current": (lambda: edited(load("plain.m"), "branches", 6, current_limit=0.4), "mu_current"),
    "terminal current": (lambda: edited(load("plain.m"), "branches", 6, terminal_limit=0.4), "mu_current_to"),
    "narrow window": (lambda: angle_window(-30, 2.5), "mu_angmax"),
    "one-sided window": (lambda: angle_window(-np.inf, 2.5), "mu_angmax"),
    "least angle": (lambda: angle_window(4.8, np.inf), "mu_angmin"),
    "fixed angle": (lambda: angle_window(2.5, 2.5), "mu_angmax"),
    "capability curve": (lambda: load("capability_curve.m"), "coupling"),
    "power factor": (flexible_load, "coupling"),
}


def cost(network):
    answer = EXACT.solve(network, cost_steps=None, max_iterations=200, executable=None)
    assert answer.converged
    return network.cost(answer.pg, answer.qg)


def saving(network, table, index, outward, columns):
    moved = {name: getattr(getattr(network, table), name)[index] + outward * STEP for name in columns}
    return (cost(network) - cost(edited(network, table, index, **moved))) / STEP


@cache
def saving_in(case, table, index, outward, *columns):
    return saving(BINDING[case][0](), table, index, outward, columns)


def per_unit(network, column):
    """What turns a multiplier into $/h per unit, or per radian."""
    if column.startswith("angle"):
        return np.degrees(1)
    return 1 if column.startswith("v_") else network.base_mva


def assert_alike(found, expected, factor=1.0):
    for field in fields(expected):
        values = getattr(expected, field.name)
        assert getattr(found, field.name) / factor == pytest.approx(values, rel=1e-3, abs=1e-3), field.name


@pytest.mark.parametrize("solver", [*SOLVERS, "uno"])
@pytest.mark.parametrize(
    "name",
    [
        "case30",
        "pglib_opf_case5_pjm",
        "pglib_opf_case14_ieee__sad",
        "pglib_opf_case30_as__api",
        "pglib_opf_case57_ieee__sad",
        "shared_bus.m",
        "piecewise_cost.m",
        "reactive_cost.m",
    ],
)
def test_multipliers_are_matpowers(name, solver):
    found, result = solved(name, solver).multipliers, matpowers_result(name)
    for table, columns in MATPOWERS_COLUMNS.items():
        for field, column in columns.items():
            expected = result[table][:, column]
            residue = max(1e-2, 1e-6 * expected.max())  # what a barrier leaves on limits that nearly bind
            assert getattr(found, field) == pytest.approx(expected, rel=1e-3, abs=residue), field


@pytest.mark.parametrize("solver", SOLVERS)
@pytest.mark.parametrize("case", BINDING)
def test_a_multiplier_is_the_saving_from_more_room(case, solver):
    build, binding = BINDING[case]
    network = build()
    found = solvers.solve(network, solver).multipliers
    assert np.abs(getattr(found, binding)).max() > 1e-2
    for table, column, outward, names in LIMITS:
        prices = sum(getattr(found, name) for name in names) * per_unit(network, column)
        assert (prices >= 0).all()
        assert not prices[np.isinf(getattr(getattr(network, table), column))].any()
        if binding in names or prices.max() > 1:
            dearest = int(prices.argmax())
            expected = saving_in(case, table, dearest, outward, column)
            assert prices[dearest] == pytest.approx(expected, rel=2e-3, abs=0.1), column


@pytest.mark.parametrize("solver", SOLVERS)
def test_a_couplings_price_is_the_saving_from_raising_it(solver):
    limited_at_one_end = edited(load("dc_line.m"), "generators", -1, p_min=-np.inf, p_max=np.inf)
    for network in (load("capability_curve.m"), flexible_load(), limited_at_one_end):
        prices = solvers.solve(network, solver).multipliers.coupling * network.base_mva
        dearest = int(np.abs(prices).argmax())
        assert prices[dearest] == pytest.approx(saving(network, "couplings", dearest, 1, ["lower", "upper"]), rel=2e-3)


@pytest.mark.parametrize("solver", SOLVERS)
def test_the_two_ends_of_a_dc_line_share_the_price_of_its_limit(solver):
    network = load("dc_line.m")
    from_end, to_end = np.flatnonzero(network.generators.row < 0)
    kept, fixed_loss = network.couplings.partner_p[0], -network.couplings.upper[0]

    def sending_at_most(limit):
        limited = edited(network, "generators", from_end, p_min=-limit)
        return edited(limited, "generators", to_end, p_max=kept * limit - fixed_loss)

    found = solvers.solve(sending_at_most(0.03), solver).multipliers
    price = (found.mu_pmin[from_end] + kept * found.mu_pmax[to_end]) * network.base_mva
    expected = (cost(sending_at_most(0.03 - STEP)) - cost(sending_at_most(0.03 + STEP))) / (2 * STEP)
    assert price > 1 and price == pytest.approx(expected, rel=2e-3)


@pytest.mark.parametrize("solver", SOLVERS)
@pytest.mark.parametrize("factor", [1e-6, 1e6])
def test_multipliers_scale_with_the_costs(factor, solver):
    network = edited(BINDING["fixed voltage"][0](), "generators", 2, p_min=1, p_max=1)
    scaled = solvers.solve(with_costs_times(network, factor), solver)
    assert_alike(scaled.multipliers, solvers.solve(network, solver).multipliers, factor)


@pytest.mark.parametrize("solver", SOLVERS)
def test_limits_that_stand_for_none_have_no_price(solver):
    network = edited(load("shared_bus.m"), "generators", [1, 3], q_min=-np.inf, q_max=1e22)
    found = solvers.solve(edited(network, "branches", 0, rating=1e22), solver).multipliers
    assert not found.mu_qmin[[1, 3]].any() and not found.mu_qmax[[1, 3]].any()
    assert found.mu_sf[0] == found.mu_st[0] == 0


@pytest.mark.parametrize("solver", SOLVERS)
def test_a_restart_finds_the_same_multipliers(solver):
    network = cases.scale_loads(load("pglib_opf_case5_pjm"), 1.02)
    again = solvers.solve(network, solver, start=solved("pglib_opf_case5_pjm", solver))
    assert_alike(again.multipliers, solvers.solve(network, solver).multipliers)


@pytest.mark.parametrize("solver", ["ipopt", "ipopt-polar"])
def test_an_executable_finds_the_same_multipliers(solver):
    name = "pglib_opf_case5_pjm"
    assert_alike(solved(name, solver, executable=POUNCE).multipliers, solved(name).multipliers)
