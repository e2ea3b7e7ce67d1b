"""IPOPT, iliv-adaptive and block-ipm against MATPOWER's, PGLib's and the paper's values."""

import re
import sys
from dataclasses import replace
from pathlib import Path

import casadi
import numpy as np
import pytest
from helpers import INPUTS, PAPER, PLAIN, ROOT, case_file, load, rows, solved

import cases
import solvers
from bench.measurements.calibrate import calibrate
from cases.catalogue import nominal_size
from cases.paper import CURRENT_LIMITS
from solvers import get_solver
from solvers.methods.nonlinear import polar_vectors
from solvers.modelling.starts import random_start

ACCURATE = ["ipopt", "ipopt-polar", "iliv-adaptive", "block-ipm"]
POUNCE = str(Path(sys.executable).with_name("pounce"))
MATPOWER = [
    row["case"] for row in rows(ROOT / "cases/data/matpower-objectives.csv") if nominal_size(row["case"]) <= 300
]
PGLIB = [name for name in cases.case_names() if name.startswith("pglib") and nominal_size(name) <= 300]


@pytest.mark.parametrize("solver", ACCURATE)
@pytest.mark.parametrize("row", rows(INPUTS / "expected.csv"), ids=lambda row: row["file"])
def test_sample_inputs(row, solver):
    if row["objective"]:
        answer = solved(row["file"], solver)
        assert answer.verdict == "feasible"
        assert answer.objective == pytest.approx(float(row["objective"]), rel=1e-4)
        return
    try:
        answer = solved(row["file"], solver)
        assert answer.status == "infeasible"
        message = answer.message
    except cases.CaseError as error:
        message = str(error).partition(".m: ")[2]
    assert re.search(row["refusal_matches"], message, re.IGNORECASE)


@pytest.mark.parametrize("solver", ACCURATE)
@pytest.mark.parametrize("name", PAPER + MATPOWER)
def test_published_costs(name, solver):
    answer = solved(name, solver)
    assert answer.verdict == "feasible"
    assert answer.objective == pytest.approx(cases.reference(name).objective, rel=1e-3 if name in PAPER else 1e-4)


@pytest.mark.parametrize("name", PGLIB)
def test_small_pglib_cases(name):
    assert len(PGLIB) == 54
    slower = ["ipopt-polar", "ipopt"] if nominal_size(name) < 80 else []
    for solver in ["iliv-adaptive", "block-ipm", *slower]:
        answer = solvers.solve(load(name), solver)
        assert answer.converged and answer.max_violation < 1e-6
        assert answer.objective == pytest.approx(cases.reference(name).objective, rel=1e-4)


def test_adaptive_on_a_network_with_phase_shifters_and_tiny_impedances():
    answer = solved("pglib_opf_case1888_rte", "iliv-adaptive")
    assert answer.converged and answer.max_violation < 1e-6
    assert answer.objective == pytest.approx(1.4025e6, rel=1e-4)


@pytest.mark.parametrize("solver", ACCURATE)
@pytest.mark.parametrize("name", ["case14", "case30", "case118"])
def test_prices_are_matpowers(name, solver):
    expected = [float(row["lmp"]) for row in rows(ROOT / "tests/data/matpower-prices.csv") if row["case"] == name]
    assert solved(name, solver).lmp == pytest.approx(expected, rel=1e-3)


@pytest.mark.parametrize("name", PAPER)
def test_stored_limits_are_the_calibrated_ones(name):
    assert CURRENT_LIMITS[name] == pytest.approx(calibrate(name, precision=1e-3), rel=2e-3)


def test_stepped_costs_are_a_little_dearer():
    exact, stepped, coarse = (solved("ieee14-loose", "ipopt", cost_steps=n).objective for n in (None, 20, 2))
    assert exact < stepped < 1.0005 * exact < coarse


@pytest.mark.parametrize("solver", ["ipopt", "ipopt-polar"])
def test_an_ampl_executable(solver):
    answer, expected = solved("ieee14-loose", solver, executable=POUNCE), solved("ieee14-loose")
    assert answer.verdict == "feasible" and answer.iterations > 0
    assert answer.objective == pytest.approx(expected.objective, rel=1e-6)
    assert answer.lmp == pytest.approx(expected.lmp, rel=1e-3)


def test_executable_auto_looks_in_the_idaes_folder(tmp_path, monkeypatch):
    for name in ("PATH", "HOME", "IDAES_DATA"):
        monkeypatch.setenv(name, str(tmp_path))
    with pytest.raises(cases.InputError, match="idaes get-extensions"):
        solvers.solve(load("plain.m"), executable="auto")
    (tmp_path / "bin").mkdir()
    (tmp_path / "bin" / "ipopt").symlink_to(POUNCE)
    assert solvers.solve(load("plain.m"), executable="auto").objective == pytest.approx(3689.0216, rel=1e-6)


@pytest.mark.parametrize("limits", ["[-360 2.5]", "[-200 2.5]", "[2.5 2.5]"])
def test_one_sided_and_wide_angle_limits(tmp_path, limits):
    network = cases.load_case(case_file(tmp_path, PLAIN + f"mpc.branch(7, [12 13]) = {limits};"))
    for solver in ACCURATE:
        assert solvers.solve(network, solver).objective == pytest.approx(4425.0298, rel=1e-5)


def test_a_network_of_one_bus(tmp_path):
    text = "mpc.baseMVA = 100; mpc.bus = [1 3 50 10 0 0 1 1 0 1 1 1.1 0.9]; mpc.branch = [];"
    network = cases.load_case(
        case_file(tmp_path, text + "mpc.gen = [1 0 0 50 -50 1 100 1 90 0]; mpc.gencost = [2 0 0 2 20 5];")
    )
    for solver in [*ACCURATE, "iliv-quadratic"]:
        answer = solvers.solve(network, solver)
        assert (answer.verdict, answer.objective, answer.lmp[0]) == (
            "feasible",
            pytest.approx(1005),
            pytest.approx(20, rel=1e-5),
        )


def test_non_convex_costs_are_refused_by_the_lps(tmp_path):
    network = cases.load_case(case_file(tmp_path, PLAIN + "mpc.gencost(2, 5) = -0.01;"))
    assert solvers.solve(network).verdict == "feasible"
    for solver in ("iliv", "iliv-adaptive"):
        answer = solvers.solve(network, solver)
        assert (answer.status, answer.reason) == ("error", "unsupported")
        assert "generator 2 (bus 2) is not convex" in answer.message


@pytest.mark.parametrize("solver", ACCURATE)
@pytest.mark.parametrize("change", ["loads", "branch", "generator"])
def test_a_restart_from_a_file_reaches_the_cold_answer_sooner(tmp_path, solver, change):
    network = load("case118")
    changed = {
        "loads": cases.scale_loads(network, 1 + 0.01 * np.random.default_rng(0).standard_normal(118)),
        "branch": cases.with_outage(network, branches=[30]),
        "generator": cases.with_outage(network, generators=[11]),
    }[change]
    solvers.write_solution(tmp_path / "earlier.json", solved("case118", solver))
    cold, warm = solvers.solve(changed, solver), solvers.solve(changed, solver, start=tmp_path / "earlier.json")
    assert warm.verdict == "feasible"
    assert warm.objective == pytest.approx(cold.objective, rel=1e-5)
    assert warm.iterations < cold.iterations or change != "loads"


def test_warm_ipopt_reuses_its_model_only_when_the_loads_alone_change():
    network, earlier = load("case30"), solved("case30")
    lighter = cases.scale_loads(network, 0.95)
    again = solvers.solve(lighter, "ipopt-polar", start=earlier)
    assert again.compiled is earlier.compiled
    assert again.objective == pytest.approx(solvers.solve(lighter, "ipopt-polar").objective, rel=1e-6)
    assert (
        solvers.solve(cases.with_outage(lighter, branches=[3]), "ipopt-polar", start=earlier).compiled
        is not earlier.compiled
    )


@pytest.mark.parametrize("solver", [*ACCURATE, "iliv-quadratic"])
@pytest.mark.parametrize("start", ["flat", "dc", "random:1", "ipopt"])
def test_starts(solver, start):
    answer = solvers.solve(
        load("shift_150.m"), solver, start=solved("shift_150.m", "ipopt") if start == "ipopt" else start
    )
    assert answer.converged
    assert answer.objective == pytest.approx(3927.4706, rel=0.02 if solver == "iliv-quadratic" else 1e-5)


def test_a_start_from_another_network_is_refused():
    with pytest.raises(cases.InputError, match="does not fit"):
        solvers.solve(load("case118"), start=solved("case14"))


@pytest.mark.parametrize("solver", [*ACCURATE, "iliv-quadratic"])
def test_an_infeasible_case_never_converges(solver):
    network = load("plain.m")
    network = replace(network, branches=replace(network.branches, rating=np.full(8, 0.2)))
    assert solvers.solve(network, solver).status in ("infeasible", "iteration_limit")


@pytest.mark.parametrize(
    "name", ["tap_shift_shunt.m", "angle_limits.m", "cubic_cost.m", "ieee14-tight", "case9Q", "dc_line.m"]
)
@pytest.mark.parametrize("steps", [None, 3])
def test_the_vector_model_is_the_pyomo_model(name, steps):
    """At a random point: the same names, bounds and values, and the derivatives that CasADi finds for Pyomo's."""
    network, random = load(name), np.random.default_rng(0)
    start = random_start(network, 1)
    ours, meaning = polar_vectors.build(network, start, steps)
    theirs, named = get_solver("ipopt-polar").run.__wrapped__.__self__._through_pyomo(network, start, steps)
    columns, rows = ([a.index(name) for name in b] for a, b in zip(meaning.names, named.names, strict=True))
    assert ours.lower[columns] == pytest.approx(theirs.lower) and len(rows) == len(ours.row_lower)
    x, weights = ours.start + 0.1 * random.random(len(ours.start)), random.standard_normal(len(rows))
    symbols, f, g = (theirs.problem[key] for key in "xfg")
    hessian, _ = casadi.hessian(0.5 * f + casadi.dot(weights[rows], g), symbols)
    results = [f, g - theirs.row_upper, casadi.gradient(f, symbols), casadi.jacobian(g, symbols), hessian]
    expected = [value.full() for value in casadi.Function("theirs", [symbols], results)(x[columns])]
    cost, values = casadi.Function("ours", [ours.problem["x"]], [ours.problem["f"], ours.problem["g"]])(x)
    upper = ours.derivatives["hess_lag"](x, [], 0.5, weights).full()
    found = [
        cost.full(),
        (values - ours.row_upper).full()[rows],
        ours.derivatives["grad_f"](x, [])[1].full()[columns],
        ours.derivatives["jac_g"](x, [])[1].full()[np.ix_(rows, columns)],
        (upper + np.triu(upper, 1).T)[np.ix_(columns, columns)],
    ]
    for mine, reference in zip(found, expected, strict=True):
        assert mine == pytest.approx(reference, rel=1e-9, abs=1e-8)
