"""PSS/E RAW: one network in many styles, and MATPOWER's own conversions."""

import json
import random as choices
import re

import numpy as np
import pytest
from helpers import INPUTS, case_file, load, opfbench
from hypothesis import given
from hypothesis import strategies as st
from random_networks import random_network, random_tables

import cases
import solvers
from cases.catalogue import package_folder
from cases.files.read import read_tables
from cases.records.case_tables import Branch, Bus, Gen

CONTROL = (INPUTS / "raw_control.raw").read_text()
ENDS = ["0", " 0 ", "0 /", "0 / END OF BUS DATA, BEGIN LOAD DATA", "0 / what's next?", "0,", "0 end"]


def only_if(condition, item):
    return [item] if condition else []


def transformer(row, revision, style):
    """In any of the units for ratios and impedances, and perhaps through a correction table with the factor 2."""
    cw, cz, table = style.choice([1, 2, 3]), style.choice([1, 2, 3]), style.choice([0, 7])
    other, rating = style.choice([1, 0.97]), style.choice([100, 250])
    z = complex(*row[2:4]) / other**2 / (2 if table else 1) * (1 if cz == 1 else rating / 100)
    r, x = (z.real * rating * 1e6, abs(z)) if cz == 3 else (z.real, z.imag)
    unit, rates = (138 if cw == 2 else 1), [row[5]] + [0] * (11 if revision >= 34 else 2)
    controls = [0, 0, *only_if(revision == 35, 0), 1.1, 0.9, 1.1, 0.9, 33, table]
    head = [*row[:2], 0, "'1'", cw, cz, 1, 0, 0, 2, "'T / 0'", 1]
    return [head, [r, x, rating], [row[8] * other * unit, 0, row[9], *rates, *controls], [other * unit, 0]]


def raw_text(tables, revision, style):
    new, shunt = revision >= 34, tables.bus[-1]
    switched = {
        30: [0, 1, 1, 0, 100, "''"],
        32: [0, 0, 1, 1, 1, 0, 100, "''"],
        35: ["'1'", 0, 0, 1, 1, 1, 0, 0, 100, "''"],
    }
    switched = [[shunt[0], *switched[max(r for r in switched if r <= revision)], shunt[5]]]
    own = [[b[4], 0] if revision == 30 else [] for b in tables.bus]
    points = [0.9, 2, 1.1, 2] if not new else [v for k in range(8) for v in (0.8 + k / 20, 2, 0)] + [0, 0, 0]
    settings = [["GENERAL", "THRSHZ=0.0001"], ["RATING", 1, '"RATE1 "']]
    sections = [
        *only_if(revision == 35 or (new and style.random() < 0.5), settings),
        [[b[0], style.choice(["'A, B/C'", '"O\'Neil"']), 138, b[1], *s] for b, s in zip(tables.bus, own, strict=True)],
        [[b[0], f"'{k}'", k, 1, 1, b[2], b[3]] for b in tables.bus for k in (0, 1)],
        *only_if(revision > 30, [[shunt[0], "'1'", 1, shunt[4]]]),
        [
            [g[0], "'1'", 0, 0, g[3], g[4], 1, 0, *only_if(revision == 35, 0), 100, 0, 1, 0, 0, 1, 1, 100, g[8], g[9]]
            for g in tables.gen
        ],
        [[b[0], b[1] * style.choice([1, -1]), "'1'", *b[2:5], *only_if(new, "''"), b[5]] for b in tables.branch[:-1]],
        *only_if(new, []),
        transformer(tables.branch[-1], revision, style),
        [[1, 0, 0, 10, "'AREA'"]],
        [],
        [],
        *only_if(revision == 30, switched),
        [[7, *points[:18]], *only_if(new, points[18:])],
        *([], [], [[1, "'ZONE'"]], [], [[1, "'OWNER'"]], []),
        *only_if(revision > 30, switched),
    ]
    comma = style.choice([",", ", ", " , ", " ", "\t", "   "])

    def line(values):
        return comma.join(value if isinstance(value, str) else f"{value:.16g}" for value in values)

    lines = [
        *only_if(new, "@!IC,SBASE,REV"),
        line([0, 100, revision]) + " / made up",
        style.choice(["0", "", "Q"]),
        "Title",
    ]
    for section in sections:
        lines += [
            *only_if(new, "@! names"),
            *(line(row) + style.choice(["", " / note"]) for row in section),
            style.choice(ENDS),
        ]
    return "\n".join([*lines, *style.choice([["Q"], [], ["0", "0", "Q"]])]) + "\n"


@pytest.mark.parametrize("revision", range(30, 36))
@given(st.integers(0, 10**6))
def test_any_style_gives_the_same_network(tmp_path_factory, revision, seed):
    folder, tables, expected = tmp_path_factory.mktemp("raw"), random_tables(seed), random_network(seed)
    costs = [f"{gen[0]:.0f},{c2},{c1},{c0}" for gen, (*_, c2, c1, c0) in zip(tables.gen, tables.gencost, strict=True)]
    case_file(folder, "\n".join(["bus,c2,c1,c0", *costs]), "a.costs.csv")
    network = cases.load_case(case_file(folder, raw_text(tables, revision, choices.Random(seed)), "a.raw"))
    assert not network.warnings
    for table, columns in (
        ("buses", ["id", "load", "shunt", "v_min", "v_max", "is_reference"]),
        ("generators", ["bus", "p_min", "p_max", "q_min", "q_max"]),
        ("branches", ["from_bus", "to_bus", "admittance", "shunt_from", "shunt_to", "tap", "rating"]),
    ):
        for column in columns:
            found, wanted = (getattr(getattr(each, table), column) for each in (network, expected))
            assert found.tolist() == pytest.approx(wanted.tolist(), rel=1e-9), column


@pytest.mark.parametrize("name", ["t_psse_case3", "t_case9_save2psse"])
def test_matpowers_own_files_give_its_own_tables(name):
    ours, theirs = (read_tables(package_folder("matpower") / "lib/t" / f"{name}.{kind}") for kind in ("raw", "m"))
    order, count = np.argsort(ours.bus[:, 0]), len(theirs.bus)
    assert len(ours.bus) == count and len(ours.branch) == len(theirs.branch)
    loads = [Bus.PD, Bus.QD]
    assert ours.bus[order][:, loads] == pytest.approx(theirs.bus[np.argsort(theirs.bus[:, 0])][:, loads], abs=1e-4)
    limits = [Gen.GEN_BUS, Gen.QMAX, Gen.QMIN, Gen.GEN_STATUS, Gen.PMAX, Gen.PMIN]
    assert ours.gen[:, limits] == pytest.approx(theirs.gen[:, limits])
    for column in (Branch.BR_B, Branch.RATE_A, Branch.SHIFT, Branch.BR_STATUS):
        assert np.sort(ours.branch[:, column]) == pytest.approx(np.sort(theirs.branch[:, column]), abs=1e-6)
    taps = [np.sort(np.where(tap == 0, 1, tap)) for tap in (ours.branch[:, Branch.TAP], theirs.branch[:, Branch.TAP])]
    assert taps[0] == pytest.approx(taps[1], rel=1e-6)
    if theirs.dcline is not None:
        absorbing = theirs.dcline[:, [9, 10, 12, 11, 14, 13, 15, 16]] * [1, 1, -1, -1, -1, -1, 1, 1]  # its supply
        assert ours.dcline[:, 9:17] == pytest.approx(absorbing, abs=5e-5)  # printed with four decimals


def edited(folder, old, new):
    assert old in CONTROL
    return cases.load_case(case_file(folder, CONTROL.replace(old, new), "a.raw"), INPUTS / "raw_control.costs.csv")


@pytest.mark.parametrize(
    ("old", "new", "message"),
    [
        ("0,100.0,33,0,0,60.0", "0,100.0", "states no revision"),
        ("0,100.0,33", "0,100.0,29", "revision 29"),
        ("0,100.0,33", "0,100.0,36", "revision 36"),
        ("64.0,19.0", "6a.0,19.0", "line 9 .load data, revision 33.: PL is 6a.0"),
        ("4,'1',1,3.0", "5,'1',1,3.0", "bus 5 is not in the bus data"),
        ("33,0,0.0,0.0,0.0", "33,4,0.0,0.0,0.0", "correction table 4 is not in the file"),
        ("0 / END OF ZONE DATA", "4,0,0,1,1.1,0.9,0,100,'',5\n0 / END OF ZONE DATA", "is a section missing"),
        (CONTROL[CONTROL.index("1.0,0.0\n0 / END OF TRANS") :], "", "ends inside its winding data"),
    ],
)
def test_what_cannot_be_read_is_refused(tmp_path, old, new, message):
    with pytest.raises(cases.CaseError, match=message):
        edited(tmp_path, old, new)


@pytest.mark.parametrize(
    ("before", "record", "message"),
    [
        ("0 / END OF LOAD", "3,'2',1,1,1,0,0,5", "voltage-dependent"),
        ("0 / END OF VSC", "'V',1,0.7\n1,1,1\n2,2,1", "VSC"),
        ("0 / END OF MULTI-TERMINAL", "'M',1,1,1,1\n1,2\n0,1\n1,2", "multi-terminal"),
        ("0 / END OF FACTS", "'F',3,0", "FACTS"),
        ("0 / END OF SWITCHED", "3,1,0,1,1.1,0.9,0,100,'',5", "switched shunts"),
        ("0 / END OF GNE", "'G','MODEL',1,3\n0,1,1", "GNE"),
        ("0 / END OF INDUCTION", "3,'1'", "induction"),
    ],
)
def test_what_is_not_modelled_is_named(tmp_path, before, record, message):
    with pytest.warns(cases.CaseWarning, match=message):
        assert len(edited(tmp_path, before, f"{record}\n{before}").warnings) == 1


@given(st.integers(0, CONTROL.index("0 / END OF SWITCHED")))
def test_a_cut_file_is_refused_or_said_to_be_cut(tmp_path_factory, length):
    try:
        warnings = read_tables(case_file(tmp_path_factory.mktemp("cut"), CONTROL[:length], "a.raw")).warnings
    except cases.InputError:
        return
    assert "cut short" in warnings[0]


def test_the_magnetising_admittance_is_at_the_bus(tmp_path):
    change = solvers.bus_admittance(edited(tmp_path, "1,1,1,0.0,0.0,2,'T'", "1,1,1,0.01,-0.02,2,'T'"))
    change = (change - solvers.bus_admittance(load("raw_control.raw"))).toarray()
    assert change == pytest.approx(np.diag([0.01 - 0.02j, 0, 0, 0]))


@pytest.mark.parametrize(
    ("section", "record", "message"),
    [
        ("BUS", "2,'X',138", "line 8 .bus data.*bus 2 is listed more than once"),
        ("BUS", "7,'X',138,1,1,1,1,1,0,0.9,1.1", "line 8 .bus data.*NVLO 1.1 is above NVHI 0.9"),
        ("GENERATOR", "1,'2',0,0,-5,5", "line 16 .generator data.*QB 5 is above QT -5"),
        ("BRANCH", "1,8,'1',0,0", "line 21 .branch data.*bus 8 is not"),
        ("BRANCH", "1,1,'1',0,0", "line 21 .branch data.*both ends"),
        ("TRANSFORMER", "1,2,0\n0,.1,100,1\n1", "line 26 .transformer data.*ends inside this record"),
        ("TRANSFORMER", "1,2,9\n0,.1,100,0,.1,100,0,.1\n1\n1\n1", "line 26 .transformer data.*bus 9 is not"),
    ],
)
def test_an_error_names_the_line_of_the_file(tmp_path, section, record, message):
    before = f"0 / END OF {section} DATA"
    number = CONTROL[: CONTROL.index(before)].count("\n") + 1
    with pytest.raises(cases.CaseError, match=re.sub(r"line \d+", f"line {number}", message)):
        edited(tmp_path, before, f"{record}\n{before}")


@pytest.mark.parametrize(
    "comment", ["PSS/E-33.4  FRI", "PSS(R)E 33 RAW created", "PSS(tm)E-33", "PSS®E version 33", "RAWD VER 33"]
)
def test_the_revision_may_stand_in_the_comment(tmp_path, comment):
    network = edited(tmp_path, CONTROL.splitlines()[0], f"0, 100.0 / {comment} 2031")
    assert network.fingerprint() == load("raw_control.raw").fingerprint()


def test_the_title_may_be_missing_and_a_section_may_end_in_quotes(tmp_path):
    header, _, _, *rest = CONTROL.replace("0 / END OF TWO", "'0' / END OF TWO").splitlines()
    assert edited(tmp_path, CONTROL, "\n".join([header, *rest])).fingerprint() == load("raw_control.raw").fingerprint()


def test_a_file_of_changes_is_refused(tmp_path):
    changes = "1,100,33\n\n\n0\n2,'1',1,1,1,70,20\n0\nQ"
    with pytest.raises(cases.CaseError, match=r"line 5 .*only changes to another case"):
        cases.load_case(case_file(tmp_path, changes, "a.raw"))


def with_circuits(folder, lines="", transformers=""):
    """With a further bus 5, which has a load."""
    text = CONTROL
    added = {"BUS": "5,'FIVE',138,1,1,1,1,1,0,1.04,0.9", "LOAD": "5,'1',1,1,1,20,5", "BRANCH": lines}
    for section, record in (added | {"TRANSFORMER": transformers}).items():
        text = text.replace(f"0 / END OF {section} DATA", f"{record}\n0 / END OF {section} DATA")
    return cases.load_case(case_file(folder, text, "a.raw"), INPUTS / "raw_control.costs.csv")


@pytest.mark.parametrize(
    "circuits",
    [
        {"lines": "1,5,'1',0,{x},0.05"},
        {"lines": "2,5,'1',0,{x}\n5,3,'1',0,{x}\n3,2,'2',0,{x}"},
        {"lines": "2,5,'1',0,{x}\n1,5,'1',0,{x},0,30"},
        {"lines": "3,5,'1',0,{x}", "transformers": "3,5,0\n0.01,0.2\n0.97,0,2\n1"},
        {"transformers": "2,5,0\n0,{x}\n1.03,0,2\n1"},
        {"transformers": "2,3,5\n0,0.1,100,0,{sum},100,0,0.2\n1.02\n1\n0.99"},
        {"transformers": "2,3,5\n0,0.1,100,0,{sum},100,0,0.2\n1\n0.98\n1,0,3"},
    ],
)
@pytest.mark.filterwarnings("ignore::cases.CaseWarning")
def test_no_impedance_is_the_limit_of_a_small_one(tmp_path, circuits):
    def cost(x, solver):
        records = {name: text.format(x=x, sum=0.3 - 2 * x) for name, text in circuits.items()}
        answer = solvers.solve(with_circuits(tmp_path, **records), solver)
        assert answer.verdict == "feasible"
        return answer.objective

    limit = pytest.approx(2 * cost(5e-5, "ipopt-polar") - cost(1e-4, "ipopt-polar"), rel=2e-5)
    assert [cost(0, "block-ipm"), cost(1e-9, "block-ipm"), cost(0, "ipopt-polar")] == [limit] * 3


def test_a_merged_bus_is_still_reported(tmp_path):
    network = with_circuits(tmp_path, "5,2,'1',0,0")
    assert (network.buses.id.tolist(), network.buses.v_max[1], network.bus_names(np.array([5]))) == (
        [1, 2, 3, 4],
        1.04,
        ("FIVE",),
    )
    answer, solved_case = tmp_path / "answer.json", tmp_path / "solved.m"
    case = tmp_path / "a.raw", "--costs", INPUTS / "raw_control.costs.csv"
    opfbench("solve", *case, "--solver", "block-ipm", "--json", answer, "--matpower", solved_case)
    document, written = json.loads(answer.read_text()), read_tables(solved_case)
    second, fifth = document["buses"][1], document["buses"][4]
    assert (fifth["id"], fifth["joined_to"], fifth["vm"], fifth["lmp"]) == (5, 2, second["vm"], second["lmp"])
    assert (written.bus[4, Bus.VM], written.names.buses[4]) == (pytest.approx(second["vm"]), "FIVE")
    assert written.bus[:, Bus.PD].sum() == pytest.approx(100 * network.buses.load.real.sum())
    opfbench("verify", case[0], solved_case, *case[1:])
    opfbench("verify", case[0], answer, *case[1:])
    fifth["vm"] += 0.01
    answer.write_text(json.dumps(document))
    assert "buses 5 and 2 differ" in opfbench("verify", case[0], answer, *case[1:], status=2).stderr


@pytest.mark.filterwarnings("ignore")
@pytest.mark.parametrize(
    ("costs", "prices", "is_noted"),
    [
        ("bus,id,c2,c1 ($/MWh),c0\n1,'b',0,20,0\n1,1,0,10,0", [10, 20], False),
        ("bus,id,c2,c1,c0\n1,G2,0,20,0\n1,G1,0,10,0", [20, 10], True),
        ("bus,c2,c1,c0\n1,0,20,0\n1,0,10,0", [20, 10], False),
        ("bus,c2,c1,c0\n1,0,20,0\n1,0,99,0\n1,0,10,0\n2,0,99,0", [20, 10], False),
    ],
)
def test_costs_go_by_identifier_and_idle_machines_need_none(tmp_path, costs, prices, is_noted):
    machine = "1,'{}',0,0,300,-300,1,0,100,0,1,0,0,1,{},100,300,0\n"
    text = (INPUTS / "raw_machine_at_load_bus.raw").read_text()
    text = text.replace(machine.format(1, 1), machine.format(1, 1) + machine.format("A", 0) + machine.format("B ", 1))
    network = cases.load_case(case_file(tmp_path, text, "a.raw"), costs=case_file(tmp_path, costs, "c.csv"))
    assert (network.generators.p_cost.polynomial[:, 1] / 100).tolist() == prices
    assert ("ids are not the machines'" in " ".join(network.notes)) == is_noted
