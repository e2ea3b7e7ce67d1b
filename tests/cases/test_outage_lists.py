"""Lists of outages, as PSS/E, PowerWorld, MATPOWER, ExaGO and spreadsheets have them."""

import random
import warnings

import pytest
from helpers import case_file, load
from hypothesis import given
from hypothesis import strategies as st

import cases
from cases.catalogue import package_folder
from cases.files.outage_lists.read import read_outage_list

#: Branch rows: 1 and 2 in parallel, 3 out of service, 4 a tie, 5 a line, and 6 to 8 a transformer.
RAW = """0,100,33


1,'O'FALLON',138,3
2,'TWO',138,2
3,'THREE',69
4,'FOUR',69
5,'TWO',69
0
3,'1',1,1,1,40,10
0
0
1,'1'
2,'G2'
2,'1'
0
1,2,'B',0.01,0.1
2,1,'1',0.01,0.1
1,2,'3',0.01,0.1,0,0,0,0,0,0,0,0,0
3,4,'1',0,0
4,5,'X',0.01,0.1
0
1,2,3,'T',1,1,1,0,0,2,'BIG',1
0,0.1,100,0,0.12,100,0,0.14,100
1
1
1
0
Q
"""


@pytest.fixture(scope="module")
def read(tmp_path_factory):
    folder = tmp_path_factory.mktemp("lists")
    with warnings.catch_warnings(action="ignore"):
        own = cases.load_case(case_file(folder, RAW, "a.raw"), for_flow=True)
    return lambda text, suffix, network=own: read_outage_list(network, case_file(folder, text, f"list.{suffix}"))


def rows_of(found):
    assert not found.not_done and not any(outage.not_done for outage in found.outages)
    return [(outage.name, outage.branches, outage.generators) for outage in found.outages]


@pytest.mark.parametrize(
    ("action", "branches", "generators"),
    [
        ("OPEN BRANCH FROM BUS 2 TO BUS 1 CKT 'b '", (1,), ()),
        ("trip line from bus 1 to 2", (2,), ()),
        ("DISCONNECT BRANCH FROM BUS 4 TO BUS 5 / the only one", (5,), ()),
        ("OPEN LINE FROM BUS 'O'FALLON    138.00' TO BUS 'TWO 138' CIRCUT 1", (2,), ()),
        ("OPEN BRANCH FROM BUS 3 TO BUS 1 TO BUS 2 CIRCUIT T", (6, 7, 8), ()),
        ("OPEN THREEWINDING AT BUS 2 TO BUS 1 TO BUS 3 CIRCUIT T", (7,), ()),
        ("REMOVE UNIT 1 FROM BUS 2\nREMOVE MACHINE '1' FROM BUS 1", (), (1, 3)),
        ('OPEN "BIG "', (6, 7, 8), ()),
        ("DISCONNECT BUS 2", (1, 2, 7), (2, 3)),
    ],
)
def test_an_action_of_a_con_file(read, action, branches, generators):
    found = read(f"/PSS(R)E 35\nCOM made up\nCONTINGENCY 'L_O'~1 A/B' .01 2 / note\n {action}\nEND\nEND\n", "con")
    assert rows_of(found) == [("L_O'~1 A/B", branches, generators)]


@pytest.mark.parametrize(
    ("action", "sentence"),
    [
        ("OPEN BRANCH FROM BUS 1 TO BUS 2 CKT 2", "no circuit 2 between buses 1 and 2; it has B, 1, 3"),
        ("OPEN BRANCH FROM BUS 4 TO BUS 5 CKT 1", "no circuit 1 between buses 4 and 5; it has X"),
        ("OPEN BRANCH FROM BUS 1 TO BUS 3", "no circuit between buses 1 and 3"),
        ("OPEN BRANCH FROM BUS 3 TO BUS 4", "no impedance"),
        ("OPEN BRANCH FROM BUS 'TWO' TO BUS 1", "more than one bus with the name 'TWO'"),
        ("REMOVE UNIT 2 FROM BUS 2", "no machine 2 at bus 2"),
        ("DISCONNECT BUS 4", "merged"),
        ("SET BUS 3 LOAD TO 0 MW", "`SET BUS 3 LOAD TO 0 MW` is not done"),
        ("CLOSE BRANCH FROM BUS 1 TO BUS 2 CKT 3", "is not done"),
        ("REMOVE LOAD 1 FROM BUS 3", "is not done"),
        ("REMOVE UNIT 1 FROM BUS 1 DISPATCH\nBUS 2 100\nEND", "dispatch"),
    ],
)
def test_what_cannot_be_done_is_named_and_the_rest_is_kept(read, action, sentence):
    (outage,) = read(f"CONTINGENCY A\n{action}\nREMOVE UNIT 1 FROM BUS 1\nEND", "con").outages
    (named,) = outage.not_done
    assert named.startswith("line 2: ") and sentence in named and (outage.branches, outage.generators) == ((), (1,))


def test_nothing_in_a_con_file_is_passed_over_in_silence(read):
    one = "CONTINGENCY A\nOPEN LINE FROM BUS 1 TO BUS 2 CKT 3\nEND\n"
    found = read(f"SINGLE BRANCH IN SUBSYSTEM 'ALL'\nSKIP\n1 TO 2\nEND\n{one}END\nCONTINGENCY A\nEND", "con")
    assert [sentence[:15] for sentence in found.not_done] == ["line 1: `SINGLE", "line 2: `SKIP` "]
    notes = [(outage.name, outage.branches, outage.notes) for outage in found.outages]
    assert notes == [("A", (), ("branch 3 is not in service",)), ("A (2)", (), ("it takes nothing out",))]


@pytest.mark.parametrize(
    ("text", "suffix", "message"),
    [
        ("CONTINGENCY A\nOPEN BRANCH FROM BUS 1\nEND", "con", "line 2: .* write it as in"),
        ("CONTINGENCY A\nOPEN BRANCH FROM BUS 1 TO BUS 2 B\nEND", "con", "line 2: .* cannot be read"),
        ("CONTINGENCY A\nCONTINGENCY B\nEND", "con", "line 2: .*line 1 has had no END"),
        ("\nCONTINGENCY A\nREMOVE UNIT 1 FROM BUS 1", "con", "line 2: .*no END"),
        ("REMOVE UNIT 1 FROM BUS 1", "con", "line 1: .*outside any outage"),
        ("CONTINGENCY\nEND", "con", "line 1: CONTINGENCY needs a name"),
        ("SINGLE BRANCH IN SUBSYSTEM A\nEND", "con", "lists no outage; line 1: .*subsystems are not read"),
        ("t = [1 0 3 1 11 1];", "m", "seven columns"),
        ("t = [1 0 3 1 11 1 0\n2 0 3 1.5 11 1 0];", "m", "row 2 of the table: .*whole numbers"),
        ("t = [1 0 3 1 11 1 0];\nsystem('true');", "m", "line 2: .*not executed"),
        ("1,2,0,1,2,'1',0,0.1\n2,2,0,1", "cont", "line 2 cannot be read"),
        ("1\n2", "csv", "no line is a header"),
        ("name,branches\nA,1,2", "csv", "line 2 has 3 values"),
        ("name,branches\nA,1.5", "csv", "line 2: '1.5' is no row"),
        ("name,branches\nA,1\nB,", "csv", "line 3 names no element"),
        ("name,branch,branch2\nA,1,2", "csv", "line 1 has the column branch2"),
        ("name,from_bus\nA,1", "csv", "both from_bus and to_bus"),
        ("", "aux", "a list of outages is a .con"),
    ],
)
def test_a_malformed_list_gets_its_line_and_its_cause(read, text, suffix, message):
    with pytest.raises(cases.InputError, match=f"list.{suffix}: .*{message}"):
        read(text, suffix)


@pytest.mark.parametrize(
    ("text", "suffix"),
    [
        ("name,branches,generators\n7,1 2,\n8,7,3", "csv"),
        ("Outages, 2030\n\nContingency;Type;Row\n7;line;1\n8;Generator;3,0\n7;branch;2\n8;transformer;6", "csv"),
        ("Name,From Bus,To Bus,Third Bus,Ckt,Bus,Unit\n7,1,2,,B\n7,1,2,0,1.0\n8,1,2,3,T\n8,,,,,2,1", "csv"),
        ("name,branch,generator\n7,1-2 circuit B; 2-1 circuit 1\n8,big,TWO 1", "csv"),
        (
            "define_constants;\nt = [7 0 CT_TBRCH 1 BR_STATUS CT_REP 0;8 0 2 3 8 1 0;7 0 3 2 11 2 0;8 0 3 6 11 1 0];",
            "m",
        ),
    ],
)
def test_other_forms_give_the_same_outages(read, text, suffix):
    assert rows_of(read(text, suffix)) == [("7", (1, 2), ()), ("8", (6, 7, 8), (3,))]


def test_a_name_typed_again_is_one_outage_and_a_total_is_none(read):
    found = read("name,branch,owner\nNorth,1,me\nnorth.,2,me\nTotal,3", "csv")
    assert [(outage.name, outage.branches) for outage in found.outages] == [("North", (1, 2))]
    assert "line 4 is taken for a spreadsheet's total" in found.not_done[0] and "not used: owner" in found.not_done[1]


def test_a_list_of_exago(read):
    found = read("  7,  2,  0,  1,  2,'B ',  0,0.001\n7,1,2,0,0,'G2',0,0.001\n0,\n", "cont")
    assert rows_of(found) == [("7", (1,), (2,))]


@pytest.mark.parametrize(
    ("text", "suffix", "sentence"),
    [
        ("t = [1 0 3 1 6 2 0.5];", "m", "row 1 of the table: a change to RATE_A of a branch is not made"),
        ("t = [1 0 3 3 11 1 1];", "m", "BR_STATUS of a branch"),
        ("t = [1 0 8 1 1 2 1.1];", "m", "the loads of an area"),
        ("t = [1 0 2 9 8 1 0];", "m", "no generator 9, only 3"),
        ("row\n0", "csv", "line 2: the case has no branch 0"),
        ("row,action\n3,close", "csv", "`close` is not done"),
        ("kind,bus\nload,3", "csv", "`load` is not done"),
        ("name,bus\nA,2", "csv", "may mean itself or a generator"),
    ],
)
def test_other_forms_name_what_is_not_done(read, text, suffix, sentence):
    (outage,) = read(text, suffix).outages
    assert sentence in outage.not_done[0] and not outage.branches and not outage.generators


@given(st.integers(0, 10**6))
def test_a_case_without_identifiers_numbers_its_circuits_and_machines(read, seed):
    network, choose = load("case24_ieee_rts"), random.Random(seed)
    ends, buses = network.source.branch[:, :2].astype(int).tolist(), network.source.gen[:, 0].astype(int).tolist()
    branch, unit = choose.randrange(len(ends)), choose.randrange(len(buses))
    start, end = choose.sample(ends[branch], 2)
    circuit, machine = ends[: branch + 1].count(ends[branch]), buses[: unit + 1].count(buses[unit])
    actions = f"OPEN LINE FROM BUS {start} TO BUS {end} CKT {circuit}\nREMOVE UNIT {machine} FROM BUS {buses[unit]}"
    assert rows_of(read(f"CONTINGENCY A\n{actions}\nEND", "con", network)) == [("A", (branch + 1,), (unit + 1,))]


def test_matpowers_own_table():
    found = read_outage_list(load("case_ACTIVSg500"), package_folder("matpower") / "data/contab_ACTIVSg500.m")
    assert len(rows_of(found)) == 591 + 90 and sum(len(outage.branches) for outage in found.outages) == 591
    assert sum(len(outage.generators) + len(outage.notes) for outage in found.outages) == 90
