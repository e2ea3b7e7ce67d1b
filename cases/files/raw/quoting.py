"""Split a line of a RAW file into its fields.

The rule is that a quote inside a name is doubled, but published files have names such as 'O'FALLON' and 'JONES'   '.
So where a name ends is settled by the record's layout: text stands only where text belongs, and numbers elsewhere.
"""

import re
from collections.abc import Iterator
from enum import IntEnum
from typing import NamedTuple

from cases.errors import InputError
from cases.files.raw.layout import Layout

NUMBER = re.compile(r"[+-]?(\d+\.?\d*|\.\d+)([ed][+-]?\d+)?", re.IGNORECASE | re.ASCII)

_QUOTES = ("'", '"')
_END = r"(?:\s*,\s*|\s+|(?=/)|$)"  # of a field. A slash outside quotes begins a comment.
_SEPARATOR = re.compile(_END)
_BY_THE_RULE = re.compile(rf"""('(?:[^']|'')*+'|"(?:[^"]|"")*+"|[^\s,/'"]*+){_END}""")
_LOOSELY = re.compile(rf"""('.*?'|".*?"|[^\s,/'"]*+){_END}""")
_BARE_NUMBER, _BARE_TEXT = re.compile(r"""[^\s,/'"]*"""), re.compile(r"[^\s,/]*")
_SLASH_IN_A_BARE_NAME = re.compile(r"""[^/'"]*[A-Za-z]/[^,]*,""")
_MOST_QUOTES = 60  # in a line whose readings are all tried


class _Trust(IntEnum):
    UNTIDY = 0  #: it lacks a separator, or has a stray quote after the last field that is read
    APOSTROPHES = 1  #: a name has a quote that is not doubled
    BY_THE_RULE = 2


class _Reading(NamedTuple):
    values: list[str]
    trust: _Trust


def unquoted(field: str) -> str:
    if len(field) < 2 or field[0] != field[-1] or field[0] not in _QUOTES:
        return field
    return field[1:-1].replace(2 * field[0], field[0])


def rough_fields(line: str) -> list[str]:
    """Right for a line without quotes, and good enough to tell what any line is."""
    if "'" not in line and '"' not in line:
        data = line.partition("/")[0].strip()
        return re.split(r"\s*,\s*|\s+", data) if data else []
    values, rest = _split(line.strip(), _BY_THE_RULE)
    return values if _is_comment(rest) else [*values, rest]


def fields_of(line: str, rough: list[str], layout: Layout) -> list[str]:
    """Raises InputError unless the line can be read to its end, and in only one way."""
    if layout.texts and "/" in line and _SLASH_IN_A_BARE_NAME.match(line):
        raise InputError("a slash begins a comment in the middle of a name; put the name in quotes")
    if not layout.size or _is_plain(line, rough, layout):
        return rough
    line = line.strip()
    if sum(map(line.count, _QUOTES)) > _MOST_QUOTES:
        raise InputError("it has too many quotes to tell where its names end")
    by_the_rule, rest = _split(line, _BY_THE_RULE)
    readings = list(_readings(line, layout, [], _Trust.APOSTROPHES))
    if _is_comment(rest) and any(each.values[: layout.size] == by_the_rule[: layout.size] for each in readings):
        readings.append(_Reading(by_the_rule, _Trust.BY_THE_RULE))
    if readings:
        return _best(readings, layout)
    if _is_comment(rest):  # the quotes are sound, and a field that is no number is refused when it is read
        return by_the_rule
    raise InputError(f"it cannot be read from {rest[:30]} on; close each quote, and double any that is inside a name")


def _is_comment(rest: str) -> bool:
    return rest[:1] in ("", "/")


def _split(text: str, field: re.Pattern[str]) -> tuple[list[str], str]:
    """The fields, and what is left: nothing, a comment, or what does not fit."""
    values, position = [], 0
    while position < len(text) and text[position] != "/" and (match := field.match(text, position)):
        values.append(match[1])
        position = match.end()
    return values, text[position:]


def _is_plain(line: str, rough: list[str], layout: Layout) -> bool:
    """Whether its only quotes are the pairs round fields where text belongs."""
    if not (count := line.count("'") + line.count('"')):
        return True
    texts = [rough[place] for place in layout.texts if place < len(rough)] + rough[layout.size :]
    return count == 2 * sum(len(text) > 1 and text[0] == text[-1] and text[0] in _QUOTES for text in texts)


def _readings(text: str, layout: Layout, before: list[str], trust: _Trust) -> Iterator[_Reading]:
    """Every way to read the rest of a line that fits the layout, those with the shortest names first."""
    if _is_comment(text):
        yield _Reading(before, trust)
    elif len(before) >= layout.size:
        values, rest = _split(text, _LOOSELY)
        yield _Reading(before + values, trust if _is_comment(rest) else _Trust.UNTIDY)
    else:
        for end in _field_ends(text, is_text=len(before) in layout.texts):
            separator = _SEPARATOR.match(text, end)
            rest = text[separator.end() if separator else end :]
            yield from _readings(rest, layout, [*before, text[:end]], trust if separator else _Trust.UNTIDY)


def _field_ends(text: str, is_text: bool) -> list[int]:
    if text[0] in _QUOTES:
        ends = [place + 1 for place in range(1, len(text)) if is_text and text[place] == text[0]]
        return [end for end in ends if not _runs_into_another(text[:end])]
    bare = (_BARE_TEXT if is_text else _BARE_NUMBER).match(text)
    assert bare
    return [bare.end()] if is_text or not bare[0] or NUMBER.fullmatch(bare[0]) else []


def _runs_into_another(field: str) -> bool:
    """As a name does that was never closed: over some numbers, and past the quote that opens the next name."""
    has_run_on = re.search(rf"[\s,]{NUMBER.pattern}[\s,]+{field[0]}", field[:-1], NUMBER.flags)
    return bool(has_run_on) and not _BY_THE_RULE.fullmatch(field)


def _best(readings: list[_Reading], layout: Layout) -> list[str]:
    """A name that runs on too far swallows fields, so the fullest reading is right, unless one as sound disagrees."""

    def fullness(reading: _Reading) -> int:
        return min(len(reading.values), layout.size)

    def numbers(reading: _Reading) -> list[str]:
        return [value for place, value in enumerate(reading.values[: layout.size]) if place not in layout.texts]

    best = max(readings, key=lambda reading: (fullness(reading), reading.trust))
    for other in readings:
        is_rival = other.trust > best.trust or (other.trust == best.trust and fullness(other) == fullness(best))
        if is_rival and numbers(other) != numbers(best):
            raise InputError("its quotes can be read in two ways; double any that is inside a name")
    return best.values
