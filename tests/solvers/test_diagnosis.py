"""A diagnosis names the true cause, and what would help."""

from dataclasses import replace

import numpy as np
import pytest
from helpers import case_file, edited, load, run
from pypower.api import case30

import cases
import solvers
from bench.terminal.answer_lines import diagnosis_lines

FAILED = solvers.Solution("infeasible")


def diagnosis_of(network):
    return solvers.diagnose(network, FAILED, proof_seconds=0).diagnosis


def heavy_case30(base_mva):
    case = case30()
    case["branch"][:, 2:4] *= base_mva / case["baseMVA"]
    case["branch"][:, 4] /= base_mva / case["baseMVA"]
    return cases.scale_loads(cases.load_case(case | {"baseMVA": base_mva}), 1.2)


def test_it_does_not_depend_on_the_base():
    usual, small = (diagnosis_of(heavy_case30(base)) for base in (100.0, 1.0))
    assert usual.violations[0].kind == "MVA rating"
    assert [each[:2] for each in small.violations] == [each[:2] for each in usual.violations]
    assert [each.excess for each in small.violations] == pytest.approx([each.excess for each in usual.violations], 1e-3)


def test_an_overloaded_line_is_not_blamed_on_voltages():
    pp = pytest.importorskip("pandapower")
    net = pp.create_empty_network()
    ends = pp.create_buses(net, 2, vn_kv=110, min_vm_pu=0.95, max_vm_pu=1.05)
    pp.create_poly_cost(net, pp.create_ext_grid(net, ends[0], vm_pu=1.02), "ext_grid", cp1_eur_per_mw=10)
    pp.create_line_from_parameters(net, *ends, 5, 0.1, 0.4, 10, max_i_ka=0.15, max_loading_percent=100)
    pp.create_load(net, ends[1], p_mw=45, q_mvar=10, controllable=False)
    pp.runpp(net, numba=False)
    (broken,) = diagnosis_of(cases.load_case(net)).violations
    assert (broken.kind, broken.name) == ("terminal current limit", "line 0")
    limit_mva = 0.15 * 110 * 3**0.5
    assert broken.excess == pytest.approx((net.res_line.loading_percent[0] / 100 - 1) * limit_mva, rel=0.02)


def test_too_little_capacity_comes_first_and_a_dc_line_is_no_generation():
    network = cases.scale_loads(load("case_RTS_GMLC"), 9200 / 8550)
    found = diagnosis_of(network)
    assert found.proved and [(each.kind, round(each.excess)) for each in found.violations] == [
        ("maximum real output", 124)
    ]
    assert diagnosis_lines(network, found)["diagnosis"].endswith(
        "the load is 9200 MW, the generators give at most 9076 MW."
    )


def test_a_dc_line_from_another_island_does_supply():
    network = load("dc_line.m")
    ends = network.generators.bus[network.generators.row < 0]
    apart = replace(
        network, buses=replace(network.buses, island=(np.arange(len(network.buses)) == ends[1]).astype(int))
    )
    most = network.generators.p_max[network.generators.bus == ends[1]].sum()
    assert cases.capacity_shortfall(edited(apart, "buses", ends[1], load=most - 0.01)) is None
    assert "and DC lines" in cases.capacity_shortfall(edited(apart, "buses", ends[1], load=most + 0.01))


def test_where_shedding_cannot_help_it_names_what_would(tmp_path):
    network = cases.with_outage(load("case_RTS_GMLC"), branches=[10])
    solution = solvers.diagnose(network, FAILED, proof_seconds=0)
    assert solution.diagnosis.shedding is None
    assert solution.diagnosis.remedies[0].startswith("switch off the 100 MVAr reactor at bus 106")
    solvers.write_solution(tmp_path / "s.json", solution)
    assert solvers.read_solution(tmp_path / "s.json").diagnosis == solution.diagnosis


def test_units_that_must_make_too_much_are_named():
    network = edited(load("case9"), "generators", [0, 1], p_min=[2.0, 2.2])
    assert diagnosis_of(network).remedies == ("switch off generator 2",)


def test_reactive_power_is_named_where_nothing_can_be_switched_off():
    network = edited(load("case9"), "buses", 3, load=-6j)
    (remedy,) = diagnosis_of(network).remedies
    assert remedy.startswith("absorb") and "MVAr at bus 4" in remedy


PESSIMIST = """
import solvers

def with_a_start(network, start=None):
    return solvers.Solution("infeasible") if start is None else solvers.solve(network, "block-ipm", start=start)

def without(network):
    return solvers.Solution("infeasible")
"""


def test_solve_goes_on_from_the_feasible_point_that_the_diagnosis_finds(tmp_path, capsys):
    solver = case_file(tmp_path, PESSIMIST, "pessimist.py")
    status, out, _ = run(capsys, "solve", "case9", "--solver", f"{solver}:with_a_start")
    assert status == 0 and "5296.6" in out and "the first try ended as infeasible, and it went on" in out
    status, out, errors = run(capsys, "solve", "case9", "--solver", f"{solver}:without")
    assert status == 1 and "has a feasible point" in out and "status           error" in out
    assert "a feasible point exists" in errors


@pytest.mark.parametrize("factor", [1.1, 3], ids=["by a bound", "by capacity"])
def test_a_case_that_is_proved_infeasible_is_not_shown_as_unsolved(capsys, factor):
    status, out, _ = run(capsys, "solve", "case30", "--solver=block-ipm", "--scale-loads", factor)
    assert status == 1 and "check            proved infeasible" in out and "unsolved" not in out


def feeder(load_mw, sun_mw, is_priced=False):
    """A grid of at most 20 MW, a line of about 13.9 MVA, and a bus with a fixed load and a fixed generator."""
    pp = pytest.importorskip("pandapower")
    net = pp.create_empty_network(sn_mva=10)
    ends = pp.create_buses(net, 2, vn_kv=20, min_vm_pu=0.95, max_vm_pu=1.05)
    pp.create_poly_cost(net, pp.create_ext_grid(net, ends[0], min_p_mw=-30, max_p_mw=20), "ext_grid", 50)
    pp.create_line_from_parameters(net, *ends, 2, 0.1, 0.1, 10, max_i_ka=0.4, max_loading_percent=100)
    pp.create_load(net, ends[1], load_mw, load_mw / 4, controllable=False)
    pp.create_sgen(net, ends[1], sun_mw, controllable=False)
    if is_priced:
        pp.create_poly_cost(net, 0, "load", -80)
    return cases.load_case(net)


def test_a_fixed_load_with_a_cost_is_a_load_like_any_other():
    priced, plain = feeder(18, 1, is_priced=True), feeder(18, 1)
    assert diagnosis_of(priced).shedding == (pytest.approx(diagnosis_of(plain).shedding[0], rel=1e-4),)
    assert list(solvers.tables(priced, FAILED)["buses"].demand_mw) == pytest.approx([0, 18])
    assert cases.capacity_shortfall(cases.scale_loads(priced, 2)).endswith(
        "the load is 36 MW, the generators give at most 20 MW, and fixed generation 1 MW"
    )


@pytest.mark.parametrize("sun_mw", [25, 50], ids=["for the line", "for the island"])
def test_too_much_fixed_generation_is_curtailed(sun_mw):
    found = diagnosis_of(feeder(0, sun_mw))
    assert ("50 MW of fixed generation" in found.violations[0].element) == (sun_mw == 50)
    amount, place = found.remedies[0].removeprefix("curtail the fixed generation by ").split(" MW at ")
    assert place == "bus 2" and sun_mw - float(amount) == pytest.approx(0.4 * 20 * 3**0.5, rel=0.02)
