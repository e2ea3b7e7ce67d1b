import copy
import pickle
from dataclasses import replace

import numpy as np
import pytest
from helpers import case_file, load

import cases
import solvers
from bench.measurements.odd_networks import FAMILIES, NONCONVEX_FAMILIES, odd_network
from bench.measurements.restarts import moved_loads, one_branch_out


def other_costs(network, random):
    costs = network.generators.p_cost
    costs = replace(costs, polynomial=costs.polynomial * random.uniform(0.5, 2, (len(network.generators), 1)))
    return replace(network, generators=replace(network.generators, p_cost=costs))


def one_generator_out(network, random):
    return cases.with_outage(network, generators=[int(random.choice(network.generators.row))])


def variants_of(network, seed=0):
    random = np.random.default_rng(seed)
    return [change(network, random) for change in (moved_loads, one_branch_out, other_costs, one_generator_out)]


@pytest.mark.parametrize("name", ["case118", "pglib_opf_case118_ieee", "case30pwl"])
def test_each_kind_of_variant_gets_ipopts_cost(name):
    resolver = solvers.Resolver(load(name))
    for variant in variants_of(load(name), seed=1):
        ours, theirs = resolver.solve(variant), solvers.solve(variant, "ipopt-polar")
        assert (ours.status, ours.verdict, ours.trace[0]["kind"]) == (theirs.status, theirs.verdict, "restart")
        if theirs.status != "infeasible":
            assert ours.objective == pytest.approx(theirs.objective, rel=1e-5)
            assert ours.compiled is resolver.base.compiled


@pytest.mark.parametrize("family", FAMILIES)
def test_a_restart_ends_as_a_cold_solve_does_on_odd_networks(family):
    for seed in range(1000, 1006):
        network = odd_network(family, seed)
        variant = moved_loads(network, np.random.default_rng(seed))
        warm, cold = solvers.Resolver(network).solve(variant), solvers.solve(variant, "block-ipm")
        assert warm.status == cold.status
        if cold.converged and family not in NONCONVEX_FAMILIES:
            assert warm.objective == pytest.approx(cold.objective, rel=1e-4, abs=1e-6)


def test_an_answer_depends_on_nothing_that_was_solved_before_and_is_not_changed_after():
    network = load("case118")
    variants, resolver = [cases.scale_loads(network, 2.3), *variants_of(network)], solvers.Resolver(network)
    assert resolver.solve(load("case300"), cold=True).verdict == "feasible"  # it leaves other numbers in the memory
    in_turn = [resolver.solve(variant) for variant in variants]
    for variant, answer in zip(variants, in_turn, strict=True):
        alone = solvers.Resolver(network).solve(variant)
        assert (answer.status, answer.iterations) == (alone.status, alone.iterations)
        assert np.array_equal(answer.voltage, alone.voltage) and np.array_equal(answer.pg, alone.pg)


def test_a_branch_that_the_first_network_lacks_is_not_lost():
    whole = load("case118")
    answer = solvers.Resolver(cases.with_outage(whole, branches=[30, 100])).solve(whole)
    assert answer.objective == pytest.approx(129660.70, rel=1e-6)  # MATPOWER's


def test_it_can_start_from_the_last_step_of_a_profile_or_from_nothing():
    resolver, heavy = solvers.Resolver(load("case118")), cases.scale_loads(load("case118"), 1.5)
    cold = resolver.solve(heavy, cold=True)
    again = resolver.solve(cases.scale_loads(heavy, 1.001), start=cold)
    assert cold.trace[0]["kind"] == "Newton" and again.verdict == "feasible" and 3 * again.iterations < cold.iterations


def test_an_infeasible_first_network_spoils_no_variant():
    resolver = solvers.Resolver(cases.scale_loads(load("case9"), 2.55))
    assert resolver.base.status == "infeasible"
    assert resolver.solve(load("case9")).objective == pytest.approx(5296.69, rel=1e-5)  # MATPOWER's


def test_its_answer_can_be_stored_and_restarted_from(tmp_path):
    network = load("case118")
    solvers.write_solution(tmp_path / "base.json", solvers.Resolver(network).base)
    again = solvers.solve(network, "block-ipm", start=tmp_path / "base.json")
    assert again.verdict == "feasible" and again.iterations <= 3


def test_bad_arguments_are_named():
    resolver = solvers.Resolver(load("case9"))
    for call, words in (
        (lambda: solvers.Resolver("case9"), "needs a Network"),
        (lambda: solvers.Resolver(load("case9"), max_iterations=0), "max_iterations"),
        (lambda: resolver.solve(load("case9"), start="flat"), "must be a Solution"),
        (lambda: resolver.solve(load("case9"), start=resolver.base, cold=True), "takes none"),
    ):
        with pytest.raises(cases.InputError, match=words):
            call()


@pytest.mark.parametrize("duplicate", [copy.deepcopy, lambda value: pickle.loads(pickle.dumps(value))])
def test_it_and_its_answers_can_be_sent_to_another_process(duplicate):
    resolver, variant = solvers.Resolver(load("case118")), cases.scale_loads(load("case118"), 1.1)
    expected, base = resolver.solve(variant), duplicate(resolver.base)
    assert np.array_equal(duplicate(resolver).solve(variant).voltage, expected.voltage)
    again = solvers.solve(variant, "block-ipm", start=base)
    assert again.compiled is base.compiled and again.objective == pytest.approx(expected.objective)


@pytest.mark.parametrize("name", ["of_buses", "of_branches", "of_couplings"])
@pytest.mark.parametrize("damage", [None, [[1, 2]], [[1, 2], [0.0]], [["a"], [0.0]]])
def test_damaged_multipliers_in_a_start_are_named(name, damage):
    base = solvers.Resolver(load("case9")).base
    answer = solvers.solve(load("case9"), "block-ipm", start=replace(base, restart=base.restart | {name: damage}))
    assert answer.status == "error" and f"the start's restart.{name} is damaged" in answer.message


def test_a_restart_does_not_stay_past_the_crest_of_a_line(tmp_path):
    two_buses = """mpc.version = '2'; mpc.baseMVA = 100;
        mpc.bus = [1 3 0 0 0 0 1 1 0 1 1 1 1; 2 2 50 0 0 0 1 1 0 1 1 1 1];
        mpc.gen = [1 0 0 900 -900 1 100 1 900 0; 2 0 0 900 -900 1 100 1 0 0];
        mpc.branch = [1 2 0.05 0.5 0 0 0 0 0 0 1 -360 360];
        mpc.gencost = [2 0 0 2 10 0; 2 0 0 2 10 0];"""
    network = cases.load_case(case_file(tmp_path, two_buses))
    far_side = solvers.Start(np.array([1, np.exp(-2.6j)]), np.array([1.0, 0.0]), np.array([4.0, 4.0]))
    trapped, resolver = solvers.solve(network, "block-ipm", start=far_side), solvers.Resolver(network)
    assert trapped.verdict == "feasible" and trapped.objective > 1.5 * resolver.base.objective
    assert resolver.solve(network, start=trapped).objective == pytest.approx(resolver.base.objective)


@pytest.mark.parametrize("name", ["pglib_opf_case300_ieee", "pglib_opf_case118_ieee__api", "pglib_opf_case240_pserc"])
def test_a_restart_does_not_lose_by_much_where_many_other_limits_bind(name):
    resolver, random = solvers.Resolver(load(name)), np.random.default_rng(3)
    variants = [moved_loads(load(name), random) for _ in range(40)]
    pairs = [(resolver.solve(each), resolver.solve(each, cold=True)) for each in variants]
    warm, cold = np.sum([[warm.iterations, cold.iterations] for warm, cold in pairs if cold.converged], axis=0)
    assert warm <= 1.1 * cold


@pytest.mark.parametrize("name", ["case30", "dc_line.m", "piecewise_cost.m", "huge_limit.m"])
def test_a_model_that_only_gets_new_loads_is_the_model_built_afresh(name):
    network = load(name)
    resolver = solvers.Resolver(network)
    for factor in (0.9, 30, 1.01):
        variant = cases.scale_loads(network, factor)
        found, fresh = resolver.solve(variant, cold=True), solvers.solve(variant, "block-ipm")
        assert (found.status, found.iterations) == (fresh.status, fresh.iterations)
        assert np.array_equal(found.voltage, fresh.voltage)
