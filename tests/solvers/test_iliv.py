import math
from dataclasses import replace

import numpy as np
import pyomo.environ as pyo
import pytest
from helpers import INPUTS, PAPER, load, rows, solved
from hypothesis import given
from hypothesis import strategies as st
from scipy import sparse

import cases
import solvers
from solvers.methods.iliv.linear_model import LinearModel
from solvers.methods.iliv.step_rules import StepRule
from solvers.methods.iliv.stopping import StoppingTest, Violations, bounce_period
from solvers.methods.iliv.taylor import linear, power
from solvers.modelling.highs import Simplex


def transcription(network, base, earlier, sides, box):
    """Equations (21)-(35) as printed, with their slips mended: explicit currents, no slack, and plain loops."""
    buses, gens, lines = network.buses, network.generators, network.branches
    m = pyo.ConcreteModel()
    n_all, k_all, g_all = range(len(buses)), range(len(lines)), range(len(gens))
    m.vr, m.vj, m.ir, m.ij = (pyo.Var(n_all) for _ in range(4))
    m.kr, m.kj, m.p, m.q, m.cost = pyo.Var(k_all), pyo.Var(k_all), pyo.Var(g_all), pyo.Var(g_all), pyo.Var(g_all)
    m.rows = pyo.ConstraintList()
    add = m.rows.add

    def times(z, r, j):
        return z.real * r - z.imag * j, z.imag * r + z.real * j

    def series(v):
        return lines.admittance * (v[lines.from_bus] / lines.tap - v[lines.to_bus])

    into = [[times(buses.shunt[n], m.vr[n], m.vj[n])] for n in n_all]
    for k, (f, t, tap) in enumerate(zip(lines.from_bus, lines.to_bus, lines.tap, strict=True)):
        behind = times(1 / tap, m.vr[f], m.vj[f])
        real, imaginary = times(lines.admittance[k], behind[0] - m.vr[t], behind[1] - m.vj[t])
        add(m.kr[k] == real)  # (22)
        add(m.kj[k] == imaginary)  # (23)
        into[f] += [times(1 / tap.conjugate(), m.kr[k], m.kj[k]), times(lines.shunt_from[k] / tap.conjugate(), *behind)]
        into[t] += [(-m.kr[k], -m.kj[k]), times(lines.shunt_to[k], m.vr[t], m.vj[t])]
    for n, (v, i) in enumerate(zip(base, solvers.bus_admittance(network) @ base, strict=True)):
        add(m.ir[n] == sum(r for r, _ in into[n]))  # (24)
        add(m.ij[n] == sum(j for _, j in into[n]))  # (25)
        here = np.flatnonzero(gens.bus == n)
        p = (
            v.real * m.ir[n]
            + v.imag * m.ij[n]
            + m.vr[n] * i.real
            + m.vj[n] * i.imag
            - (v.real * i.real + v.imag * i.imag)
        )
        q = (
            v.imag * m.ir[n]
            - v.real * m.ij[n]
            - m.vr[n] * i.imag
            + m.vj[n] * i.real
            - (v.imag * i.real - v.real * i.imag)
        )
        add(p == sum(m.p[g] for g in here) - buses.load[n].real)  # (26)
        add(q == sum(m.q[g] for g in here) - buses.load[n].imag)  # (28)
        if any(abs(old[n]) < buses.v_min[n] for old in earlier):
            add(2 * (v.real * m.vr[n] + v.imag * m.vj[n]) - abs(v) ** 2 >= buses.v_min[n] ** 2)  # (11)
        if box < math.inf:
            add((v.real - box * buses.v_max[n], m.vr[n], v.real + box * buses.v_max[n]))  # (34)
            add((v.imag - box * buses.v_max[n], m.vj[n], v.imag + box * buses.v_max[n]))  # (35)
    for r, j, limits, olds in (
        (m.vr, m.vj, buses.v_max, earlier),
        (m.kr, m.kj, lines.current_limit, [series(v) for v in earlier]),
    ):
        for index, limit in enumerate(limits):
            angles = [2 * math.pi * s / sides for s in range(sides)]  # (30), (32)
            angles += [np.angle(old[index]) for old in olds if abs(old[index]) > limit]  # (31), (33)
            for angle in angles:
                add(math.cos(angle) * r[index] + math.sin(angle) * j[index] <= limit)
    for g in g_all:
        add((gens.p_min[g], m.p[g], gens.p_max[g]))  # (27)
        add((gens.q_min[g], m.q[g], gens.q_max[g]))  # (29)
        x = np.linspace(gens.p_min[g], gens.p_max[g], 21)
        y = np.polyval(gens.p_cost.polynomial[g][::-1], x)
        for s in range(20):
            add(m.cost[g] >= y[s] + (y[s + 1] - y[s]) / (x[s + 1] - x[s]) * (m.p[g] - x[s]))
    m.vj[int(buses.is_reference.argmax())].fix(0)
    m.objective = pyo.Objective(expr=sum(m.cost.values()))  # (21)
    pyo.assert_optimal_termination(pyo.SolverFactory("appsi_highs").solve(m))
    return pyo.value(m.objective)


@pytest.mark.parametrize(
    ("name", "sides", "a"), [("ieee14-loose", 16, 0.3), ("ieee14-tight", 7, 1), ("ieee57-tight", 32, 1)]
)
def test_the_lp_is_the_papers(name, sides, a):
    network, rule = load(name), StepRule(a, 2)
    model, voltage, earlier = LinearModel(network, 20), np.ones(len(network.buses), dtype=complex), []
    cuts = model.limits.polygons(sides)
    for h in range(1, 5):
        lp = model.program(voltage, model.limits.expand(voltage), cuts, rule.fraction(h) * network.buses.v_max)
        result = Simplex().solve(lp)
        expected = transcription(network, voltage, earlier, sides, a / h**2 if h > 1 else math.inf)
        assert model.objective(result) == pytest.approx(expected, rel=1e-6)
        voltage = model.point(result).voltage
        earlier.append(voltage)
        cuts = model.limits.tighten(cuts, model.limits.expand(voltage)(voltage))


@given(st.integers(0, 10**6), st.floats(1e-4, 0.3))
def test_the_error_bound_of_section_4(seed, delta):
    """4 delta^2 (|g_nn| + |b_nn|), for the paper's network of series admittances alone."""
    network, random = load("ieee30-tight"), np.random.default_rng(seed)
    none = np.zeros(len(network.branches), dtype=complex)
    branches = replace(network.branches, shunt_from=none, shunt_to=none, tap=none + 1)
    y = solvers.bus_admittance(replace(network, branches=branches, buses=replace(network.buses, shunt=np.zeros(30))))
    base = 1 + random.uniform(-0.2, 0.2, 60).view(complex)
    moved = base + delta * random.choice([-1.0, 1.0], 60).view(complex)
    error = moved * np.conj(y @ moved) - power(linear(sparse.eye_array(30, format="csr")), linear(y), base)(moved)
    assert error == pytest.approx((moved - base) * np.conj(y @ (moved - base)), abs=1e-10)
    bound = 4 * delta**2 * (np.abs(y.diagonal().real) + np.abs(y.diagonal().imag)) + 1e-12
    assert (np.abs(error.real) <= bound).all() and (np.abs(error.imag) <= bound).all()


def test_the_stopping_test():
    network, answer = load("ieee14-loose"), solved("ieee14-loose")
    test, voltage = StoppingTest(network), answer.voltage
    injection = voltage * np.conj(solvers.bus_admittance(network) @ voltage)
    assert test.measure(voltage, injection).score < 1e-6

    off = injection.copy()
    off[3] += 0.01 * 0.478  # the loads at buses 4 and 5 are 47.8 + j(-3.9) and 7.6 + j1.6
    off[4] += 0.02 * 0.076 + 0.04j * 0.016
    found = test.measure(voltage, off)
    assert (found.largest, found.summed) == pytest.approx((0.02 + 0.04, 0.01 + 0.02 + 0.04), abs=1e-6)

    off = injection.copy()
    off[6] += 0.001  # bus 7 has neither load nor generation, so its throughflow is the measure
    flows, branches = cases.check(network, voltage, answer.pg, answer.qg), network.branches
    through = (
        np.abs(np.append(flows.flow_from[branches.from_bus == 6], flows.flow_to[branches.to_bus == 6]).real).sum() / 2
    )
    assert test.measure(voltage, off).largest == pytest.approx(0.001 / through, rel=1e-4)
    assert test.measure(voltage * 1.01, injection).largest == pytest.approx(0.01, abs=1e-5)
    assert Violations(largest=0.0005, summed=0.01).score == 0.002


@pytest.mark.parametrize("period", [1, 2, 3, 7])
def test_bounce_period(period):
    points = np.random.default_rng(0).standard_normal((30, 4))
    assert bounce_period([points[h % period] for h in range(30)]) == period
    assert bounce_period(list(points)) is None


def test_it_bounces_without_a_step_limit_and_converges_with_one():
    free = solved("ieee14-loose", "iliv")
    assert (free.status, free.iterations, free.reason, free.details["bounce_period"]) == (
        "iteration_limit",
        100,
        "bouncing",
        2,
    )
    scores = [max(entry["violations"]["largest"], entry["violations"]["summed"] / 5) for entry in free.trace]
    assert free.objective == pytest.approx(free.trace[int(np.argmin(scores))]["objective"])
    for solver, b in (("iliv-linear", 1), ("iliv-quadratic", 2)):
        limited = solved("ieee14-loose", solver)
        assert limited.converged
        assert [entry["step_limit"] for entry in limited.trace[:3]] == pytest.approx(
            [math.inf, 0.53 / 2**b, 0.53 / 3**b]
        )


@pytest.mark.parametrize("warm_start", [False, True])
@pytest.mark.parametrize("name", PAPER)
def test_quadratic_decay_comes_within_two_percent_of_ipopt(name, warm_start):
    answer = solved(name, "iliv-quadratic", a=1.0, warm_start=warm_start)
    assert answer.converged and answer.trace[-1]["violations"]["slack"] <= 1e-7
    assert answer.objective == pytest.approx(solved(name, "ipopt", cost_steps=20).objective, rel=0.02)


def test_an_infeasible_lp_does_not_end_the_run_nor_count_as_converged():
    answer = solved("ieee57-tight", "iliv-quadratic", a=0.001, tolerance=1e9, max_iterations=5)
    assert answer.iterations == 1  # the first LP needs no slack
    answer = solved("ieee57-tight", "iliv-quadratic", a=0.001, max_iterations=5)
    assert (answer.status, answer.iterations) == ("iteration_limit", 5)
    assert answer.trace[-1]["violations"]["slack"] > 1e-4
    assert not solved("overloaded.m", "iliv", tolerance=1e9, max_iterations=3).converged


@pytest.mark.parametrize(
    "row", [row for row in rows(INPUTS / "expected.csv") if row["objective"]], ids=lambda row: row["file"]
)
def test_it_takes_the_full_model(row):
    answer = solved(row["file"], "iliv-quadratic", a=1.0, cuts=32)
    assert answer.converged and answer.max_violation < 0.01
    assert answer.objective == pytest.approx(float(row["objective"]), rel=0.01)


def test_its_prices_are_near_ipopts():
    assert solved("case14", "iliv-quadratic", cost_steps=200).lmp == pytest.approx(solved("case14").lmp, rel=0.02)


def test_the_replay_solves_the_same_lps_with_fewer_pivots():
    cold, warm = (solved("ieee57-loose", "lp-replay", a=1.0, warm_start=warm) for warm in (False, True))
    assert cold.converged and (cold.objective, cold.iterations) == (warm.objective, warm.iterations)
    assert cold.details["pivots"] == solved("ieee57-loose", "iliv-quadratic", a=1.0, warm_start=False).details["pivots"]
    assert cold.trace[0]["pivots"] == warm.trace[0]["pivots"]
    assert cold.details["pivots"] > 2 * warm.details["pivots"]


def test_an_unconverged_run_does_not_return_a_first_lp_just_because_it_had_no_slack():
    run = solvers.solve(cases.load_case("ieee118-tight"), "iliv-quadratic", a=0.5, max_iterations=25)
    first, best = (run.trace[h - 1]["violations"] for h in (1, run.details["best_iteration"]))
    assert run.status == "iteration_limit" and first["slack"] <= 1e-7 < best["slack"]
    assert best["largest"] < first["largest"] and run.max_violation < 0.2
