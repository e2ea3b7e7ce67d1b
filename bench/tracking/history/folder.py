"""A folder of numbered runs. No run in it is ever overwritten by another."""

import json
import re
import sys
from collections.abc import Iterable
from dataclasses import dataclass, replace
from pathlib import Path

from analysis import ResultsError, Run, read_results
from bench.output.folder import Folder, check_report

REPORT = "report"
_RUN_NAME = re.compile(r"(?P<number>\d{5})-(?P<commit>\w{1,7})\.json")
_COMMIT_DIGITS = 7


@dataclass(frozen=True, order=True)
class RunName:
    number: int
    commit: str

    def __str__(self) -> str:
        return f"{self.number:05}-{self.commit}.json"


def run_names(names: Iterable[str]) -> list[RunName]:
    """Those of the names that are of runs, oldest first."""
    matches = filter(None, map(_RUN_NAME.fullmatch, names))
    return sorted(RunName(int(match["number"]), match["commit"]) for match in matches)


def last_number(names: Iterable[RunName]) -> int:
    return max((name.number for name in names), default=0)


def runs_in(folder: Path) -> list[RunName]:
    return run_names(path.name for path in folder.glob("*.json"))


def prepare(folder: Path) -> None:
    """Refuse a folder that cannot be used before the run takes its time."""
    Folder(folder, wait=True).close()
    check_report(folder / REPORT)


def add_run(folder: Folder, results: bytes) -> None:
    """Two commands that end at once would take the same number, but for the folder's lock."""
    commit = str(json.loads(results)["commit_info"].get("id"))[:_COMMIT_DIGITS]
    name = RunName(last_number(runs_in(folder.path)) + 1, commit)
    folder.write(str(name), results)


def renumber(folder: Path, names: list[RunName], after: int) -> list[RunName]:
    """Move these runs behind a number, in their order. No other run of the folder may have a higher one."""
    moves = {}
    for name in names:
        after = max(name.number, after + 1)
        moves[name] = replace(name, number=after)
    for name in reversed(names):  # so each new name is free
        (folder / str(name)).rename(folder / str(moves[name]))
    return list(moves.values())


def latest_runs(folder: Path, count: int) -> list[Run]:
    """Results that were copied in under other names count too. Other JSON files are the user's, and are passed over."""
    runs: list[Run] = []
    for path in sorted(folder.glob("*.json"), reverse=True):
        try:
            runs.append(read_results(path))
        except ResultsError as error:
            if _RUN_NAME.fullmatch(path.name):
                print(f"warning: the report leaves out {error}", file=sys.stderr)
        if len(runs) == count:
            break
    return runs[::-1]


def is_readable(path: Path) -> bool:
    try:
        read_results(path)
    except ResultsError:
        return False
    return True
