"""Split the text of a MATLAB file into tokens, with a fast path for tables of plain numbers."""

import re
from bisect import bisect_left
from dataclasses import dataclass
from functools import cached_property
from typing import NoReturn

import numpy as np

from cases.building.validation import MAX_ROWS
from cases.errors import CaseError
from cases.records.frozen import Array

_JOIN = "\x01"  # stands for the end of a continued line: a space that still counts as a line
_STRING = r"""(?<![\w\])}.'])'(?:[^'\n]|'')*'|"[^"\n]*\""""
_COMMENT = re.compile(rf"{_STRING}|[%#]|\.\.\.")
_TOKEN = re.compile(
    rf"(?P<space>(?:[^\S\n]|{_JOIN})*)(?:"
    r"(?P<number>(?:\d+(?:\.(?![*/^])\d*)?|\.\d+)(?:[eEdD][+-]?\d+)?(?:[ij]\b)?)"
    rf"|(?P<name>[A-Za-z_]\w*)|(?P<string>{_STRING})|(?P<symbol>\.[*/^']|[=~!<>+*/-]=|&&|\|\||.|\n)|(?P<end>\Z))"
)
_PLAIN = re.compile(rf"(?:[\d\s.,;eE+\-{_JOIN}]++|[Ii]nf|NaN|nan)*+\]", re.ASCII)
_QUOTED = r"'(?:[^'\n]|'')*+'"
_PLAIN_NAMES = re.compile(rf"\s*+(?:{_QUOTED}[ \t]*+[;\n]\s*+)++}}")


class SourceError(CaseError):
    """Names a line of the file."""


@dataclass(frozen=True)
class Token:
    kind: str  #: number, name, string, symbol or end
    text: str
    start: int
    stop: int
    after_space: bool


class Scanner:
    def __init__(self, text: str) -> None:
        self._text = _without_comments(text)
        self.token = self._token_at(0)

    def _token_at(self, position: int) -> Token:
        match = _TOKEN.match(self._text, position)
        assert match and match.lastgroup
        kind = match.lastgroup
        return Token(kind, match.group(kind), match.start(kind), match.end(), bool(match.group("space")))

    def peek(self) -> Token:
        return self._token_at(self.token.stop)

    def take(self) -> Token:
        token, self.token = self.token, self.peek()
        return token

    def accept(self, *texts: str) -> bool:
        found = self.token.text in texts
        if found:
            self.take()
        return found

    def expect(self, text: str) -> None:
        if not self.accept(text):
            self.unexpected()

    def take_name(self) -> str:
        if self.token.kind != "name":
            self.unexpected()
        return self.take().text

    def take_plain_table(self) -> Array | None:
        """At a `[`, take the whole table if it is a rectangle of plain numbers."""
        match = _PLAIN.match(self._text, self.token.stop)
        if match is None:
            return None
        body = match.group()[:-1].replace(_JOIN, " ")
        if re.search(r",\s*,", body):
            return None
        rows = [row for row in body.replace(",", " ").replace(";", "\n").split("\n") if row.strip()]
        if len(rows) > MAX_ROWS:
            self.fail(f"the table has {len(rows):,} rows; the limit is {MAX_ROWS:,}")
        try:
            table = np.loadtxt(rows, ndmin=2) if rows else np.zeros((0, 0))
        except ValueError:
            return None
        self.token = self._token_at(match.end())
        return table

    def take_plain_names(self) -> list[str] | None:
        """At a `{`, take the whole cell array if it is one column of strings."""
        match = _PLAIN_NAMES.match(self._text, self.token.stop)
        if match is None:
            return None
        self.token = self._token_at(match.end())
        return list(map(unquoted, re.findall(_QUOTED, match.group())))

    def unexpected(self) -> NoReturn:
        if self.token.kind == "end":
            self.fail("the file ends in the middle of a statement; is it truncated?")
        found = "end of line" if self.token.text == "\n" else repr(self.token.text[:40])
        self.fail(f"cannot apply this statement (unexpected {found})")

    def fail(self, message: str, position: int | None = None) -> NoReturn:
        position = self.token.start if position is None else position
        raise SourceError(f"line {1 + bisect_left(self._line_ends, position)}: {message}")

    @cached_property
    def _line_ends(self) -> list[int]:
        return [match.start() for match in re.finditer(f"[\n{_JOIN}]", self._text)]


def unquoted(string: str) -> str:
    quote = string[0]
    return string[1:-1].replace(2 * quote, quote)


def _without_comments(text: str) -> str:
    kept, depth, continued = [], 0, False
    for line in text.split("\n"):
        if "%{" in line and line.strip() == "%{":
            depth += 1
        if depth:
            depth -= line.strip() == "%}"
            kept.append(_JOIN if continued else "\n")
            continue
        continued = False
        if "%" in line or "#" in line or "..." in line:
            comment = next((m for m in _COMMENT.finditer(line) if m.group()[0] not in "'\""), None)
            if comment:
                line, continued = line[: comment.start()], comment.group() == "..."
        kept.append(line + (_JOIN if continued else "\n"))
    return "".join(kept)
