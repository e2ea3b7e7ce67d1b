"""sources.json: what a report was made from, so that it can be made again and compared."""

import hashlib
import json
import re
from collections.abc import Iterator, Sequence
from contextlib import contextmanager
from dataclasses import asdict, dataclass
from functools import cache
from pathlib import Path
from typing import Self

from analysis.ranking.view import TOTAL, View
from analysis.results.grading import Criteria
from analysis.results.reading import FORMAT_VERSION, Run

SOURCES = "sources.json"
_TABLE_OR_FIGURE = re.compile(r"(tables/|figures/)?[\w-]+\.(csv|tex|pdf|png|svg)")


@dataclass(frozen=True)
class Sources:
    code: str  #: a hash of `analysis`
    results: str  #: a hash of the runs
    datetime: str  #: of the last of them. An unfinished run takes that of its journal, which a copy changes.
    view: View
    criteria: Criteria
    files: Sequence[str] = ()  #: the report's tables and figures

    @classmethod
    def of(cls, runs: Sequence[Run], view: View, criteria: Criteria, files: Sequence[str]) -> Self:
        return cls(analysis_digest(), runs_digest(runs), runs[-1].datetime, view, criteria, files)

    def to_json(self) -> str:
        facts = asdict(self)
        facts |= facts.pop("view") | facts.pop("criteria")
        return json.dumps({"format_version": FORMAT_VERSION, **facts}, indent=1) + "\n"

    @classmethod
    def read(cls, folder: Path) -> Self | None:
        """None if it is absent or damaged. Of the view, earlier releases had only the baseline."""
        try:
            found = json.loads((folder / SOURCES).read_bytes())
            texts = {name: str(found[name]) for name in ("code", "results", "datetime")}
            lists = {name: list(map(str, found.get(name, ()))) for name in ("solvers", "cases", "settings")}
            files = list(map(str, found.get("files", ())))
            baseline = None if found["baseline"] is None else str(found["baseline"])
            view = View(baseline, **lists, time=str(found.get("time", TOTAL)))
            criteria = Criteria(float(found["max_violation"]), float(found["max_gap"]))
            return cls(**texts, view=view, criteria=criteria, files=files)
        except (OSError, ValueError, TypeError, KeyError, RecursionError):
            return None


@contextmanager
def without_leftovers(folder: Path) -> Iterator[None]:
    """Around writing a report. What an earlier one lists as its own, and the new one does not, is removed."""
    earlier = Sources.read(folder)
    yield
    if earlier and (later := Sources.read(folder)):
        for name in filter(_TABLE_OR_FIGURE.fullmatch, set(earlier.files) - set(later.files)):
            (folder / name).unlink(missing_ok=True)


def runs_digest(runs: Sequence[Run]) -> str:
    digest = hashlib.sha256()
    for run in runs:
        for part in (run.info, run.machine, run.commit, *map(vars, run.cells)):
            digest.update(json.dumps(part, sort_keys=True, default=str).encode())
    return digest.hexdigest()[:16]


@cache
def analysis_digest() -> str:
    files = sorted(path for suffix in ("py", "jinja", "csv") for path in Path(__file__).parents[1].rglob(f"*.{suffix}"))
    return hashlib.sha256(b"\0".join(file.read_bytes() for file in files)).hexdigest()[:16]
