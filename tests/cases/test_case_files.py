import json
import pickle
import re

import numpy as np
import powerio
import pytest
from helpers import INPUTS, PLAIN, case_file, load, solved
from hypothesis import given
from hypothesis import strategies as st
from scipy.io import savemat

import cases
import solvers
from cases.files import text as text_files
from cases.files.matpower.m_file import read_m

SAME = ["bom_crlf.m", "utf16.m", "cp1252.m", "commas.m", "other_name.m", "commented.m", "short_columns.m"]
COSTS = "bus,c2,c1,c0\n1,0.02,11.232,112\n2,0.026,20.226,142\n5,0.011,28.057,96\n"


def converted(name, kind):
    return powerio.emit(powerio.parse(str(INPUTS / name)), kind).text


@pytest.mark.parametrize("name", SAME)
def test_another_spelling_is_the_same_network(name):
    assert load(name).fingerprint() == load("plain.m").fingerprint() != load("edited_by_code.m").fingerprint()


@pytest.mark.parametrize("encoding", ["utf-16-le", "utf-16-be", "utf-32", "latin-1"])
def test_encodings(tmp_path, encoding):
    (tmp_path / "a.m").write_bytes(("% Zürich\r" + PLAIN.replace("\n", "\r")).encode(encoding))
    assert cases.load_case(tmp_path / "a.m").fingerprint() == load("plain.m").fingerprint()


@pytest.mark.parametrize(
    ("text", "value"),
    [
        ("[1 -2]", [[1, -2]]),
        ("[1 - 2]", [[-1]]),
        ("[1-2, 3]", [[-1, 3]]),
        ("[50/2 12/sqrt(4); -2^2 2^-1]", [[25, 6], [-4, 0.5]]),
        ("[1 2 ... rest\n 3]", [[1, 2, 3]]),
        ("[1d2 .5 5. -Inf]", [[100, 0.5, 5, -np.inf]]),
        ("[1 2]' * 2", [[2], [4]]),
        ("1:2:5", [[1, 3, 5]]),
        ("[size([1 2 3]) size([1 2 3], 2)]", [[1, 3, 3]]),
        ("[ones(2, 1) zeros(2)]", [[1, 0, 0], [1, 0, 0]]),
        ("[zeros(0, 2); 3 * ones(size([1 2]))]", [[3, 3]]),
        ("repmat([1 2], 2, 2)", [[1, 2, 1, 2]] * 2),
        ("[1 2\n%{\n9 9\n%}\n3 4]", [[1, 2], [3, 4]]),
    ],
)
def test_matlab_arithmetic(text, value):
    assert read_m(f"mpc.bus = {text};")["bus"].tolist() == value


@pytest.mark.parametrize(
    ("code", "value"),
    [
        ("mpc.bus(end, 2) = 9;", [[1, 2], [3, 9]]),
        ("define_constants; mpc.bus(:, BUS_TYPE) = mpc.bus(:, BUS_I) / 2;", [[1, 0.5], [3, 1.5]]),
        ("if 0\n mpc.bus(end, 1) = f(1);\nend", [[1, 2], [3, 4]]),
        ("if 0\n mpc.bus = 7;\nelse\n mpc.bus = 8;\nend", [[8]]),
        ("if 1\n mpc.bus = 7;\nelse\n mpc.bus = 8;\nend", [[7]]),
        ("if 0\n switch x\n case 1\n f(@g);\n end\nend\nmpc.bus += 1;", [[2, 3], [4, 5]]),
        ("clc; [~, n] = size(mpc.bus); disp('read'); mpc.bus(n) = 0;", [[1, 2], [0, 4]]),
        ("keep(1) = true; keep(2) = true; mpc.bus = mpc.bus(keep, :);", [[1, 2], [3, 4]]),
        ("old = mpc.bus; mpc.bus(1, 1) = 5; mpc.bus = old;", [[1, 2], [3, 4]]),
        ("mpc.note = 'it''s 50% ; ]'; return\nmpc.bus = 0;", [[1, 2], [3, 4]]),
    ],
)
def test_statements_are_applied(code, value):
    assert read_m(f"mpc.bus = [1 2; 3 4];\n{code}\n")["bus"].tolist() == value


@pytest.mark.parametrize(
    "code",
    [
        "system('touch x');",
        "mpc = scale_load(2, mpc);",
        "for k = 1:3\n x = k;\n mpc.bus(k, 3) = rand;\nend",
        "x = mpc.bus(99, 3);",
        "mpc.gen(2, 3) = [];",
        "mpc.bus(:, 3) = abs(sqrt(-mpc.bus(:, 3)));",
        "if 1\n x = 1;\n switch x\n case 1\n x = 2;\n end\nend",
        "mpc.bus(:, 3) = mpc.bus(:, 3) * mpc.bus(:, 4);",
        "x = 1:1e12;",
        "x = repmat(mpc.bus, 1e9, 1e9);",
        "x = zeros(2, 2, 2);",
        "x = ones(NaN);",
        "x = " + "(" * 5000,
        "if 1\n x = 1;",
    ],
)
def test_other_statements_are_refused_by_line(tmp_path, code):
    line = PLAIN.count("\n") + 1
    with pytest.raises(cases.CaseError, match=rf"line ({line}|{line + 2}): .*statement"):
        cases.load_case(case_file(tmp_path, PLAIN + code))


@given(st.integers(0, len(PLAIN) - 4))
def test_a_cut_file_never_loads(tmp_path_factory, length):
    with pytest.raises(cases.CaseError):
        cases.load_case(case_file(tmp_path_factory.mktemp("cut"), PLAIN[:length]))


@given(st.integers(0, len(PLAIN)), st.text("[](){};,.'\"%=-+*/:\n 1eax", max_size=4))
@pytest.mark.filterwarnings("ignore::cases.CaseWarning")
def test_a_damaged_file_loads_or_gives_a_case_error(tmp_path_factory, at, junk):
    try:
        network = cases.load_case(case_file(tmp_path_factory.mktemp("junk"), PLAIN[:at] + junk + PLAIN[at:]))
    except cases.CaseError as error:
        assert "\n" not in str(error)
    else:
        assert np.isfinite(network.buses.load).all()


@pytest.mark.parametrize(
    ("code", "message"),
    [
        ("mpc.bus(2, 13) = 1.2;", "bus table, row 2: VMIN 1.2 is above VMAX"),
        ("mpc.gen(3, 1) = 8;", "gen table, row 3: bus 8 is not"),
        ("mpc.branch(4, 2) = 4;", "branch table, row 4: both ends"),
        ("mpc.branch(4, 6) = -1;", "row 4: RATE_A is negative"),
        ("mpc.gencost(2, 4) = 5;", "gencost table, row 2: NCOST 5 needs 5 values"),
        ("mpc.gencost = mpc.gencost(1:2, :);", "3 generators need 3 or 6"),
        ("mpc.gen(:, 8) = 0;", "no generator is in service"),
        ("mpc.baseMVA = 0;", "baseMVA"),
        ("mpc.dcline = [1 2 1];", "dcline table has 3 columns"),
        ("mpc.dcline = [1 9 1 zeros(1, 14)];", "dcline table, row 1: bus 9"),
        ("mpc.gen(1, [11 12]) = [90 10];", "PC1 is above PC2"),
        ("mpc.gencost = repmat([1 0 0 2 5 0 5 9], 3, 1);", "outputs must increase"),
    ],
)
def test_invalid_data_is_named(tmp_path, code, message):
    with pytest.raises(cases.CaseError, match=message):
        cases.load_case(case_file(tmp_path, PLAIN + code))


@pytest.mark.parametrize(
    ("code", "message"),
    [
        ("mpc.busdc = [1 2 1];", "DC grids"),
        ("mpc.A = [1 0]; mpc.l = 0;", "user constraints"),
        ("mpc.gen(2, [9 10]) = [0 -20];", "power factor"),
        ("mpc.storage = [1];", "storage"),
        ("mpc.bus(2, 2) = 3;", "reference bus 2"),
    ],
)
def test_what_is_not_modelled_is_named(tmp_path, code, message):
    with pytest.warns(cases.CaseWarning, match=message):
        cases.load_case(case_file(tmp_path, PLAIN + code))


def test_one_zero_angle_limit_is_a_limit_and_two_are_none(tmp_path):
    code = "mpc.branch(1, [12 13]) = [0 20]; mpc.branch(2, [12 13]) = 0;"
    branches = cases.load_case(case_file(tmp_path, PLAIN + code)).branches
    assert branches.angle_min[:3].tolist() == [0, -np.inf, -np.inf]


def test_a_file_over_the_limit_is_refused_unread(tmp_path):
    with (tmp_path / "huge.m").open("wb") as file:
        file.truncate(text_files.MAX_FILE_BYTES + 1)
    with pytest.raises(cases.CaseError, match="too large"):
        cases.load_case(tmp_path / "huge.m")


def test_mat_file(tmp_path):
    savemat(tmp_path / "a.mat", {"grid": read_m(PLAIN)})
    assert cases.load_case(tmp_path / "a.mat").fingerprint() == load("plain.m").fingerprint()
    (tmp_path / "b.mat").write_bytes((tmp_path / "a.mat").read_bytes()[:300])
    with pytest.raises(cases.CaseError, match="MAT file"):
        cases.load_case(tmp_path / "b.mat")


@pytest.mark.parametrize("name", ["tap_shift_shunt.m", "piecewise_cost.m", "angle_limits.m", "offline.m", "dc_line.m"])
def test_powermodels_json(tmp_path, name):
    (tmp_path / "a.json").write_text(converted(name, "powermodels-json"), encoding="utf-16")
    assert solvers.solve(cases.load_case(tmp_path / "a.json")).objective == pytest.approx(
        solved(name).objective, rel=1e-6
    )


def test_powermodels_json_that_powerio_would_misread(tmp_path):
    case = json.loads(converted("plain.m", "powermodels-json"))
    case["load"]["1"]["status"] = 0
    assert cases.load_case(case_file(tmp_path, json.dumps(case), "a.json")).buses.load[2] == 0
    case["load"]["2"]["pd"] = "0.6"
    with pytest.raises(cases.CaseError, match="load table, row 2: pd"):
        cases.load_case(case_file(tmp_path, json.dumps(case), "a.json"))


def test_raw_file_with_costs(tmp_path):
    raw = case_file(tmp_path, converted("plain.m", "psse"), "a.raw")
    with pytest.raises(cases.CaseError, match="--costs"):
        cases.load_case(raw)
    network = cases.load_case(raw, costs=case_file(tmp_path, COSTS.replace(",", ";"), "prices.csv"))
    assert network.fingerprint() == load("plain.m").fingerprint()
    case_file(tmp_path, COSTS, "a.costs.csv")
    assert cases.load_case(raw).fingerprint() == network.fingerprint()
    with pytest.raises(cases.CaseError, match="truncated"):
        cases.load_case(case_file(tmp_path, raw.read_text().partition("0 / END OF BRANCH")[0], "a.raw"))


@pytest.mark.parametrize(
    ("text", "message"),
    [
        (COSTS.replace("5,0.011", "4,0.011"), "no cost for generator 3"),
        (COSTS + "5,1,1,1\n", "more costs"),
        (COSTS.replace(",", ";").replace("11.232", "11,232"), "line 2: c1"),
        (COSTS.replace("c2", "quadratic"), "header"),
        (COSTS.replace("c1", "c1 ($/kWh)"), "header"),
        (COSTS.replace("c0", "c0,c3"), "has c3"),
        (COSTS.replace(".", ","), "line 2 has 6 values.*semicolons"),
        (COSTS.replace(",", ";").replace(".", ",").replace("112", "1.120"), "line 2: c0 .*none for thousands"),
        ('bus,c2,c1,c0\n1,0,11,"1,120"', "line 2: c0 .*decimals or thousands"),
    ],
)
def test_bad_costs(tmp_path, text, message):
    with pytest.raises(cases.CaseError, match=message):
        cases.load_case(INPUTS / "no_cost.m", costs=case_file(tmp_path, text, "costs.csv"))


@pytest.mark.parametrize(
    "text",
    [
        "Costs for 2030 (c1 in $/MWh; by bus),,,\n\n" + COSTS,
        "Kosten;;;\n;;;\n" + COSTS.replace(",", ";").replace(".", ","),
        "sep=\t\n" + COSTS.replace(",", "\t").replace(".", ","),
        re.sub(r"(\d+)\.(\d+)", r'"\1,\2"', COSTS),
    ],
)
def test_costs_with_a_title_or_decimal_commas(tmp_path, text):
    network = cases.load_case(INPUTS / "no_cost.m", costs=case_file(tmp_path, text, "costs.csv"))
    assert network.fingerprint() == load("plain.m").fingerprint()


def test_powermodels_statuses_may_be_true_or_false_and_names_are_kept(tmp_path):
    case = json.loads(converted("plain.m", "powermodels-json"))
    case["gen"]["2"]["gen_status"] = case["branch"]["8"]["br_status"] = case["load"]["1"]["status"] = False
    case["gen"]["3"] |= {"gen_status": True, "name": "Mill"}
    case["dcline"] = []
    del case["bus"]["2"]["bus_i"]
    network = cases.load_case(case_file(tmp_path, json.dumps(case), "a.json"))
    assert (list(network.generators.row), len(network.branches), network.buses.load[2]) == ([1, 3], 7, 0)
    assert network.names.generators[1] == "Mill"
    case["gen"]["17"] = case["gen"].pop("3") | {"name": ""}
    case["gen"]["2"]["status"] = case["gen"]["2"].pop("gen_status")
    network = cases.load_case(case_file(tmp_path, json.dumps(case), "a.json"))
    assert network.names.generators == ("gen 1", "gen 17") and "keys of gen" in network.notes[0]
    case["gen"]["17"]["pmin"] = 9
    with pytest.raises(cases.CaseError, match=r"gen table, row 17: pmin .* is above pmax"):
        cases.load_case(case_file(tmp_path, json.dumps(case), "a.json"))


@pytest.mark.parametrize(
    ("field", "value", "message"),
    [
        ("objective", "cheap", "objective is 'cheap', not a number"),
        ("base_mva", [100], r"base_mva is \[100\], not a number"),
        ("base_mva", 0, "base_mva is 0"),
        ("time", {"wall": "long"}, "time.wall is 'long'"),
        ("iterations", 1.5, "iterations is 1.5"),
        ("flags", "none", "flags is 'none', not a list"),
        ("restart", [1], "restart is .*not an object"),
        ("format_version", "one", "format_version is 'one', not a number"),
        ("format_version", 0, "no such version"),
        ("format_version", "2", "upgrade"),
    ],
)
def test_a_bad_value_in_a_solution_is_named_by_its_field(tmp_path, field, value, message):
    document = solvers.to_document(solved("plain.m")) | {"format_version": "1"}
    assert solvers.read_solution(case_file(tmp_path, json.dumps(document), "a.json")).converged
    with pytest.raises(cases.InputError, match=message):
        solvers.read_solution(case_file(tmp_path, json.dumps(document | {field: value}), "a.json"))


def test_a_three_winding_transformer_gives_powerios_admittances(tmp_path):
    winding = "{}, 0, {}, 50.0, 0, 0, 0, 0, 1.1, 0.9, 1.1, 0.9, 33, 0, 0, 0, 0\n"
    record = (
        "2, 3, 6, '1', 1, 1, 1, 0.001, -0.002, 2, 'T', 1, 1, 1.0\n0.01, 0.1, 100, 0.02, 0.2, 100, 0.015, 0.25, "
        "100, 1, 0\n"
    )
    record += winding.format(0.98, 0) + winding.format(1, 5) + winding.format(1.02, 0)
    raw = case_file(
        tmp_path, re.sub("(?=0 / END OF TRANSFORMER)", record, converted("tap_shift_shunt.m", "psse")), "a.raw"
    )
    ours = solvers.bus_admittance(cases.load_case(raw, costs=case_file(tmp_path, COSTS, "c.csv")))
    assert ours.toarray() == pytest.approx(powerio.parse(str(raw)).value.calc_admittance_matrix().toarray())


@pytest.mark.parametrize(
    "name",
    [
        "offline.m",
        "isolated_bus.m",
        "piecewise_cost.m",
        "reactive_cost.m",
        "unlimited.m",
        "shift_150.m",
        "ieee57-tight",
        "capability_curve.m",
        "load_power_factor.m",
        "dc_line.m",
    ],
)
def test_a_written_case_reads_back_the_same(tmp_path, name):
    cases.write_matpower(tmp_path / "1 copy.m", load(name))
    again, answer = cases.load_case(tmp_path / "1 copy.m"), solved(name)
    assert cases.check(again, answer.voltage, answer.pg, answer.qg).max_violation < 1e-6
    assert solvers.solve(again, "ipopt-polar").objective == pytest.approx(answer.objective, rel=1e-8)
    assert np.array_equal(again.generators.row, load(name).generators.row)


def test_a_network_is_immutable_even_after_pickling():
    with pytest.raises(ValueError, match="read-only"):
        pickle.loads(pickle.dumps(load("plain.m"))).buses.load[0] = 1


def test_unknown_names_and_missing_extras(monkeypatch):
    with pytest.raises(cases.CaseError, match="Did you mean 'ieee14-tight'"):
        cases.load_case("ieee14-tigth")
    monkeypatch.setattr("cases.catalogue.find_spec", lambda _: None)
    for name, extra in (("pglib_opf_case14_ieee", "pglib"), ("case30pwl", "matpower")):
        with pytest.raises(cases.CaseError, match=rf"opfbench\[{extra}\]"):
            cases.load_case(name)
    assert solvers.solve(cases.load_case("case118")).objective == pytest.approx(129660.7, rel=1e-4)


def test_every_matpower_case_loads_unless_it_has_no_costs():
    for name, path in cases.catalogue.packaged_cases("matpower").items():
        if path.stat().st_size > 300_000:
            continue
        if "mpc.gencost" in path.read_text(errors="replace"):
            assert len(load(name).buses) > 1
        else:
            with pytest.raises(cases.CaseError, match="no generator costs"):
                load(name)


def test_powermodels_json_with_every_number_a_float(tmp_path):
    case = json.loads(converted("plain.m", "powermodels-json"), parse_int=float)
    case["gen"]["1"] |= {"qmax": np.inf, "qmin": -np.inf}
    case["gen"]["2"]["gen_status"] = case["branch"]["8"]["br_status"] = 0.0
    network = cases.load_case(case_file(tmp_path, json.dumps(case), "a.json"))
    assert list(network.generators.row) == [1, 3] and len(network.branches) == 7
    assert (network.generators.q_min[0], network.generators.q_max[0]) == (-np.inf, np.inf)
    for name, value in (("qmax", np.nan), ("qmax", -np.inf), ("gen_status", np.inf)):
        damaged = case | {"gen": case["gen"] | {"1": case["gen"]["1"] | {name: value}}}
        with pytest.raises(cases.CaseError, match=f"gen table, row 1: {name}"):
            cases.load_case(case_file(tmp_path, json.dumps(damaged), "a.json"))
    case["branch"]["1"]["c_rating_a"] = np.nan
    with pytest.raises(cases.CaseError, match="row 1: c_rating_a"):
        cases.load_case(case_file(tmp_path, json.dumps(case), "a.json"))


def test_powermodels_currents_switches_and_other_tables(tmp_path):
    case = json.loads(converted("plain.m", "powermodels-json"))
    case["branch"]["6"]["c_rating_a"] = 0.5
    limited = cases.load_case(case_file(tmp_path, json.dumps(case), "a.json"))
    same = PLAIN + "%column_names% c_rating_a\nmpc.branch_currents = [0; 0; 0; 0; 0; 50; 0; 0];"
    assert (
        limited.fingerprint()
        == cases.load_case(case_file(tmp_path, same)).fingerprint()
        != load("plain.m").fingerprint()
    )

    case["bus"]["7"] = case["bus"]["6"] | {"bus_i": 7}
    case["load"]["3"]["load_bus"] = 7
    case |= {"switch": {"1": {"f_bus": 6, "t_bus": 7, "state": 1}}, "storage": {"1": {"storage_bus": 1}}}
    with pytest.warns(cases.CaseWarning):
        answer = solvers.solve(cases.load_case(case_file(tmp_path, json.dumps(case), "a.json")))
    assert answer.objective == pytest.approx(solvers.solve(limited).objective, rel=1e-4)
    assert [word for word in ("storage", "switches") if word in " ".join(answer.not_modelled)] == [
        "storage",
        "switches",
    ]


@pytest.mark.parametrize(("name", "kind"), [("a.aux", "powerworld"), ("a.json", "egret-json"), ("a.epc", "pslf")])
def test_a_format_that_we_cannot_vouch_for_is_refused(tmp_path, name, kind):
    with pytest.raises(cases.CaseError, match="can vouch for"):
        cases.load_case(case_file(tmp_path, converted("plain.m", kind), name))
