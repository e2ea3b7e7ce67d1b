"""Keep names and messages as text in a terminal, Markdown, LaTeX and CSV. Jinja2 does it for HTML."""

import re
import unicodedata
from collections.abc import Iterable
from typing import Any

_LATEX = {
    **{character: "\\" + character for character in "&%$#_{}"},
    "\\": r"\textbackslash{}",
    "~": r"\textasciitilde{}",
    "^": r"\textasciicircum{}",
    "<": r"\textless{}",
    ">": r"\textgreater{}",
    "|": r"\textbar{}",
    "[": "{[}",  # this and the star would be read as part of the \\ that ends the row before
    "*": "{*}",
    "“": "``",
    "”": "''",
    **{
        letter: rf"\{name}{{}}"
        for letter, name in {"ß": "ss", "æ": "ae", "ø": "o", "Ø": "O", "ł": "l", "Ł": "L"}.items()
    },
}
#: Combining accents, and LaTeX's command for each.
_ACCENTS = dict(
    zip("\u0300\u0301\u0302\u0303\u0304\u0306\u0307\u0308\u030a\u030b\u030c\u0327", "`'^~=u.\"rHvc", strict=True)
)


def printable(text: str) -> str:
    """One line, with no control characters."""
    if text.isprintable():  # nearly every cell of every table
        return text
    return "".join(character if character.isprintable() else " " for character in text)


def markdown(text: Any) -> str:
    text = printable(str(text)).replace("&", "&amp;").replace("<", "&lt;").replace(">", "&gt;")
    # An underscore inside a word is plain text. The colon and dot would make a link of an address.
    return re.sub(r"[\\`*\[\]|#~$@]|(?<![^\W_])_|_(?![^\W_])|:(?=//)|(?<=www)\.", r"\\\g<0>", text)


def markdown_table(header: Iterable[Any], rows: Iterable[Iterable[Any]]) -> str:
    names = [markdown(name) for name in header]
    lines = [names, ["---"] * len(names), *([markdown(value) for value in row] for row in rows)]
    return "\n".join(f"| {' | '.join(line)} |" for line in lines)


def latex(text: Any) -> str:
    """In ASCII, for pdflatex stops at a letter that it does not know. Such a one is given by its number."""
    letters = unicodedata.normalize("NFC", printable(str(text)))
    return re.sub("-(?=-)", "-{}", "".join(map(_latex_letter, letters)))


def _latex_letter(letter: str) -> str:
    if letter in _LATEX or letter.isascii():
        return _LATEX.get(letter, letter)
    parts = unicodedata.normalize("NFD", letter)
    if parts[0].isascii() and parts[1:] in _ACCENTS:
        return rf"\{_ACCENTS[parts[1:]]}{{{parts[0]}}}"
    return f"(U+{ord(letter):04X})"


def csv_cell(value: Any) -> Any:
    """A spreadsheet runs text that starts like a formula, unless an apostrophe comes first."""
    if not isinstance(value, str):
        return value
    text = printable(value)
    return "'" + text if text.lstrip().startswith(("=", "+", "-", "@")) else text
