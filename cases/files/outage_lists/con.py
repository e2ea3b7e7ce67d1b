"""The .con files of PSS/E, which PowerWorld, TARA and ExaGO write too."""

import re
from collections.abc import Iterator
from typing import NamedTuple

from cases.errors import InputError
from cases.files.outage_lists.draft import Draft
from cases.files.outage_lists.elements import Elements
from cases.files.outage_lists.listed import OutageList

#: A quote closes only before a blank or the end, for names have apostrophes. A slash may begin a comment.
_WORD = re.compile(r"""'.*?'(?=[\s,/]|$)|".*?"(?=[\s,/]|$)|[/!].*|[^\s,]+""")
_VERBS = ("OPEN", "TRIP", "DISCONNECT", "REMOVE")
_BUS, _ID = r"""(?:BUS )?(\d{1,15}|'.*?'|".*?")""", r"""('.*?'|".*?"|\S+)"""
_ENDS = rf"(?:(?:FROM|AT) )?{_BUS} TO {_BUS}(?: TO {_BUS})?(?: (?:CIRCUITS?|CIRCUT|CKT|ID) {_ID})?"
_MACHINE = rf"(?:{_ID} )?(?:FROM|AT) {_BUS}"
#: What follows a verb: its form, and an example of that.
_FORMS = {
    **dict.fromkeys(("BRANCH", "LINE", "TRANSFORMER"), (_ENDS, "OPEN BRANCH FROM BUS 1 TO BUS 2 CIRCUIT 1")),
    "THREEWINDING": (_ENDS, "OPEN THREEWINDING AT BUS 1 TO BUS 2 TO BUS 3 CIRCUIT 1"),
    **dict.fromkeys(("MACHINE", "UNIT", "GENERATOR", "GEN"), (_MACHINE, "REMOVE MACHINE 1 FROM BUS 2")),
    "BUS": (_BUS, "DISCONNECT BUS 2"),
}
_SETTINGS = ("BUSNUMBERS", "BUSNAMES", "BRANCHNAMES")  # how elements are called, which each line shows for itself
_AUTOMATIC = ("SINGLE", "DOUBLE", "BUSDOUBLE", "PARALLEL")
_ONLY = "only branches, generators and buses are taken out"


class _Line(NamedTuple):
    number: int
    words: list[str]

    def word(self, place: int) -> str:
        return self.words[place].upper() if place < len(self.words) else ""

    @property
    def place(self) -> str:
        return f"line {self.number}"

    @property
    def shown(self) -> str:
        return f"`{' '.join(self.words)[:100]}`"

    @property
    def opens_a_block(self) -> bool:
        return self.word(0) == "SKIP" or "DISPATCH" in (self.word(len(self.words) - 1), self.word(1))


def read_con(text: str, elements: Elements) -> OutageList:
    """It goes on after an END of the whole file, for files are often joined."""
    lines, outages, not_done = _lines(text), [], []
    for line in lines:
        if line.word(0) == "CONTINGENCY":
            outages.append(_contingency(line, lines, elements).finished())
        elif line.word(0) in _VERBS:
            raise InputError(f"{line.place}: {line.shown} stands outside any outage; begin one with CONTINGENCY NAME")
        elif line.word(0) in _AUTOMATIC:
            not_done.append(f"{line.place}: {line.shown} is not done, for subsystems are not read; list its outages")
        elif line.word(0) not in ("END", *_SETTINGS):
            not_done.append(f"{line.place}: {line.shown} is not done")
            _pass_block(line, lines)
    return OutageList(tuple(outages), tuple(not_done))


def _lines(text: str) -> Iterator[_Line]:
    for number, line in enumerate(text.split("\n"), start=1):
        words = [word for word in _WORD.findall(line) if word[0] not in "/!"]
        if words and words[0].upper() != "COM" and not words[0].startswith("#"):
            yield _Line(number, words)


def _body(head: _Line, lines: Iterator[_Line]) -> Iterator[_Line]:
    for line in lines:
        if line.word(0) == "END":
            return
        if line.word(0) == "CONTINGENCY":
            raise InputError(f"{line.place}: an outage begins, but {head.shown} in {head.place} has had no END")
        yield line
    raise InputError(f"{head.place}: {head.shown} has no END; is the file truncated?")


def _pass_block(head: _Line, lines: Iterator[_Line]) -> None:
    if head.opens_a_block:
        list(_body(head, lines))


def _contingency(head: _Line, lines: Iterator[_Line], elements: Elements) -> Draft:
    words = head.words[1:2] if _is_quoted(head.word(1)) else head.words[1:]  # a frequency and a duration may follow
    if not (name := " ".join(map(_unquoted, words))):
        raise InputError(f"{head.place}: CONTINGENCY needs a name")
    draft = Draft(name, elements)
    for line in _body(head, lines):
        _pass_block(line, lines)
        with draft.at(line.place):
            _act(line, draft, elements)
    return draft


def _act(line: _Line, draft: Draft, elements: Elements) -> None:
    is_outage = line.word(0) in _VERBS
    if is_outage and len(line.words) == 2 and _is_quoted(line.word(1)):
        draft.take(elements.branch_named(_unquoted(line.words[1])))
    elif is_outage and line.word(1) in _FORMS:
        _take_out(line.word(1), _parts(line), draft, elements)
        if line.opens_a_block:
            draft.cannot(line.place, "the dispatch that it gives is not followed")
    else:
        draft.cannot(line.place, f"{line.shown} is not done: {_ONLY}")


def _parts(line: _Line) -> tuple[str | None, ...]:
    form, example = _FORMS[line.word(1)]
    match = re.fullmatch(rf"{form}(?: DISPATCH)?", " ".join(line.words[2:]), re.IGNORECASE | re.ASCII)
    if not match or (line.word(1) == "THREEWINDING" and not match[3]):
        raise InputError(f"{line.place}: {line.shown} cannot be read; write it as in `{example}`")
    return match.groups()


def _take_out(what: str, parts: tuple[str | None, ...], draft: Draft, elements: Elements) -> None:
    """As in PSS/E, a BRANCH among three buses is the whole transformer, and THREEWINDING its winding at the first."""

    def buses(words: tuple[str | None, ...]) -> list[int]:
        names = [_unquoted(word) for word in words if word]
        return [int(name) if name.isdecimal() else elements.bus_named(name) for name in names]

    if what == "BUS":
        draft.take(*elements.at_bus(*buses(parts)))
    elif _FORMS[what][0] == _MACHINE:
        draft.take_machine(buses(parts[1:])[0], parts[0])
    elif what == "THREEWINDING":
        draft.take(elements.winding(buses(parts[:-1]), parts[-1]))
    else:
        draft.take_circuit(buses(parts[:-1]), parts[-1])


def _is_quoted(word: str) -> bool:
    return len(word) > 1 and word[0] == word[-1] and word[0] in "'\""


def _unquoted(word: str) -> str:
    return word[1:-1].strip() if _is_quoted(word) else word
