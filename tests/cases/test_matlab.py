"""The interpreter of .m files, against Octave."""

import os
import shutil
import subprocess

import numpy as np
import pytest
from helpers import PLAIN, case_file, load
from matlab_programs import VARIABLES, program

import cases
from cases.files.matpower.m_file import read_m

PROGRAMS = int(os.environ.get("MATLAB_PROGRAMS", 1500))
SHOW = "".join(f"show({name});" for name in VARIABLES)
DRIVER = f"""
warning('off', 'all');
function show(x), printf('%.17g ', iscomplex(x), size(x), real(x)); printf(';'); end
function one(file), eval(fileread(file)); {SHOW} end
for seed = 0:{PROGRAMS - 1}
  try, one(sprintf('%d.txt', seed)); catch, printf('error'); end
  printf('\\n');
end
"""


def octaves_values(line):
    """None if it failed, or left the real numbers."""
    if "error" in line:
        return None
    parts = [np.array(part.replace("NA", "nan").split(), dtype=float) for part in line.split(";")[:-1]]
    if any(part[0] for part in parts):
        return None
    return [part[3:].reshape(part[1:3].astype(int), order="F") for part in parts]


def our_values(text):
    try:
        found = read_m(f"function m = made\n{text}m.a = a; m.b = b; m.v = v;")
    except cases.CaseError:
        return None
    return [found[name.removeprefix("m.")].astype(float) for name in VARIABLES]


def agree(ours, theirs):
    if not (ours.size or theirs.size):
        return True
    return ours.shape == theirs.shape and np.allclose(ours, theirs, rtol=1e-12, atol=1e-12, equal_nan=True)


@pytest.mark.skipif(not shutil.which("octave"), reason="needs Octave")
def test_generated_programs_give_octaves_values_or_are_refused(tmp_path):
    texts = [program(seed) for seed in range(PROGRAMS)]
    for seed, text in enumerate(texts):
        case_file(tmp_path, text, f"{seed}.txt")
    case_file(tmp_path, DRIVER, "driver.m")
    printed = subprocess.run(
        ["octave", "-qf", "driver.m"], cwd=tmp_path, capture_output=True, text=True, check=True, timeout=100
    )
    misread, refused, valid = [], 0, 0
    for text, line in zip(texts, printed.stdout.splitlines(), strict=True):
        ours, theirs = our_values(text), octaves_values(line)
        valid += theirs is not None
        refused += theirs is not None and ours is None
        if ours is not None and (theirs is None or not all(map(agree, ours, theirs))):
            misread.append(f"{text}Octave gives {line}")
    assert not misread, "\n".join(misread)
    assert valid > PROGRAMS / 2 and refused < 0.05 * valid


@pytest.mark.parametrize(
    "names",
    [
        "{'A'; 'B b'; 'O''Neil'; 'D'; 'E'; 'F'; 'G'}",
        "{'A', 'B b', \"O'Neil\", 'D', 'E', 'F' ...\n 'G'}'",
        "{\n'A  ';\n'B b'; % the second\n'O''Neil'\n'D'\n'E'\n'F'\n'G'\n}",
        "['A     '; 'B b   '; 'O''Neil'; 'D     '; 'E     '; 'F     '; 'G     ']",
        "{'A'; 'x'; 'gone'; 'O''Neil'; 'D'; 'E'; 'F'}; mpc.bus_name(3) = []; mpc.bus_name{2} = ['B' ' b'];"
        " mpc.bus_name{end+1} = 'G'",
    ],
)
def test_names_are_kept_outside_the_hash(tmp_path, names):
    text = PLAIN + "mpc.bus(end+1, :) = [9 4 zeros(1, 9) 1.1 0.9];"
    network = cases.load_case(case_file(tmp_path, f"{text}mpc.bus_name = {names};"))
    assert network.names.buses == ("A", "B b", "O'Neil", "D", "E", "F")
    assert network.names.generators == ("",) * 3
    assert network.fingerprint() == cases.load_case(case_file(tmp_path, text)).fingerprint()


def test_a_loop_over_a_large_table_is_within_the_limit():
    found = read_m("mpc.bus = ones(20000, 13); for k = 1:size(mpc.bus, 1), mpc.bus(k, 3) = k * mpc.bus(k, 4); end")
    assert found["bus"][:, 2].tolist() == list(range(1, 20001))


@pytest.mark.parametrize(
    "code",
    [
        "while 1, end",
        "x = 1; while true, x = [x x]; end",
        "x = 'a'; while true, x = [x x]; end",
        "x = ones(1e5, 1) + ones(1, 1e5);",
        "x = ones(3000) * ones(3000);",
        "x = 1; x(1e9, 1e9) = 1;",
        "x.a = 1; while 1, x.b = x; x.c = x; end",
        "x = {1:1e12};",
    ],
)
def test_no_file_computes_beyond_the_limit(monkeypatch, code):
    monkeypatch.setattr("cases.files.matpower.matlab.values.MAX_CELLS", 1_000_000)
    with pytest.raises(cases.CaseError, match="line 2: the statements compute more than the limit"):
        read_m(f"mpc.bus = 1;\n{code}")


@pytest.mark.parametrize("value", ["[1 'A'; 2 'B']", "[1.1+0.4i, 2*1j]", "{@sin, f(1)}", "1; mpc.{}(2).data = [\n1\n]"])
def test_what_is_not_worked_out_is_refused_only_in_a_table_that_is_used(tmp_path, value):
    def with_field(name):
        return case_file(tmp_path, f"{PLAIN}mpc.{name} = {value.replace('{}', name)};")

    with pytest.warns(cases.CaseWarning, match=r"unknown fields are not used \(extra\)"):
        assert cases.load_case(with_field("extra")).fingerprint() == load("plain.m").fingerprint()
    with pytest.raises(cases.CaseError, match="gencost is not a table of real numbers"):
        cases.load_case(with_field("gencost"))


@pytest.mark.parametrize(
    ("code", "expected"),
    [
        ("[~, k] = max([3 NaN 9 9]);", [[3]]),
        ("[m, k] = min([3 1; 2 5; 2 0]); k = [k; m];", [[2, 3], [2, 0]]),
        ("[~, k] = max([3 1; 2 5], [], 2);", [[1], [2]]),
        ("[known, k] = ismember([7 4; 1 9], [9 7 1]); k = k + 10 * known;", [[12, 0], [13, 11]]),
        ("k = strcmp({'coal'; 'wind'; 3}, 'wind');", [[0], [1], [0]]),
    ],
)
def test_places_and_names_are_found_as_in_octave(code, expected):
    assert read_m(f"{code} mpc.bus = k;")["bus"].tolist() == expected


@pytest.mark.parametrize(
    ("code", "said"),
    [
        ("mcp.bus(3, 3) = 0;", "unknown fields are not used (mcp.bus)"),
        ("mpc.gencost = [mpc.gencost; mpc.gencost];", "cost of reactive power"),
    ],
)
def test_a_likely_slip_is_named(tmp_path, code, said):
    network = load(str(case_file(tmp_path, PLAIN + code)))
    assert said in " ".join(network.warnings + network.notes)


def test_a_bus_number_in_place_of_a_row_is_named(tmp_path):
    with pytest.raises(cases.CaseError, match="beyond the table's end"):
        cases.load_case(case_file(tmp_path, PLAIN + "mpc.bus(30, 3) = 5;"))
