"""ExaGO's own lists, which have no header."""

import re

from cases.errors import InputError
from cases.files.outage_lists.draft import Draft
from cases.files.outage_lists.elements import Elements, NotFound
from cases.files.outage_lists.listed import OutageList

_ROW = re.compile(r"(\d{1,15}),(\d),(\d{1,15}),(\d{1,15}),(\d{1,15}),('?\w*'?),([01]),[\d.eE+-]+,*", re.ASCII)
_FORM = "number, type, bus, from bus, to bus, identifier, status, probability"
_GENERATOR, _LINE, _TRANSFORMER = 1, 2, 3


def read_exago(text: str, elements: Elements) -> OutageList:
    """Rows with one number are one outage."""
    drafts: dict[str, Draft] = {}
    for number, line in enumerate(text.split("\n"), start=1):
        if (packed := "".join(line.split())).rstrip(",") in ("", "0"):
            continue
        if not (match := _ROW.fullmatch(packed)):
            raise InputError(f"line {number} cannot be read; it must have a {_FORM}")
        name, kind, (bus, *ends), identifier = match[1], int(match[2]), map(int, match.group(3, 4, 5)), match[6]
        draft = drafts.setdefault(name, Draft(name, elements))
        with draft.at(f"line {number}"):
            if match[7] != "0" or kind not in (_GENERATOR, _LINE, _TRANSFORMER):
                raise NotFound("it is not done: only branches and generators are taken out")
            if kind == _GENERATOR:
                draft.take_machine(bus, identifier.strip("'"))
            else:
                draft.take_circuit(ends, identifier.strip("'"))
    return OutageList(tuple(draft.finished() for draft in drafts.values()))
