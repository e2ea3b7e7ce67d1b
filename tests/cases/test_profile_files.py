"""Load profiles as people and spreadsheets save them."""

import bz2
import datetime

import numpy as np
import openpyxl
import pytest
from helpers import PLAIN, case_file, load
from hypothesis import given
from hypothesis import strategies as st

import cases

TABLE = [["time", "factor", "3"], ["2030-01-01 00:00", "0.9", "41.5"], ["2030-01-01 01:00", "1.05", "60"]]


def steps_of(folder, content, name="plain.m"):
    (folder / "p.csv").write_bytes(content if isinstance(content, bytes) else content.encode())
    return [(label, network.buses.load) for label, network in cases.Profile(load(name), folder / "p.csv")]


def expected_load(factor, mw):
    own = load("plain.m").buses.load
    return np.where(np.arange(len(own)) == 2, own * mw / (100 * own[2].real), own * factor)


@given(
    encoding=st.sampled_from(["utf-8", "utf-8-sig", "utf-16", "utf-16-le", "cp1252"]),
    separator=st.sampled_from(",;\t|"),
    end=st.sampled_from(["\n", "\r\n", "\r"]),
    comma=st.booleans(),
    quoted=st.booleans(),
    title=st.sampled_from(["", "Lastgang für 2030", "Loads, 2030; in MW", "sep=;", "Scenario,3", "# made by hand"]),
    label=st.sampled_from(["1.1.2030 00:00", "Jan 1, 2030", "47484.5", "#1", "März", "=1+1"]),
    padding=st.integers(0, 2),
)
def test_any_spelling_gives_the_same_steps(
    tmp_path_factory, encoding, separator, end, comma, quoted, title, label, padding
):
    table = [
        TABLE[0],
        *([label, *(cell.replace(".", ",") if comma else cell for cell in row[1:])] for row in TABLE[1:]),
    ]
    lines = [separator.join(f'"{cell}"' if quoted or separator in cell else cell for cell in row) for row in table]
    lines = [title, separator * padding, *(line + separator * padding for line in lines)]
    lines.insert(-1, "")
    found = steps_of(tmp_path_factory.mktemp("p"), end.join(lines).encode(encoding))
    assert [step[0] for step in found] == [label, label]
    assert found[0][1] == pytest.approx(expected_load(0.9, 41.5)) and found[1][1] == pytest.approx(
        expected_load(1.05, 60)
    )


@pytest.mark.parametrize("header", ["Loads, 2030\nhour,3", ",3.0", "Zeit,Bus 3 (MW)", "# t,bus_3", "time (UTC+1),3"])
def test_a_header_of_buses_is_found(tmp_path, header):
    ((label, loads),) = steps_of(tmp_path, f"{header}\n7,50\n")
    assert label == "7" and loads == pytest.approx(expected_load(1, 50))


@pytest.mark.parametrize(
    ("text", "message"),
    [
        ("1,3\n2,4", "like a step"),
        ("factor\n1\n2", "first column must hold labels"),
        ("time,factr\nmorning,1", "has the column 'factr'"),
        ("time,factr,3\n0:00,1,5", "has the column 'factr'"),
        ("time,factor,note\n0:00,1,cold", "has the column 'note'"),
        ("Mon,3\nTue,4\nWed,2", "like a step"),
        ("night time,3\nday time,4\nevening,2", "like a step"),
        ("Mon,3\nday,4\nnight,2", "line 1 looks like a step"),
        ("0:00,0.9\ntime,factor\n1:00,1", "line 1 looks like a step"),
        ("time,3,4\n0,40,30\ntime,4,3\n1,30,40", "lines 1 and 3 both look like the header"),
        ("bus,1,2,3\n2,32,38,44\n3,45,52,60", "transpose"),
        ("Loads in MW\nBus no.,0:00,1:00\n2,32,38", "line 2.*transpose"),
        (",1,2,3\n3,32,38,44\n4,45,52,60", "transpose"),
        ("hour,1,2\nBus 3,32,38\nBus 4,45,52", "transpose"),
        ("Year,Month,Day," + ",".join(map(str, range(1, 25))) + "\n2030,1,1" + ",50" * 24, "steps of a day"),
        ("time,99\n1,1", "names bus 99"),
        ("time,3,3.0\n1,1,1", "twice"),
        ("Variant,3\nUhr,4\n0,20\n1,21", "like a step"),
        ("Scenario,3\nUhr,4\n0,20\n1,21", "both look like the header"),
        ("time,factor\n", "no step follows"),
        ("time,factor\n1,0,9", "line 2 has 3 values.*semicolons"),
        ("time,factor\nJan 1, 2030,0.9", "line 2 has 3 values"),
        ("time,factor,3\n1,,5", "line 2: factor is empty"),
        ("time,3\n1,5\nTotal", "line 3: column 3 is empty"),
        ("time,3\n1,95%", "column 3 is '95%'"),
        ("time,factor\n1,95%\n2,90", "percent sign in line 2, but none in line 3"),
        ("time,factor\n1,nan", "plain number"),
        ("time,factor\n1,1e999", "plain number"),
        ("time,factor\n1,-1", "must not be negative"),
        ("time,3,4\n1,1 2,", "plain number"),
        ("time;3\n1;0,5\n2;1.200", "none for thousands"),
        ("time;3\n1;1.050\n2;950", "decimals or thousands"),
        ("time\t3\n1\t1,200", "decimals or thousands"),
        (b"PK\x03\x04\x14\x00", "save a spreadsheet as CSV"),
        ("", "no line is a header"),
    ],
)
def test_what_could_be_misread_is_refused(tmp_path, text, message):
    with pytest.raises(cases.InputError, match=message):
        steps_of(tmp_path, text)


def test_a_bus_without_load_is_warned_of(tmp_path):
    with pytest.warns(cases.CaseWarning, match="bus 1 has no real load"):
        assert steps_of(tmp_path, "t,1\n0,5")[0][1][0] == pytest.approx(0.05)


def test_a_joined_bus_changes_only_its_own_part(tmp_path):
    name = "raw_zero_impedance_line.raw"
    network = load(name)
    bus = next(row for row in network.source.bus if row[0] in network.joined and row[2])
    ((_, loads),) = steps_of(tmp_path, f"t,{bus[0]:.0f}\n0,{2 * bus[2]}", name)
    assert (loads - network.buses.load).sum() * network.base_mva == pytest.approx(bus[2] + 1j * bus[3])


@pytest.mark.parametrize(
    ("text", "labels"),
    [
        ("Date,Time,factor,3\n1.1.,0:00,0.9,41.5\n1.1.,1:00,1.05,60", ["1.1. 0:00", "1.1. 1:00"]),
        ("Year,Month,Day,Period,3,factor\n2030,1,2,1,41.5,0.9\n2030,1,2,2,60,1.05", ["2030 1 2 1", "2030 1 2 2"]),
        ("Päivä,Kello,3,factor\n1.1.,0:00,41.5,0.9\n1.1.,1:00,60,1.05", ["1.1. 0:00", "1.1. 1:00"]),
        ("Hour;Factor;3\n1;90 %;41,5\n2;105,0%;60", ["1", "2"]),
        ("Hour,factor (%),3\n1,90,41.5\n2,105,60", ["1", "2"]),
        ("case,factor,3\nmin,0.9,41.5\nmax,1.05,60", ["min", "max"]),
        ("日期,时间,3,factor\n1月1日,凌晨,41.5,0.9\n1月1日,中午,60,1.05".encode("gbk"), ["1月1日 凌晨", "1月1日 中午"]),
        ("Größe,3,factor\nGröße 1,41.5,0.9\nfür,60,1.05".encode("cp1252"), ["Größe 1", "für"]),
    ],
)
def test_labels_and_factors_in_their_usual_forms(tmp_path, text, labels):
    found = steps_of(tmp_path, text)
    assert [label for label, _ in found] == labels
    assert np.array([loads for _, loads in found]) == pytest.approx(
        np.array([expected_load(0.9, 41.5), expected_load(1.05, 60)])
    )


@pytest.mark.parametrize(
    "row", ["time,3", "TIME,3", "Total,90", "Total 2030,90", "Average,45", "Max,50", ",90", "Yhteensä,90"]
)
def test_a_repeated_header_or_a_sum_is_no_step(tmp_path, row):
    with pytest.warns(cases.CaseWarning, match=r"is no step \(line 4\)"):
        found = steps_of(tmp_path, f"time,3\n0:00,40\n1:00,50\n{row}\n2:00,45")
    assert [label for label, _ in found] == ["0:00", "1:00", "2:00"]


@pytest.mark.parametrize(
    "text",
    ["scenario,3\nday,4\nnight,2", "season,3\nwin,50\nspr,40\nsum,30", "hour,1,2\n2,5,4\n3,5,2", ",1,2\n1,5,4\n2,5,2"],
)
@pytest.mark.filterwarnings("ignore::cases.CaseWarning")
def test_steps_that_resemble_a_header_or_buses_are_kept(tmp_path, text):
    assert [label for label, _ in steps_of(tmp_path, text)] == [line.split(",")[0] for line in text.split("\n")[1:]]


def test_a_workbook_gives_the_steps_of_its_first_sheet(tmp_path):
    book = openpyxl.Workbook()
    for row in (
        ["Loads, 2030"],
        [],
        ["Date", "Time", "factor", 3],
        [datetime.date(2030, 1, 2), datetime.time(5), 0.9, 41.5],
    ):
        book.active.append(row)
    book.active.append([datetime.date(2030, 1, 2), datetime.time(6), 1.05, 1.234])
    book.create_sheet("Notes").append(["made up"])
    book.create_sheet("Empty")
    book.save(tmp_path / "p.xlsx")
    with pytest.warns(cases.CaseWarning, match="only the sheet 'Sheet' is read, and not 'Notes'$"):
        (label, first), (_, second) = cases.Profile(load("plain.m"), tmp_path / "p.xlsx")
    assert label == "2030-01-02 05:00" and first.buses.load == pytest.approx(expected_load(0.9, 41.5))
    assert second.buses.load == pytest.approx(expected_load(1.05, 1.234))


def named_case(folder, names):
    listed = "; ".join(f"'{name}'" for name in [*names, *"uvwxyz"][: len(load("plain.m").source.bus)])
    return cases.load_case(case_file(folder, f"{PLAIN}\nmpc.bus_name = {{{listed}}};"))


@pytest.mark.parametrize("text", ["time,Old Mill (MW)\n1,50", "old  mill\n50", "time,Bus 2\n1,50"])
def test_a_bus_goes_by_its_name(tmp_path, text):
    network = named_case(tmp_path, ["a", "b", "Bus 2" if "Bus" in text else "Old Mill"])
    (tmp_path / "p.csv.bz2").write_bytes(bz2.compress(text.encode()))
    ((label, step),) = cases.Profile(network, tmp_path / "p.csv.bz2")
    assert label == "1" and step.buses.load == pytest.approx(expected_load(1, 50))


def test_a_name_that_is_not_one_buses_alone(tmp_path):
    network = named_case(tmp_path, ["twin", "twin", "c", "3"])
    with pytest.raises(cases.InputError, match="the name of 2 elements"):
        cases.Profile(network, case_file(tmp_path, "t,twin\n1,5", "p.csv"))
    with pytest.warns(
        cases.CaseWarning, match="column 3 is taken as a bus's number, though it is also a name at bus 4"
    ):
        cases.Profile(network, case_file(tmp_path, "t,3\n1,5", "p.csv"))


def test_ramp_rates_are_said_to_be_ignored(tmp_path):
    network = cases.load_case(case_file(tmp_path, f"{PLAIN}\nmpc.gen(1, 19) = 20;"))
    with pytest.warns(cases.CaseWarning, match="ramp rates are ignored"):
        cases.Profile(network, case_file(tmp_path, "t,factor\n1,0.5\n2,1", "p.csv"))


@pytest.mark.parametrize(
    ("text", "message"),
    [
        ("Load factor,3\n0.8,50\n1.2,50", "'Load factor', is taken as the steps' labels.*mean 'factor'"),
        ("SOUHT,EAST\n20,10\n25,12", "labels.*mean 'south'"),
        ("SOUTH MW;EAST\n50,5;40\n60;45", "labels.*mean 'south'"),
        ("case,3\n1.1,5\n0.7,5\n0.9,5", "'case', is taken as the steps' labels"),
        ("Day,1,2,3\nMon,20,22,24\nTue,20,22,23", "1 to 3 are taken as buses.*hours"),
        ("time,3\n0:00,40\n0:15,50\nEnergy (MWh),22.5", r"is no step \(line 4\)"),
        ("time,3\n0:00,40\n0:15,50\nBudget,22.5", "line 4, 'Budget', is taken as a step"),
        ("time,factor\n1:00,70\n2:00,85", "85 times as large; if it is a percentage"),
    ],
)
@pytest.mark.filterwarnings("ignore:.*has no real load")
def test_a_doubtful_reading_is_said(tmp_path, text, message):
    network = named_case(tmp_path, ["a", "b", "SOUTH", "EAST"])
    with pytest.warns(cases.CaseWarning, match=message):
        cases.Profile(network, case_file(tmp_path, text, "p.csv"))


@pytest.mark.filterwarnings("error", "ignore:.*has no real load")
def test_columns_that_could_be_areas_are_said_to_be_buses(tmp_path):
    network = cases.load_case(case_file(tmp_path, f"{PLAIN}\nmpc.bus(2, 7) = 2;\nmpc.bus(3, 7) = 3;"))
    with pytest.warns(cases.CaseWarning, match="taken as buses.*area:2"):
        cases.Profile(network, case_file(tmp_path, "Day,Period,2,3\n1,1,20,30", "p.csv"))
    cases.Profile(network, case_file(tmp_path, "hour,bus 2,bus 3\n23,20,30\n0,20,30", "p.csv"))
