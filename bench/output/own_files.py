"""Know, by its content, a file that a command of any release wrote and that the next may replace.

A new kind of output needs a line here, and no line may be taken away. The results in a campaign's folder are not
among them: nothing replaces those.
"""

import os
import re
from pathlib import Path

from bench.output.own_columns import is_our_header

WORKBOOK_MARK = b"Written by opfbench"  #: the comment of the archive, which a spreadsheet drops when it saves

_HEAD = 16_384  # bytes
_PAGE = (
    r'<!DOCTYPE html>\n<html lang="en">\n<head>\n(<meta .*\n)*'
    r"""<meta http-equiv="Content-Security-Policy" content="default-src 'none'; img-src data:; .*\n(<.*\n)*?<title>"""
)
_JSON = r'\{\s*"format_version": \d+,\s*'
_BEGINNINGS = {
    "solution": _JSON + r'"case": .*\n "solver": .*\n "options": ',
    "bound": _JSON + r'"case": .*, "case_hash": "\w+", "method": ',
    "comparison": (
        _JSON + r'("verdict": "\w+",\s*)?"regression": \w+,\s*"compared": '
        r"|## (No regression in [\d,]+ cell|No verdict\.|Regression in .*, among [\d,]+ cell)"
    ),
    "baseline": r'\{\s*"machine_info": \{\s*"cpu": \{\s*"brand_raw": [^{}]*\}\s*\},\s*"opfbench": ',
    "page": _PAGE,
    "mark of unfinished work": r"opfbench did not finish: ",
}
_REPORT = {"index.html": _PAGE + "opfbench: ", "report.md": "# opfbench: "}
_SOLVED_CASE = re.compile(
    r"function mpc = \w+\n(% NOT A SOLUTION.*\nmpc\.success = 0;\n)?mpc\.version = '2';\nmpc\.baseMVA = \S+;\n"
    r"mpc\.bus = \[\n(\t[^%\n]*;\n)*+\];\nmpc\.gen = \[\n(\t[^%\n]*;\n)*+\];\n"
    r"mpc\.branch = \[\n((\t[^\s;]+){17,};\n)*+\];\n"  # 17 columns reach to the flows
)


def is_ours(path: Path) -> bool:
    return kind_of(path) is not None


def kind_of(path: Path) -> str | None:
    head = _text(path, _HEAD)
    if head.startswith("function mpc = "):
        return "solved case" if _SOLVED_CASE.match(_text(path)) else None
    if head.startswith("PK"):
        with path.open("rb") as file:
            file.seek(max(0, os.path.getsize(path) - len(WORKBOOK_MARK)))
            return "workbook" if file.read() == WORKBOOK_MARK else None
    if is_our_header(head.partition("\n")[0].split(",")):
        return "table"
    return next((kind for kind, beginning in _BEGINNINGS.items() if re.match(beginning, head)), None)


def holds_our_report(folder: Path) -> bool:
    """Its figures and tables bear no mark of their own, so its page or its Markdown speaks for them."""
    return any(
        (folder / name).is_file() and re.match(beginning, _text(folder / name, _HEAD))
        for name, beginning in _REPORT.items()
    )


def _text(path: Path, size: int = -1) -> str:
    with path.open(encoding="utf-8", errors="replace") as file:
        return file.read(size)
