import numpy as np
import pytest
from helpers import load, solved
from hypothesis import given, settings
from hypothesis import strategies as st
from random_networks import random_network

import solvers
from solvers.methods.adaptive.linear_step import optimality_bound
from solvers.methods.adaptive.problem import Problem
from solvers.methods.adaptive.projection import Projection
from solvers.methods.adaptive.state import first_state


@pytest.mark.parametrize("name", ["ieee14-tight", "angle_limits.m", "tap_shift_shunt.m", "dc_line.m"])
def test_derivatives_match_finite_differences(name):
    random, problem = np.random.default_rng(0), Problem(load(name))
    rows, lines = problem.voltage_count, np.arange(len(problem.lines))
    x = first_state(problem, None)[0].point.x + 0.3 * random.standard_normal(problem.size)
    point, step = problem.evaluate(x), 1e-6 * random.standard_normal(problem.size)
    step[problem.limits] = 0
    ahead, behind = problem.evaluate(x + step), problem.evaluate(x - step)

    def jacobian(at):
        return problem.jacobian(at, lines, at.flow)

    change = np.append(ahead.mismatch - behind.mismatch, (ahead.x - behind.x)[problem.limits]) / 2
    assert jacobian(point) @ step == pytest.approx(change, rel=1e-5, abs=1e-11)
    multipliers = np.append(
        random.standard_normal(problem.balance_count), point.x[problem.limits] > problem.lines.upper / 2
    )
    curvature = ((jacobian(ahead) - jacobian(behind)).T @ multipliers)[:rows] / 2
    assert problem.hessian(point, multipliers, 0.0) @ step[:rows] == pytest.approx(curvature, rel=1e-5, abs=1e-10)


@given(st.integers(0, 10**6), st.integers(1, 8), st.integers(1, 20), st.booleans())
def test_projection_is_optimal(seed, dimension, count, guess):
    random = np.random.default_rng(seed)
    normals = random.standard_normal((count, dimension))
    normals[count // 2] = normals[0]
    normals /= np.linalg.norm(normals, axis=1, keepdims=True)
    bounds, caps = random.standard_normal(count), random.uniform(0.5, 20, count)
    projection = Projection(dimension)
    for part in np.array_split(np.arange(count), 2):
        projection.add(normals[part], bounds[part], caps[part])
        if guess and 0 in part:
            projection.guess(part)
        assert projection.solve()
    w, multipliers = projection.w, projection.multipliers
    primal = w @ w / 2 + caps @ np.maximum(normals @ w - bounds, 0)
    assert (multipliers > -1e-9).all() and (multipliers < caps + 1e-9).all()
    assert primal == pytest.approx(-np.sum((multipliers @ normals) ** 2) / 2 - bounds @ multipliers, abs=1e-7)


def test_it_calls_no_nonlinear_solver_and_ends_on_an_lp(monkeypatch):
    monkeypatch.delattr("casadi.nlpsol")
    monkeypatch.delattr("scipy.optimize.minimize")
    answer = solvers.solve(load("ieee57-tight"), "iliv-adaptive")
    assert answer.converged and answer.details["lps"] >= 2
    assert (answer.trace[0]["kind"], answer.trace[-1]["kind"]) == ("DC LP", "optimality LP")
    assert answer.details["optimality"] <= 1e-5


@pytest.mark.parametrize("ingredient", ["newton", "corrections", "dc_first", "warm_start"])
def test_each_ingredient_saves_work_and_none_changes_the_answer(ingredient):
    whole, without = solved("case57", "iliv-adaptive"), solved("case57", "iliv-adaptive", **{ingredient: False})
    assert without.objective == pytest.approx(whole.objective, rel=1e-4)
    assert without.iterations > whole.iterations or without.details["pivots"] > whole.details["pivots"]


def test_a_stall_is_reported_as_one(monkeypatch):
    monkeypatch.setattr("solvers.methods.adaptive.acceptance.Merit.search", lambda self, point, *_: (point, 0.0, -1.0))
    answer = solvers.solve(load("case30"), "iliv-adaptive")
    assert (answer.status, answer.reason) == ("iteration_limit", "stalled")


def test_the_iteration_limit():
    answer = solved("case30", "iliv-adaptive", max_iterations=2)
    assert (answer.status, answer.iterations) == ("iteration_limit", 2)


@given(st.integers(0, 10**6), st.booleans())
@settings(max_examples=15)
def test_steps_on_sparse_blocks_reach_ipopts_answer(seed, extensions):
    network = random_network(seed, extensions)
    with pytest.MonkeyPatch.context() as patch:
        patch.setattr("solvers.methods.adaptive.solver._FEW_DIRECTIONS", 0)
        answer, expected = (solvers.solve(network, solver) for solver in ("iliv-adaptive", "ipopt-polar"))
    assert "passes" in answer.trace[1] and answer.converged and answer.max_violation < 1e-6
    assert answer.objective == pytest.approx(expected.objective, rel=1e-5)
    assert answer.lmp == pytest.approx(expected.lmp, rel=2e-3)


def test_many_free_directions_take_no_dense_step():
    answer = solved("pglib_opf_case2853_sdet", "iliv-adaptive")
    assert answer.converged and answer.max_violation < 1e-6
    assert answer.objective == pytest.approx(2.0524e6, rel=1e-4)
    assert not any("free" in entry for entry in answer.trace)


def test_limits_that_no_linearisation_can_meet_are_restored():
    answer = solved("pglib_opf_case1803_snem__api", "iliv-adaptive")
    assert "restoration" in [entry["kind"] for entry in answer.trace]
    assert (answer.verdict, answer.objective) == ("feasible", pytest.approx(8.0240e4, rel=1e-4))


def test_the_dual_bound_does_not_pass_a_point_that_is_not_optimal():
    problem = Problem(load("case30"))
    state, _ = first_state(problem, None)
    state.multipliers = np.zeros(problem.balance_count + len(problem.lines))
    state.multipliers[: problem.bus_count] = 1.5  # too high a price for this dispatch
    assert optimality_bound(problem, state) > 0.01
