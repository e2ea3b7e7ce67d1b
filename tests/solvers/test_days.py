"""The solvers on studies of many periods."""

from dataclasses import replace
from itertools import product

import numpy as np
import pytest
from helpers import load
from studies import BATTERY, EXPECTED, LOSSY, day, direct_optimum, shipped, solved_study

import cases
import solvers
from bench.measurements.odd_studies import odd_study, outcome
from solvers.methods.block_ipm.model import build_model
from solvers.modelling.joined_study import JoinedStudy
from solvers.modelling.outputs import Outputs

ACCURATE = ["block-ipm", "ipopt-polar", "iliv-adaptive"]


@pytest.mark.parametrize(
    "name, solver",
    [*product(["ramps_3", "ramps_5", "battery_3"], ACCURATE), ("day_118", "block-ipm"), ("day_500", "block-ipm")],
)
def test_published_days(name, solver):
    found = solved_study(name, solver)
    assert found.verdict == "feasible" and found.objective == pytest.approx(EXPECTED[name], rel=1e-5)
    assert found.voltage.shape == found.lmp.shape == shipped(
        name
    ).periods.load.shape and f"{found.objective:,.2f} $," in repr(found)


@pytest.mark.parametrize(
    "extra",
    [
        {},
        {"mva": 45, "mvar": [-40, 40]},
        {"resistance": 0.05, "mvar": [-20, 20]},
        {"resistance": 0.05, "mva": 30, "mvar": [-40, 40]},
    ],
    ids=["plain", "rated", "resistive", "both"],
)
def test_stores_agree_with_a_model_of_their_own(extra):
    study = day(stores=[LOSSY | extra, BATTERY | {"bus": 4}], hours=0.5, ramp=0.9)
    expected = direct_optimum(study)
    for solver in ACCURATE:
        found = solvers.solve(study, solver)
        assert found.verdict == "feasible" and found.objective == pytest.approx(expected, rel=1e-5), solver


def paid_to_run(study, steps):
    price = study.periods.price.copy()
    price[steps] *= -1
    return replace(study, periods=replace(study.periods, price=price))


@pytest.mark.parametrize("solver", ["block-ipm", "ipopt-polar"])
def test_negative_prices_do_not_make_a_full_store_charge_and_discharge_at_once(solver):
    study = paid_to_run(day(stores=[LOSSY | {"initial_mwh": 100}], factors=[0.5, 0.5]), [0, 1])
    best = min(direct_optimum(study, ways) for ways in product([-1, 1], repeat=2))
    found = solvers.solve(study, solver)
    assert direct_optimum(study) < best - 100, "doing both would pay"
    assert found.verdict == "feasible" and found.objective == pytest.approx(best, rel=1e-5)


@pytest.mark.parametrize("case", ["piecewise_cost.m", "dc_line.m", "capability_curve.m", "two_islands.m"])
def test_a_day_without_binding_links_is_its_steps(case):
    factors = [0.9, 1, 0.95]
    apart = sum(2 * solvers.solve(cases.scale_loads(load(case), each), "ipopt-polar").objective for each in factors)
    loose, tight = (solvers.solve(day(case, factors=factors, hours=2, ramp=ramp), "block-ipm") for ramp in (0.4, 0.02))
    assert loose.objective == pytest.approx(apart, rel=1e-5)
    other = solvers.solve(day(case, factors=factors, hours=2, ramp=0.02), "ipopt-polar")
    assert tight.verdict == other.verdict and (
        tight.verdict != "feasible" or tight.objective == pytest.approx(other.objective, rel=1e-5)
    )


@pytest.mark.parametrize("solver", ["block-ipm", "ipopt-polar"])
def test_prices_are_what_a_little_more_would_cost(solver):
    def optimum(study):
        return solvers.solve(study, "block-ipm").objective

    study, step = day("pglib_opf_case3_lmbd", [LOSSY], [0.7, 1, 0.8], hours=2, ramp=0.01), 1e-3
    found, periods, base = solvers.solve(study, solver), study.periods, study.network.base_mva
    load_more = periods.load + step * (np.arange(3) == 1)[:, None] * (np.arange(3) == 2)
    changes = {
        2 * found.lmp[1, 2]: replace(study, periods=replace(periods, load=load_more)),
        -found.energy_price[0, 0]: replace(study, stores=replace(study.stores, initial=study.stores.initial + step)),
        -np.abs(found.ramp_price).sum(): replace(study, periods=replace(periods, ramp=periods.ramp + step)),
    }
    for price, changed in changes.items():
        assert abs(price) > 0.1 and (optimum(changed) - optimum(study)) / (step * base) == pytest.approx(
            price, rel=0.05
        )


def test_the_objective_may_be_the_losses():
    study = replace(day("case14", factors=[1, 0.8], hours=3), objective="losses")
    found = solvers.solve(study, "block-ipm")
    losses = [cases.check(study.state(k), found.voltage[k], found.pg[k], found.qg[k]).losses_mw for k in range(2)]
    assert found.unit == "MWh" and found.objective == pytest.approx(3 * sum(losses), rel=1e-5) and losses[0] < 1


def test_dc_is_repaired_to_a_feasible_day():
    found = solved_study("battery_3", "dc")
    assert (
        found.verdict == "approximate" and found.objective < EXPECTED["battery_3"] < found.repaired["objective"] < 25400
    )


def test_a_users_solver_takes_a_study_only_if_it_says_so():
    def mine(study):
        return solvers.solve(study, "block-ipm")

    def deaf_to_ramps(study):
        return mine(replace(study, periods=replace(study.periods, ramp=study.periods.ramp * np.inf)))

    study = shipped("ramps_5")
    assert solvers.solve(study, solvers.Solver(mine, studies=True)).verdict == "feasible"
    cheat = solvers.solve(study, solvers.Solver(deaf_to_ramps, studies=True))
    assert cheat.verdict == "wrong" and "ramp limit at generator" in cheat.message
    for other in (mine, "iliv", "soc", "switch-search"):
        found = solvers.solve(study, other)
        assert (found.reason, found.verdict) == ("unsupported", "unsolved")


def test_an_answer_survives_json_and_starts_another_solve(tmp_path):
    study, found = shipped("battery_3"), solved_study("battery_3")
    solvers.write_solution(tmp_path / "day.json", found)
    again = solvers.align(study, solvers.read_solution(tmp_path / "day.json"))
    for name in ("voltage", "pg", "qg", "lmp", "storage", "energy_price", "ramp_price"):
        assert getattr(again, name) == pytest.approx(getattr(found, name)), name
    assert again.multipliers.mu_sf == pytest.approx(found.multipliers.mu_sf) and again.unit == "$"
    for start in (tmp_path / "day.json", "random:1"):
        assert solvers.solve(study, "block-ipm", start=start).objective == pytest.approx(found.objective, rel=1e-5)
    with pytest.raises(cases.InputError, match="is of a study"):
        solvers.align(study.network, again)


def test_too_little_capacity_names_its_step():
    found = solvers.solve(day(stores=[BATTERY], factors=[1, 1.7]), "block-ipm")
    assert found.status == "infeasible" and "too little capacity in step 2" in found.message


def test_the_factor_grows_only_as_the_number_of_steps():
    def blocks(steps):
        study = day("pglib_opf_case118_ieee", [LOSSY], [1] * steps, ramp=0.1)
        network = JoinedStudy(study, np.zeros((steps, 1))).network
        return build_model(network, Outputs(network, pool_reactive=False)).matrix.block_count

    assert blocks(40) < 12 * blocks(4)


@pytest.mark.parametrize("seed", range(15))
def test_odd_studies(seed):
    assert outcome(odd_study(seed)) not in ("wrong", "missed")
