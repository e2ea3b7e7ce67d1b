"""The public derivatives, against finite differences, the independent check, and PYPOWER's matrices."""

import numpy as np
import pytest
from helpers import ROOT, load, solved
from pypower.api import case30, dSbus_dV, ext2int, makeYbus
from random_networks import random_network

import cases
import solvers
from bench.measurements.odd_networks import FAMILIES, odd_network

FILES = ["dc_line.m", "capability_curve.m", "load_power_factor.m", "cubic_cost.m", "piecewise_cost.m", "ieee14-tight"]
NETWORKS = {
    **{name: lambda name=name: load(name) for name in FILES},
    **{f"extensions {seed}": lambda seed=seed: random_network(seed, extensions=True) for seed in range(3)},
    **{family: lambda family=family: odd_network(family, 1) for family in FAMILIES},
}
STEP = 1e-6


def anywhere(network, random):
    buses, generators = len(network.buses), len(network.generators)
    return np.concatenate(
        [random.normal(0, 0.3, buses), random.uniform(0.8, 1.2, buses), random.normal(0, 1, 2 * generators)]
    )


def assert_is_derivative(function, derivative, x, random):
    for direction in random.normal(size=(3, len(x))):
        slope = (function(x + STEP * direction) - function(x - STEP * direction)) / (2 * STEP)
        rounding = 1e-8 * np.max(np.abs(function(x)), initial=1)
        assert derivative @ direction == pytest.approx(slope, rel=1e-6, abs=rounding)


@pytest.mark.parametrize("name", NETWORKS)
def test_derivatives_agree_with_finite_differences(name):
    model, random = solvers.PolarModel(NETWORKS[name]()), np.random.default_rng(0)
    x = anywhere(model.network, random)
    assert_is_derivative(model.cost, model.cost_gradient(x), x, random)
    assert_is_derivative(model.cost_gradient, model.cost_hessian(x), x, random)
    for values, jacobian, hessian in (
        (model.equalities, model.equality_jacobian, model.equality_hessian),
        (model.inequalities, model.inequality_jacobian, model.inequality_hessian),
    ):
        weights = random.normal(size=len(values(x)))
        assert_is_derivative(values, jacobian(x), x, random)
        assert_is_derivative(lambda x, j=jacobian, w=weights: j(x).T @ w, hessian(x, weights), x, random)


@pytest.mark.parametrize("name", [*FILES, "extensions 0", "extensions 1", "congested"])
def test_its_constraints_are_those_of_the_check(name):
    network = NETWORKS[name]()
    model, random = solvers.PolarModel(network), np.random.default_rng(1)
    optimum = solvers.solve(network, "block-ipm")
    best = model.pack(optimum.voltage, optimum.pg, optimum.qg)
    assert np.abs(model.equalities(best)).max() < 1e-5 and model.inequalities(best).max(initial=0) < 1e-5
    for size in (1e-3, 1e-2, 1e-1, 1.0):
        x = best + size * (anywhere(network, random) - best) * random.random()
        result = cases.check(network, *model.unpack(x))
        curved = [kind for kind in result.by_kind if not kind.endswith(("balance", "voltage", "output", "factor"))]
        assert (model.inequalities(x) > 0).any() == any(result.by_kind[kind] > 0 for kind in curved)
        assert np.abs(model.equalities(x))[: len(network.buses)] == pytest.approx(result.excess("real power balance"))
        assert solvers.branch_flows(network, model.unpack(x)[0])[1] == pytest.approx(result.flow_to)


def test_its_matrices_are_pypowers():
    case, network = ext2int(case30()), cases.load_case(case30())
    y, y_from, y_to = makeYbus(case["baseMVA"], case["bus"], case["branch"])
    voltage = solvers.PolarModel(network).unpack(anywhere(network, np.random.default_rng(2)))[0]
    by_magnitude, by_angle = dSbus_dV(y, voltage)
    for ours, theirs in zip(solvers.branch_admittance(network), (y_from, y_to), strict=True):
        assert ours.toarray() == pytest.approx(theirs.toarray())
    jacobian = solvers.PolarModel(network).injections.jacobian(voltage).toarray()
    assert jacobian == pytest.approx(np.hstack([by_angle.toarray(), by_magnitude.toarray()]))


@pytest.mark.parametrize("name", ["pglib_opf_case5_pjm", "ieee14-tight", "dc_line.m"])
def test_the_example_solver_respects_branch_limits(name):
    found = solvers.solve(load(name), f"{ROOT}/examples/slsqp_solver.py:solve")
    assert found.verdict == "feasible" and found.objective == pytest.approx(solved(name).objective, rel=1e-4)
    assert found.trace[-1]["measured"] and found.trace[-1]["violation"] < 1e-4 < found.trace[0]["violation"]
