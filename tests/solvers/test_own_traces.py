"""The traces of block-ipm and iliv-adaptive have the common form, beside the keys that they always had."""

import time
from dataclasses import replace

import numpy as np
import pytest
from helpers import load

import cases
import solvers

RELEASED = {
    "block-ipm": {"iteration", "kind", "objective", "violations", "length", "shift"},
    "iliv-adaptive": {"iteration", "kind", "objective", "violations", "step_limit", "cuts_added", "pivots", "time"},
}


@pytest.mark.parametrize("solver", RELEASED)
def test_a_trace_has_the_common_form(solver):
    answer = solvers.solve(load("ieee14-tight"), solver)
    assert [entry["iteration"] for entry in answer.trace] == list(range(1, answer.iterations + 1))
    for entry in answer.trace:
        assert entry.keys() >= RELEASED[solver] and entry["violation"] == max(entry["violations"].values())
    seconds = [entry["seconds"] for entry in answer.trace]
    assert seconds == sorted(seconds) and 0 < seconds[0] < seconds[-1] <= answer.time.cpu
    assert answer.trace[-1]["objective"] == pytest.approx(answer.objective) and answer.trace[-1]["violation"] < 1e-6


def test_seconds_are_measured_in_each_iteration():
    def spend_in_the_third(line):
        until = time.process_time() + 0.3
        while line.startswith("iteration 3 ") and time.process_time() < until:
            pass

    trace = solvers.solve(load("ieee14-tight"), "block-ipm", progress=spend_in_the_third).trace
    spent = np.diff([entry["seconds"] for entry in trace])
    assert spent[2] > spent.sum() / 2 > 0.1  # time without a core is spread evenly, so a busy machine blurs it


def test_the_search_for_feasibility_traces_the_true_cost_and_violation():
    network = load("case9")
    network = replace(network, buses=replace(network.buses, load=4 * network.buses.load))
    answer = solvers.solve(network, "block-ipm")
    last, truth = answer.trace[-1], cases.check(network, answer.voltage, answer.pg, answer.qg)
    assert (answer.status, last["kind"]) == ("infeasible", "feasibility")
    assert last["objective"] == pytest.approx(truth.objective)
    assert truth.max_violation / 1.5 < last["violation"] < 1.01 * truth.max_violation  # the check joins P and Q
