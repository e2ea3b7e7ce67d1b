"""Split a RAW file into its sections and records. Sections are told by their order: comments are free text."""

import re
from collections import deque
from collections.abc import Iterator
from dataclasses import dataclass
from math import isfinite
from typing import NamedTuple, NoReturn

from cases.errors import CaseError, InputError
from cases.files.raw.layout import LONGEST, REVISIONS, layout_of, sections
from cases.files.raw.quoting import NUMBER, fields_of, rough_fields, unquoted

#: As PSS/E and other tools sign a header: PSS/E-30.2, PSS(tm)E-31, PSS(R)E 33 RAW, PSS®E version 32, RAW30 or Rev 33.
_PROGRAM = re.compile(
    r"\b(PSS(\W|\((R|TM)\)|TM)?E[-_\s]*V?|RAWD?|REV|REVISION|VER|VERSION)[-.:\s]*(?P<revision>\d\d)(?!\d)",
    re.IGNORECASE,
)
#: These have records of any length, with zeros among their lines, so nothing after their first record is read.
_OPAQUE = ("GNE device", "substation")
_LAST_NEEDED = "transformer"  # a file without a Q record may end after this section
_TITLE_LINES = 2
_BUS_FIELDS = 9  # up to the voltage's angle
_FULL_LINE = 18  # values: six points of a correction table, which then goes on unless the last is all zeros


@dataclass(frozen=True)
class Line:
    number: int
    kind: str
    revision: int
    values: list[str]

    def get(self, name: str, default: float | None = None) -> float:
        """`default` stands for a field that is empty, omitted, or not in this revision."""
        text = self._field(name)
        if not text and default is None:
            self.fail(f"{name} is missing")
        return self.parse(text, name) if text or default is None else default

    def text(self, name: str) -> str:
        return unquoted(self._field(name)).strip()

    def _field(self, name: str) -> str:
        place = layout_of(self.kind, self.revision).places.get(name, len(self.values))
        return self.values[place] if place < len(self.values) else ""

    def parse(self, text: str, name: str) -> float:
        if not NUMBER.fullmatch(text) or not isfinite(value := float(text.lower().replace("d", "e"))):
            self.fail(f"{name} is {text}, not a number")
        return value

    def bus(self, name: str) -> float:
        """A minus sign only marks the metered end."""
        return abs(self.get(name))

    def code(self, name: str, default: int, valid: range) -> int:
        if (value := self.get(name, default)) not in valid:
            self.fail(f"{name} is {value:g}, not one of {valid[0]} to {valid[-1]}")
        return int(value)

    @property
    def place(self) -> str:
        return f"line {self.number} ({self.kind} data, revision {self.revision})"

    def fail(self, cause: str) -> NoReturn:
        raise CaseError(f"{self.place}: {cause}")


Record = list[Line]


@dataclass(frozen=True)
class RawFile:
    header: Line
    records: dict[str, list[Record]]  #: by section
    unread: list[str]  #: sentences about what may have been lost

    def lines(self, section: str) -> list[Line]:
        """The first line of each record."""
        return [record[0] for record in self.records.get(section, ())]


def split_raw(text: str) -> RawFile:
    numbered = deque((n, line) for n, line in enumerate(text.split("\n"), 1) if not line.lstrip().startswith("@!"))
    while numbered and not numbered[0][1].strip():
        numbered.popleft()
    header = _header(*numbered.popleft()) if numbered else _header(1, "")
    for _ in range(_TITLE_LINES):
        if numbered and not _is_bus(numbered[0][1]):
            numbered.popleft()
    reader = _Reader(
        deque(_Text(n, line, rough) for n, line in numbered if (rough := rough_fields(line))), header.revision
    )
    reader.skip_system_wide_data()
    return RawFile(header, *reader.sections())


def _is_bus(line: str) -> bool:
    """Some programs leave the title out. No title has a number, a name, and then so many numbers."""
    try:
        values = fields_of(line, rough_fields(line), layout_of("bus", REVISIONS[-1]))
    except InputError:
        return False
    return len(values) >= _BUS_FIELDS and all(map(NUMBER.fullmatch, [values[0], *values[2:]]))


def _header(number: int, text: str) -> Line:
    values = rough_fields(text)
    stated = values[2] if len(values) > 2 else ""
    if not stated and (in_comment := _PROGRAM.search(text.partition("/")[2])):
        stated = in_comment["revision"]
    known = f"only revisions {REVISIONS[0]} to {REVISIONS[-1]} of PSS/E RAW are read"
    if not NUMBER.fullmatch(stated):
        raise CaseError(
            f"the first line states no revision, and {known}; write it as the third field, as in 0, 100, 33"
        )
    if (revision := Line(number, "header", 0, values).parse(stated, "REV")) not in REVISIONS:
        raise CaseError(f"this is revision {revision:g}, and {known}; save it as one of those")
    return Line(number, "header", int(revision), values)


class _Text(NamedTuple):
    """A line whose kind is not yet known."""

    number: int
    line: str
    rough: list[str]


class _Reader:
    def __init__(self, lines: deque[_Text], revision: int) -> None:
        self._lines, self._revision = lines, revision

    def _next_word(self) -> str | None:
        if not self._lines:
            return None
        values = self._lines[0].rough
        return "0" if values in (["'0'"], ['"0"']) else values[0].upper()

    def skip_system_wide_data(self) -> None:
        """Settings of PSS/E's own solver. They begin with a word, and revision 34 may lack them."""
        while self._revision >= 34 and (self._next_word() or "0")[:1].isalpha():
            self._lines.popleft()
        if self._revision >= 34 and self._next_word() == "0":
            self._lines.popleft()

    def sections(self) -> tuple[dict[str, list[Record]], list[str]]:
        found: dict[str, list[Record]] = {}
        for name in sections(self._revision):
            if self._next_word() is None and _LAST_NEEDED in found:
                if "switched shunt" in found:
                    return found, []
                return found, [f"the file ends before its {name} data with no Q record, so it may be cut short"]
            if name in _OPAQUE and self._next_word() not in ("0", "Q"):
                return found, [f"{name} data, and any that follow them, are not modelled and are left out"]
            found[name] = list(self._records(name))
        while self._next_word() == "0":
            self._lines.popleft()
        if self._next_word() not in (None, "Q"):
            self._take("substation").fail("there are data after the last section; is the revision right?")
        return found, []

    def _records(self, section: str) -> Iterator[Record]:
        while self._next_word() not in ("0", "Q"):
            first = self._take(section)
            if sum(bool(NUMBER.fullmatch(value)) for value in first.values) > LONGEST.get(section, len(first.values)):
                first.fail("this record is too long; is a section missing, or the revision wrong?")
            yield [first, *self._further_lines(first)]
        if self._next_word() == "0":
            self._lines.popleft()

    def _further_lines(self, first: Line) -> Iterator[Line]:
        match first.kind:
            case "transformer":
                for kind in ("impedances", *["winding"] * (3 if first.get("K", 0) else 2)):
                    if self._lines and self._lines[0].rough == ["0"]:
                        first.fail("the section ends inside this record; a transformer has four lines, or five")
                    yield self._take(kind)
            case "two-terminal DC" | "VSC DC line":
                yield from map(self._take, ["converter"] * 2)
            case "multi-terminal DC":
                for _ in range(sum(first.code(name, 0, range(1000)) for name in ("NCONV", "NDCBS", "NDCLN"))):
                    yield self._take("multi-terminal DC part")
            case "impedance correction" if self._revision >= 34:
                line = first
                while len(line.values) >= _FULL_LINE and any(line.parse(v or "0", "F") for v in line.values[-2:]):
                    if self._lines and len(self._lines[0].rough) % 3:  # the next table, or the end of the section
                        return
                    yield (line := self._take(first.kind))

    def _take(self, kind: str) -> Line:
        if self._next_word() in (None, "Q"):
            raise CaseError(f"the file ends inside its {kind} data; is it truncated?")
        number, text, rough = self._lines.popleft()
        try:
            values = fields_of(text, rough, layout_of(kind, self._revision))
        except InputError as error:
            Line(number, kind, self._revision, rough).fail(str(error))
        while values and not values[-1]:
            values.pop()
        return Line(number, kind, self._revision, values)
