"""The tables of an answer, against MATPOWER's results and against the change in cost when a limit is moved."""

import json
from dataclasses import replace

import numpy as np
import pytest
from helpers import INPUTS, case_file, edited, load, solved
from matpower_runs import result_of_its_own_case

import cases
import solvers
from cases.records.case_tables import Branch, Bus, Gen

REQUIRED = {
    "buses": "bus name vm va_deg load_mw load_mvar lmp q_price mu_vmin mu_vmax",
    "generators": "row name bus pg_mw qg_mvar cost mu_pmin mu_pmax mu_qmin mu_qmax",
    "branches": "row name from_bus to_bus pf_mw qf_mvar pt_mw qt_mvar loss_mw loading_percent mu_sf mu_st mu_angmin",
    "limits": "kind element limit unit price",
}
MATPOWERS = {
    ("buses", "bus"): {
        "bus": Bus.BUS_I, "vm": Bus.VM, "load_mw": Bus.PD, "load_mvar": Bus.QD, "lmp": Bus.LAM_P, "q_price": Bus.LAM_Q,
        "mu_vmin": Bus.MU_VMIN, "mu_vmax": Bus.MU_VMAX,
    },
    ("generators", "gen"): {
        "bus": Gen.GEN_BUS, "pg_mw": Gen.PG, "mu_pmin": Gen.MU_PMIN, "mu_pmax": Gen.MU_PMAX, "mu_qmin": Gen.MU_QMIN,
        "mu_qmax": Gen.MU_QMAX,
    },
    ("branches", "branch"): {
        "from_bus": Branch.F_BUS, "to_bus": Branch.T_BUS, "pf_mw": Branch.PF, "qf_mvar": Branch.QF, "pt_mw": Branch.PT,
        "qt_mvar": Branch.QT, "mu_sf": Branch.MU_SF, "mu_st": Branch.MU_ST, "mu_angmin": Branch.MU_ANGMIN,
        "mu_angmax": Branch.MU_ANGMAX,
    },
}  # fmt: skip
#: block-ipm stops within a millionth of the optimal cost. That much leaves reactive flows and voltage limits blurred.
BLUR = {"qf_mvar": 0.2, "qt_mvar": 0.2, "mu_vmax": 2.0}
#: For each kind of limit: its table, and the columns that move with it.
MOVED = {
    "maximum voltage": ("buses", "v_max"),
    "minimum voltage": ("buses", "v_min"),
    "maximum real output": ("generators", "p_max"),
    "minimum real output": ("generators", "p_min"),
    "maximum reactive output": ("generators", "q_max"),
    "minimum reactive output": ("generators", "q_min"),
    "MVA rating": ("branches", "rating"),
    "current limit": ("branches", "current_limit"),
    "terminal current limit": ("branches", "terminal_limit"),
}


def tables_of(name, solver="block-ipm"):
    return solvers.tables(load(name), solved(name, solver))


@pytest.mark.parametrize("solver", ["block-ipm", "ipopt-polar"])
@pytest.mark.parametrize("name", ["case5", "case9", "case30", "case39", "case57", "case30pwl"])
def test_flows_and_prices_are_matpowers(name, solver):
    found, result = tables_of(name, solver), result_of_its_own_case(name)
    for (ours, theirs), columns in MATPOWERS.items():
        for column, at in columns.items():
            blur = BLUR.get(column, 0.1) if solver == "block-ipm" else 0.1
            assert found[ours][column].to_numpy() == pytest.approx(result[theirs][:, at], rel=5e-3, abs=blur), column
    assert found["buses"].lmp.to_numpy() == pytest.approx(result["bus"][:, Bus.LAM_P], rel=2e-4)
    assert found["generators"].cost.sum() == pytest.approx(result["f"].item(), rel=1e-6)
    branch, rated = result["branch"], result["branch"][:, Branch.RATE_A] > 0
    mva = np.maximum(*(np.hypot(branch[:, p], branch[:, p + 1]) for p in (Branch.PF, Branch.PT)))
    loading = found["branches"].loading_percent.to_numpy()
    assert loading[rated] == pytest.approx(100 * mva[rated] / branch[rated, Branch.RATE_A], abs=0.1)
    assert np.isnan(loading[~rated]).all()
    congested = np.flatnonzero(branch[:, Branch.MU_SF] + branch[:, Branch.MU_ST] > 1e-3)
    listed = found["limits"].query("kind == 'MVA rating'").element
    assert sorted(listed) == sorted(map(load(name).describe_branch, congested))
    assert congested.size or name not in ("case5", "case30", "case30pwl")


def with_more_room(network, limit, amount):
    kind = limit.kind
    table, column = MOVED.get(kind) or ("branches", "angle_max" if limit.limit > 0 else "angle_min")
    describe = getattr(
        network, {"buses": "describe_bus", "generators": "describe_generator"}.get(table, "describe_branch")
    )
    index = list(map(describe, range(len(getattr(network, table))))).index(limit.element)
    per_unit = {"p.u.": 1, "degrees": np.degrees(1)}.get(limit.unit, network.base_mva)
    assert getattr(getattr(network, table), column)[index] * per_unit == pytest.approx(limit.limit)
    moved = limit.limit + (-amount if column.endswith("_min") else amount)
    return edited(network, table, index, **{column: moved / per_unit})


@pytest.mark.parametrize(
    "network",
    [
        lambda: load("pglib_opf_case30_as__api"),
        lambda: load("pglib_opf_case14_ieee__sad"),
        lambda: load("ieee14-tight"),
        lambda: edited(load("plain.m"), "branches", 6, terminal_limit=0.4, terminal_ratio=0.9),
    ],
)
def test_a_limits_price_is_the_saving_from_moving_it(network):
    network = network()
    limits = solvers.tables(network, solvers.solve(network, "block-ipm"))["limits"]
    movable = limits[~limits.kind.str.startswith("fixed")]
    assert movable.saving_per_percent.is_monotonic_decreasing and len(movable.kind.unique()) > 1
    for limit in movable.groupby("kind").head(1).itertuples():
        step = {"p.u.": 2e-5, "degrees": 1e-3}.get(limit.unit, 1e-2)
        less, more = (solvers.solve(with_more_room(network, limit, way * step), "ipopt-polar") for way in (-1, 1))
        assert (less.objective - more.objective) / (2 * step) == pytest.approx(limit.price, rel=0.02, abs=0.01)


@pytest.mark.parametrize("solver", ["block-ipm", "ipopt", "ipopt-polar"])
def test_a_fixed_output_is_listed_once_and_last(solver):
    limits = tables_of("pglib_opf_case14_ieee", solver)["limits"]
    assert limits.kind.tolist()[-3:] == ["fixed real output"] * 3
    assert not limits.duplicated(["element", "unit"]).any() and (limits.price > 0).all()
    assert len(limits) == len(tables_of("pglib_opf_case14_ieee")["limits"])


def test_a_capability_curve_is_a_limit():
    assert "capability curve" in tables_of("capability_curve.m")["limits"].kind.tolist()


@pytest.mark.parametrize("solver", ["iliv-adaptive", "pypower", "dc"])
def test_every_solver_has_flows_and_only_its_own_prices(solver):
    found = tables_of("congested.m", solver)
    assert all(set(columns.split()) <= set(found[name]) for name, columns in REQUIRED.items())
    assert found["branches"].pf_mw.notna().all() and found["buses"].lmp.notna().all()
    assert found["branches"].mu_sf.isna().all() and found["limits"].price.isna().all()
    assert found["buses"].feasible.all() == (solver != "dc")
    assert solver == "dc" or "MVA rating" in found["limits"].kind.tolist()


def test_rows_and_numbers_are_the_files():
    found, source = tables_of("offline.m"), load("offline.m").source
    assert found["generators"].row.tolist() == (np.flatnonzero(source.gen[:, Gen.GEN_STATUS]) + 1).tolist()
    assert found["branches"].to_bus.tolist() == source.branch[found["branches"].row - 1, Branch.T_BUS].tolist()
    assert tables_of("case14")["buses"].name[0] == "Bus 1     HV"


def test_joined_buses_are_each_reported():
    name = "raw_zero_impedance_line.raw"
    found, source = tables_of(name), load(name).source
    buses, (own, into) = found["buses"].set_index("bus"), load(name).joined[0]
    assert buses.index.tolist() == source.bus[:, Bus.BUS_I].tolist()
    assert buses.joined_to[own] == into and buses.lmp[own] == buses.lmp[into] and buses.name[own]
    assert buses.load_mw.sum() == pytest.approx(source.bus[:, Bus.PD].sum())
    assert found["branches"].from_bus.tolist() == source.branch[found["branches"].row - 1, Branch.F_BUS].tolist()


def test_a_stored_solution_gives_the_same_tables(tmp_path):
    solvers.write_solution(tmp_path / "a.json", solved("dc_line.m", "block-ipm"))
    document = json.loads((tmp_path / "a.json").read_text())
    document["buses"].reverse()
    (tmp_path / "a.json").write_text(json.dumps(document))
    found = solvers.tables(load("dc_line.m"), solvers.read_solution(tmp_path / "a.json"))
    for name, expected in tables_of("dc_line.m").items():
        numbers = expected.select_dtypes("number")
        assert found[name][numbers.columns].to_numpy() == pytest.approx(numbers.to_numpy(), abs=1e-8, nan_ok=True)


@pytest.mark.parametrize("solver", ["block-ipm", "dc"])
def test_the_solution_of_another_network_is_no_result(solver):
    found = solvers.tables(cases.scale_loads(load("plain.m"), 2), solved("plain.m", solver))
    assert found["generators"].cost.isna().all() and found["buses"].lmp.isna().all()
    assert not found["buses"].feasible.any() and found["limits"].empty
    assert found["violations"].kind[0] == "real power balance" and found["violations"].unit[0] == "MW"


def test_a_solution_without_a_point_gives_empty_cells():
    found = solvers.tables(load("plain.m"), solvers.Solution("error"))
    assert len(found["buses"]) == 6 and found["buses"].vm.isna().all() and found["violations"].empty
    with pytest.raises(cases.InputError, match="and then a Solution"):
        solvers.tables(solved("plain.m"), load("plain.m"))


def test_solve_takes_a_function_or_a_solver():
    def mine(network, factor=1.0):
        answer = solvers.solve(network, "block-ipm")
        return replace(answer, pg=answer.pg * factor)

    def ipopt(network):
        return mine(network)

    network = load("plain.m")
    assert (solvers.solve(network, mine).solver, solvers.solve(network, mine).verdict) == ("mine", "feasible")
    assert solvers.solve(network, mine, factor=0.9).verdict == "wrong"
    assert solvers.solve(network, solvers.Solver(mine, kind="approximation"), factor=0.9).repaired["objective"] > 0
    assert solvers.solve(network, ipopt).solver.endswith(".ipopt")
    with pytest.raises(cases.InputError, match="not a NoneType"):
        solvers.solve(network, None)


def test_a_network_and_a_solution_print_briefly():
    assert repr(load("case14")) == "<Network case14: 14 buses, 5 generators, 20 branches, 259.0 MW of load>"
    assert repr(solved("case14")).startswith("<Solution of case14 by ipopt-polar: converged, feasible, 8,081.5")
    failed = repr(solved("overloaded.m"))
    assert "infeasible, no result" in failed and "$/h" not in failed and len(failed) < 250


@pytest.mark.parametrize("solver", ["block-ipm", "ipopt-polar"])
def test_limits_that_move_together_have_one_price(tmp_path, solver):
    def answer(name, code):
        network = cases.load_case(case_file(tmp_path, (INPUTS / name).read_text() + code))
        return network, solvers.solve(network, solver)

    for name, kind, code in (
        ("dc_line.m", "maximum DC power", "mpc.dcline(1, 11) = 3 + {};"),
        ("load_power_factor.m", "minimum real output", "mpc.gen(4, [5 10]) = -[0.5 1] * (2 + {});"),
    ):
        limits = solvers.tables(*answer(name, code.format(0)))["limits"]
        saving = (answer(name, code.format(-0.05))[1].objective - answer(name, code.format(0.05))[1].objective) / 0.1
        assert limits[limits.kind == kind].price.max() == pytest.approx(saving, rel=0.01)
