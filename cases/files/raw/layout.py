"""The order of the sections, and the fields of the records that are read, in each revision.

The names are those of the PSS/E Program Operation Manual. A dash stands for a number that is not used.
"""

from dataclasses import dataclass
from functools import cache

REVISIONS = range(30, 36)

_TWELVE_RATES = "RATE RATEB RATEC" + " -" * 9
_OWNERS = " -" * 8
_TEXTS = ("NAME", "ID", "CKT", "VECGRP", "RMIDNT")


def sections(revision: int) -> list[str]:
    """In the order of the file."""
    names = ["bus", "load"]
    if revision > 30:
        names.append("fixed shunt")
    names += ["generator", "branch"]
    if revision >= 34:
        names.append("switching device")
    names += ["transformer", "area", "two-terminal DC", "VSC DC line"]
    if revision == 30:
        names.append("switched shunt")
    names += ["impedance correction", "multi-terminal DC", "multi-section line"]
    names += ["zone", "inter-area transfer", "owner", "FACTS device"]
    if revision > 30:
        names.append("switched shunt")
    return [*names, "GNE device", "induction machine", "substation"]


#: kind of line -> the first revision of each layout -> its fields
_FIELDS = {
    "header": {30: "IC SBASE REV XFRRAT NXFRAT"},
    "bus": {30: "I NAME BASKV IDE GL BL AREA ZONE VM VA", 31: "I NAME BASKV IDE AREA ZONE - VM VA NVHI NVLO EVHI EVLO"},
    "load": {30: "I ID STATUS - - PL QL IP IQ YP YQ", 34: "I ID STATUS - - PL QL IP IQ YP YQ - - - DGENP DGENQ DGENF"},
    "fixed shunt": {31: "I ID STATUS GL BL"},
    "generator": {
        30: f"I ID PG QG QT QB VS IREG MBASE - - RT XT GTAP STAT - PT PB {_OWNERS} WMOD",
        35: f"I ID PG QG QT QB VS IREG - MBASE - - RT XT GTAP STAT - PT PB - {_OWNERS} WMOD",
    },
    "branch": {
        30: "I J CKT R X B RATE RATEB RATEC GI BI GJ BJ STAT",
        34: f"I J CKT R X B NAME {_TWELVE_RATES} GI BI GJ BJ STAT",
    },
    "switching device": {34: f"I J CKT X {_TWELVE_RATES} STAT - - - NAME"},
    "transformer": {
        30: f"I J K CKT CW CZ CM MAG1 MAG2 - NAME STAT {_OWNERS}",
        34: f"I J K CKT CW CZ CM MAG1 MAG2 - NAME STAT {_OWNERS} VECGRP ZCOD",
    },
    "impedances": {30: "R1-2 X1-2 SBASE1-2 R2-3 X2-3 SBASE2-3 R3-1 X3-1 SBASE3-1 VMSTAR ANSTAR"},
    "winding": {
        30: "WINDV NOMV ANG RATE RATEB RATEC COD - - - - - - TAB",
        34: f"WINDV NOMV ANG {_TWELVE_RATES} COD - - - - - - TAB",
        35: f"WINDV NOMV ANG {_TWELVE_RATES} COD - - - - - - - TAB",
    },
    "two-terminal DC": {30: "NAME MDC RDC SETVL VSCHD"},
    "converter": {30: "I - ANMX ANMN"},
    "VSC DC line": {30: "NAME MDC"},
    "multi-terminal DC": {30: "NAME NCONV NDCBS NDCLN MDC"},
    "FACTS device": {30: "NAME I J MODE"},
    "switched shunt": {
        30: "I MODSW - - - - RMIDNT BINIT",
        32: "I MODSW - STAT - - - - RMIDNT BINIT",
        35: "I ID MODSW - STAT - - - - - RMIDNT BINIT",
    },
    "induction machine": {30: "I ID STAT"},
}

#: The most fields in the records of sections that are passed over. More mean that a section is missing before them.
LONGEST = {"area": 7, "zone": 2, "inter-area transfer": 4, "owner": 2}


@dataclass(frozen=True)
class Layout:
    """Of a line, as far as it is read. A line that is passed over has no fields."""

    places: dict[str, int]
    texts: tuple[int, ...]  #: the places that hold text
    size: int


@cache
def layout_of(kind: str, revision: int) -> Layout:
    layouts = _FIELDS.get(kind, {})
    names = layouts[max(first for first in layouts if first <= revision)].split() if layouts else []
    places = {name: place for place, name in enumerate(names) if name != "-"}
    return Layout(places, tuple(places[name] for name in _TEXTS if name in places), len(names))
