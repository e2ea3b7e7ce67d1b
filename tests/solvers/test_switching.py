"""The three switching methods, against every plan tried in turn, and against published costs."""

import signal
from dataclasses import replace
from itertools import combinations

import numpy as np
import pytest
from helpers import load
from random_networks import random_network

import cases
import solvers
from bench.measurements.odd_networks import FAMILIES, odd_network
from solvers import bus_admittance
from solvers.methods.switching.detours import Detours, Plan
from solvers.methods.switching.forecast import Forecast
from solvers.methods.switching.iliv_model import SwitchedModel
from solvers.methods.switching.ledger import LEAST_SAVING, Ledger
from solvers.methods.switching.switchboard import Switchboard

METHODS = ("switch-search", "switch-iliv", "switch-dc")


def pglib(name):
    return cases.load_case(f"pglib_opf_case{name}")


def opened(network, rows):
    """None if that splits an island."""
    try:
        changed = cases.with_outage(network, branches=rows)
    except cases.CaseError:
        return None
    is_whole = len(changed.buses) == len(network.buses) and changed.buses.island.max() == network.buses.island.max()
    return changed if is_whole else None


def every_cost(network, most, solver="block-ipm"):
    plans = [rows for size in range(most + 1) for rows in combinations(network.branches.row.tolist(), size)]
    answers = {rows: solvers.solve(changed, solver) for rows in plans if (changed := opened(network, rows))}
    return {rows: answer.objective for rows, answer in answers.items() if answer.converged}


def congested(seed):
    network = random_network(seed, extensions=seed % 3 == 0)
    rating = network.branches.rating * np.random.default_rng(seed).uniform(0.2, 0.8, len(network.branches))
    return replace(network, branches=replace(network.branches, rating=rating))


def assert_finds_the_best(network, most, solver="block-ipm"):
    costs, found = every_cost(network, most, solver), solvers.solve(network, "switch-search", max_open=most)
    assert (found.verdict == "feasible") == bool(costs)
    if costs:
        least = min(costs.values())
        assert found.objective == pytest.approx(least, rel=(most + 1) * LEAST_SAVING, abs=1e-5)
        assert found.objective == pytest.approx(costs[tuple(found.opened)], rel=1e-5, abs=1e-5)
    return found


@pytest.mark.slow
def test_the_search_finds_the_best_of_every_small_plan():
    plans = [assert_finds_the_best(congested(seed), 3) for seed in range(6)]
    assert sum(len(each.opened) > 1 for each in plans) >= 2


def test_switching_can_make_an_infeasible_network_feasible():
    """Four lines are rated under their own charging."""
    network, rows = pglib("118_ieee"), [2, 43, 86, 160]
    rating = np.where(np.isin(network.branches.row, rows), 1e-3, network.branches.rating)
    found = solvers.solve(
        replace(network, branches=replace(network.branches, rating=rating)), "switch-search", max_solves=400
    )
    assert found.verdict == "feasible" and found.closed_objective is None and set(rows) <= set(found.opened)


def test_the_search_agrees_with_ipopt_on_every_plan():
    assert assert_finds_the_best(pglib("5_pjm"), 3, "ipopt-polar").opened == [5]


@pytest.mark.parametrize("family", FAMILIES)
def test_the_search_is_never_worse_than_all_lines_closed_on_odd_networks(family):
    for seed in range(3):
        network = odd_network(family, seed)
        closed, found = solvers.solve(network, "block-ipm"), solvers.solve(network, "switch-search", max_solves=150)
        assert found.verdict in ("feasible", "unsolved") and found.status != "error"
        assert not closed.converged or found.objective <= closed.objective + 1e-9 * abs(closed.objective)


@pytest.mark.parametrize(("name", "published"), [("30_ieee", 7579.03), ("30_as__api", 2925.11), ("39_epri", 137728.71)])
def test_the_search_reaches_the_published_cost_with_no_idle_opening(name, published):
    """Guo, Nagarajan and Bodur's."""
    found = solvers.solve(pglib(name), "switch-search", max_solves=3000)
    assert found.verdict == "feasible" and found.objective <= published * (1 + 1e-5) and not found.flags
    assert min(filter(None, found.savings)) > 0.8 * LEAST_SAVING * found.closed_objective


def test_a_count_of_solves_repeats_exactly():
    network = pglib("118_ieee")
    one, again, other = (solvers.solve(network, "switch-search", max_solves=400, seed=seed) for seed in (1, 1, 2))
    assert (one.opened, one.objective, one.iterations) == (again.opened, again.objective, again.iterations)
    assert one.details["stopped_by"] == "max_solves" and one.objective != other.objective


@pytest.mark.parametrize("method", METHODS)
def test_each_method_finds_the_published_plan_and_keeps_to_max_open(method):
    found = solvers.solve(pglib("5_pjm"), method)
    assert found.opened == [5] and found.objective == pytest.approx(15174.03, rel=1e-5)
    assert found.closed_objective == pytest.approx(17551.89, rel=1e-5) and found.trace[-1]["lines_opened"] == 1
    assert solvers.solve(pglib("5_pjm"), method, max_open=0).opened == []
    limited = solvers.solve(pglib("30_ieee"), method, max_open=1, time_limit=3)
    assert limited.verdict == "feasible" and len(limited.opened) <= 1


@pytest.mark.parametrize("method", METHODS)
def test_with_no_time_the_answer_is_all_lines_closed(method):
    found = solvers.solve(pglib("118_ieee"), method, time_limit=1e-6)
    assert (found.verdict, found.opened, found.details["stopped_by"]) == ("feasible", [], "time_limit")
    assert found.objective == pytest.approx(97213.61, rel=1e-5)


@pytest.mark.parametrize("method", METHODS)
@pytest.mark.parametrize(
    "name", ["two_islands.m", "offline.m", "parallel.m", "piecewise_cost.m", "huge_limit.m", "shift_150.m"]
)
def test_each_method_takes_odd_cases(method, name):
    found = solvers.solve(load(name), method, time_limit=0.5)
    assert found.verdict == "feasible" and found.objective <= found.closed_objective * (1 + 1e-6)


def test_too_little_capacity_is_said_at_once():
    found = solvers.solve(cases.scale_loads(load("plain.m"), 50), "switch-search")
    assert found.status == "infeasible" and found.iterations == 1


def test_the_dc_plan_is_the_best_in_dc_and_its_fate_in_ac_is_recorded():
    network = pglib("30_ieee")
    assert solvers.solve(network, "switch-dc").details["dc_plan"] == "infeasible"
    in_dc = {
        row: solvers.solve(changed, "dc", susceptance="matpower")
        for row in network.branches.row.tolist()
        if (changed := opened(network, [row]))
    }
    best = min((answer.objective, row) for row, answer in in_dc.items() if answer.converged)[1]
    found = solvers.solve(network, "switch-dc", max_open=1)
    assert found.details["dc_plan_rows"] == [best]


@pytest.mark.parametrize("seed", range(5))
def test_the_milps_circuit_is_that_of_the_network_without_the_open_lines(seed):
    network, random = random_network(seed), np.random.default_rng(seed)
    lines, is_open = np.array([0, len(network.branches) - 1, 2]), np.array([True, True, False])
    model = SwitchedModel(network, 20, lines, 3, 0.0)
    voltage = random.uniform(0.9, 1.1, len(network.buses)) * np.exp(0.2j * random.normal(size=len(network.buses)))
    state, without = model.state(voltage, is_open), opened(network, network.branches.row[lines[is_open]])
    assert model.circuit.injected(state) == pytest.approx(bus_admittance(without) @ voltage)
    assert np.abs([end(state)[lines[is_open]] for end in model.circuit.into_ends]).max() < 1e-12


def test_forecasts_are_near_the_truth_for_opening_and_for_closing():
    network = pglib("118_ieee")
    board, lines = Switchboard(network), Detours(network).switchable
    closed, forecast = board.solve(Plan()), Forecast(board, lines)
    changes, errors = forecast.changes(closed), []
    for place in np.argsort(np.abs(changes))[40:60]:
        true = solvers.solve(opened(network, [network.branches.row[lines[place]]]), "block-ipm").objective - closed.cost
        back = forecast.changes(board.solve(Plan([lines[place]])))[place]
        errors.append([changes[place] / true - 1, -back / true - 1])
    assert (np.median(np.abs(errors), axis=0) < 0.1).all()


@pytest.mark.parametrize("family", ["islands", "feeder", "mixed"])
def test_detours_agree_with_the_islands(family):
    network, random = odd_network(family, 1), np.random.default_rng(0)
    detours = Detours(network)
    for _ in range(60):
        lines = random.choice(len(network.branches), random.integers(1, 4), replace=False).tolist()
        assert (detours.whole(lines) == set(lines)) == (opened(network, network.branches.row[lines]) is not None)


def test_the_milp_on_iliv_can_begin_without_a_solution():
    network = pglib("5_pjm")
    rating = np.where(network.branches.row == 5, 1e-3, network.branches.rating)
    found = solvers.solve(replace(network, branches=replace(network.branches, rating=rating)), "switch-iliv")
    assert found.opened == [5] and found.closed_objective is None


@pytest.mark.parametrize("method", ["switch-dc", "switch-iliv"])
def test_ctrl_c_inside_highs_ends_the_solve(monkeypatch, method):
    calls = []
    monkeypatch.setattr(Ledger, "offer", lambda *_: (calls.append(1), signal.raise_signal(signal.SIGINT)))
    with pytest.raises(KeyboardInterrupt):
        solvers.solve(pglib("30_ieee"), method, time_limit=30)
    assert 1 <= len(calls) <= 3
