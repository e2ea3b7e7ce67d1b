"""Whatever stands in the text fields of a RAW file, its numbers are read right or the file is refused."""

import numpy as np
import pytest
from hypothesis import example, given, settings
from hypothesis import strategies as st

import cases
from cases.files.raw.convert import read_raw

RATES = "60,70,80" + ",0" * 9
#: Every $ is a text field. No number has its default, so that any that is dropped or moved shows.
EVERY_TEXT = f"""0,100,35
A title
$
0
1,$,138,3,2,3,1,1.01,2,1.05,0.95,1.12,0.88
2,$,138,2,2,3,1,1.02,3,1.06,0.94,1.13,0.87
3,$,69,1,4,5,1,1.03,4,1.07,0.93,1.14,0.86
0
2,$,1,1,1,150,10,0,0,0,0,1,1,0,30,5,1,$
3,$,0,1,1,70,10
0
3,$,1,2,9
0
1,$,5,6,100,-100,1.01,0,0,100,0,1,0,0,1,1,100,300,10
2,$,7,8,90,-90,1.02,0,0,100,0,1,0,0,1,0,100,200,20
0
1,2,$,0.01,0.1,0.02,$,{RATES},0,0,0,0,1
1,2,$,0.02,0.2,0.03,$,{RATES},0,0,0,0,0
0
1,2,$,0.002,{RATES},0,1,1,2,$
0
2,3,0,$,1,1,1,0.001,-0.002,2,$,0,1,1,0,1,0,1,0,1,$,0
0.004,0.07,100
1.02,0,3,{RATES}
1,0
0
1,1,0,10,$
0
$,1,5,40,500
1,2,20,5,0,1,138,1,1,1.5,0.5,0.01,0,0,0,0,$,0
2,2,20,5,0,1,138,1,1,1.5,0.5,0.01,0,0,0,0,$,0
0
$,0,0.7
1,1,1
2,2,1
0
0
$,1,1,1,0
1,2
1,1,1,1,$,0
1,2,$,1
0
1,2,$,1,3
0
1,$
0
1,2,$,5
0
1,$
0
$,3,0,0
0
3,$,0,0,1,1.1,0.9,0,0,100,$,7
0
0
3,$,0
0
Q
"""
COUNT = EVERY_TEXT.count("$")


def read(fields, separator=",", comment=""):
    parts = EVERY_TEXT.replace(",", separator).replace("\n", f"{comment}\n").split("$")
    return read_raw("".join(part + field for part, field in zip(parts, [*fields, ""], strict=True)))


def numbers(tables):
    arrays = (tables.bus, tables.gen, tables.branch, tables.branch_shunt, tables.dcline)
    return np.concatenate([array.ravel() for array in arrays]).tolist(), tables.warnings


EXPECTED = numbers(read(["'A'"] * COUNT))
SEPARATORS = st.sampled_from([",", ", ", " ", "\t"])
ANY_NAMES = st.lists(st.text("''\" ,/A0.5Q", max_size=7), min_size=COUNT, max_size=COUNT)
WORDS = st.sampled_from(["O'FALLON", "JONES'", "'T ZAND", "L'ILE D'OR", "RT' 66", "5'6", "A,B", "N/S", '3"', "2", ""])
USUAL_NAMES = st.lists(
    st.tuples(WORDS, st.sampled_from(["", " ", " 1  "])).map("".join), min_size=COUNT, max_size=COUNT
)


@settings(max_examples=60)
@given(ANY_NAMES, st.sampled_from("'\""), SEPARATORS, st.sampled_from(["", " / note", " / it's"]))
def test_any_name_whose_quotes_are_doubled_is_read(names, quote, separator, comment):
    tables = read([quote + name.replace(quote, 2 * quote) + quote for name in names], separator, comment)
    assert numbers(tables) == EXPECTED
    assert tables.names.buses == tuple(name.strip() for name in names[1:4])


@settings(max_examples=60)
@given(USUAL_NAMES, SEPARATORS)
@example(["JONES'  "] * COUNT, " ")
def test_names_with_apostrophes_are_read(names, separator):
    names = [name if name != "JONES'" else "JONES' " for name in names]  # or it would read as a doubled quote
    tables = read([f"'{name}'" for name in names], separator)
    assert numbers(tables) == EXPECTED
    assert tables.names.buses == tuple(name.strip() for name in names[1:4])


@settings(max_examples=150)
@given(st.integers(0, COUNT - 1), st.text("''\" ,/A05", max_size=6), st.sampled_from(["'", ""]), SEPARATORS)
def test_no_name_is_misread(place, name, closing, separator):
    fields = ["'A'"] * COUNT
    fields[place] = f"'X{name}{closing}"
    if not closing and "'" in name:  # what follows that quote is not part of the name
        return
    try:
        tables = read(fields, separator)
    except cases.CaseError as error:
        assert "quote" in str(error)
    else:
        assert numbers(tables) == EXPECTED


@pytest.mark.parametrize(
    ("name", "message"), [("'WEST", "line 5 .bus data.*close each quote"), ("'A'/B'", "two ways"), ("N/S", "slash")]
)
def test_a_record_that_is_not_understood_takes_no_defaults(name, message):
    with pytest.raises(cases.CaseError, match=message):
        read(["", name, *["'A'"] * (COUNT - 2)])
