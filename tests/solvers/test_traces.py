"""The one form of a trace, and iterates that the harness measures."""

import json
import subprocess
from dataclasses import replace

import numpy as np
import pytest
from helpers import edited, load, solved

import cases
import solvers
from solvers.formats.solution_json import from_document
from solvers.judging.verdict import judge
from solvers.run import attempt


def saying(**fields):
    return lambda network: replace(solved("plain.m", "block-ipm"), **fields)


@pytest.mark.parametrize("solver", ["ipopt", "ipopt-polar", "iliv-quadratic", "block-ipm", "iliv-adaptive"])
def test_built_in_solvers_give_the_one_form(solver):
    found = solved("plain.m", solver)
    assert all({"iteration", "objective", "violation", "seconds"} <= entry.keys() for entry in found.trace)
    seconds = [entry["seconds"] for entry in found.trace]
    assert seconds == sorted(set(seconds)) and seconds[0] > 0
    assert found.trace[-1]["objective"] == pytest.approx(found.objective, rel=1e-4)
    assert found.trace[-1]["violation"] < found.trace[0]["violation"]


def test_noting_the_iterations_takes_no_time_from_ipopt_beside_a_child_process():
    with subprocess.Popen(["cat"], stdin=subprocess.PIPE):
        found = solvers.solve(load("plain.m"), "ipopt-polar")
    assert found.time.cpu >= found.trace[-1]["seconds"] / 2 and found.time.solve_cpu > 0


def test_the_harness_measures_iterates_whatever_the_solver_says_of_them():
    network, best = load("plain.m"), solved("plain.m", "block-ipm")

    def solver(network):
        pg = best.pg / 2
        trace = [solvers.snapshot(best.voltage, pg, best.qg, violation=0.0, step=0.5)]
        pg[:] = best.pg  # a snapshot is a copy
        trace += [solvers.snapshot(best.voltage, pg, best.qg), {"objective": 1.0, "measured": True}]
        return replace(best, trace=trace)

    first, second, third = solvers.solve(network, solver).trace
    half = cases.check(network, best.voltage, best.pg / 2, best.qg)
    assert first.pop("seconds") >= 0 and half.max_violation > 0.1
    assert first == {
        "iteration": 1,
        "step": 0.5,
        "objective": half.objective,
        "violation": half.max_violation,
        "measured": True,
    }
    assert second["objective"] == best.objective
    assert third == {"iteration": 3, "objective": 1.0}


def test_iterates_cross_to_another_process_as_json():
    network = load("plain.m")
    document = json.loads(json.dumps(solvers.to_document(attempt(network, "iliv-quadratic", {}), point=False)))
    trace = judge(network, solvers.Solution("error", trace=document["trace"])).trace
    assert [entry["violation"] for entry in trace] == [
        each["violation"] for each in solved("plain.m", "iliv-quadratic").trace
    ]


def test_a_program_gives_an_iterate_as_it_gives_its_solution():
    network, best = load("dc_line.m"), solved("dc_line.m", "block-ipm")
    document = solvers.to_document(best)
    iterate = {"buses": document["buses"][::-1], "generators": document["generators"], "dc_lines": document["dc_lines"]}
    (entry,) = judge(network, solvers.align(network, from_document(document | {"trace": iterate}))).trace
    assert entry["objective"] == pytest.approx(best.objective) and entry["violation"] < 1e-6 and entry["measured"]


@pytest.mark.parametrize(
    "trace, cause",
    [
        ([3.5, 3.4], "in entry 1, a dictionary is needed"),
        ({"objective": [1, 2]}, "a list of dictionaries, not a dict"),
        (7, "not a int"),
        ([{}, {"violation": "small"}], "in entry 2, violation must be a number"),
        ([{"voltage": [1, 1]}], "voltage has shape (2,)"),
        ([{"packed_iterate": "AAAA"}], "in entry 1"),
    ],
)
def test_a_malformed_trace_is_named_and_costs_only_itself(trace, cause):
    found = solvers.solve(load("plain.m"), saying(trace=trace))
    assert found.verdict == "feasible" and not found.trace
    assert "its trace is malformed" in found.message and cause in found.message


@pytest.mark.parametrize("field", ["iterations", "details", "lmp", "voltage"])
def test_any_other_malformed_field_is_named(field):
    found = solvers.solve(load("plain.m"), saying(**{field: ["many", "more"]}))
    assert found.status == "error" and f"malformed: {field} must be" in found.message


def test_open_lines_may_come_from_an_iterator():
    def solver(network):
        return replace(solvers.solve(cases.with_outage(network, branches=[2]), "block-ipm"), opened=map(int, [2.0]))

    found = solvers.solve(load("case9"), solvers.Solver(solver, kind="switching"))
    assert (found.verdict, found.opened) == ("feasible", [2])


def test_an_angle_violation_is_in_radians():
    best, network = solved("plain.m", "block-ipm"), load("plain.m")
    across = np.angle(best.voltage[network.branches.from_bus[0]] / best.voltage[network.branches.to_bus[0]])
    found = solvers.solve(edited(network, "branches", 0, angle_max=across - 0.25), saying())
    assert "is violated by 0.25 rad" in found.message and "2.5e-01 rad" in repr(found)
