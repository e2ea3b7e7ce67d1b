"""Read a results file: pytest-benchmark's JSON, with a solution document in each `extra_info`."""

import json
import math
import os
from dataclasses import dataclass
from pathlib import Path
from typing import Any

FORMAT_VERSION = 1

_NUMBER = (int, float)
#: The fields of `extra_info` that are read. The first three must be there; the others may be null.
_FIELDS: dict[str, Any] = {
    **dict.fromkeys(("case", "solver", "status", "reason", "message", "verdict", "start", "case_hash"), str),
    **dict.fromkeys(("options", "defaults", "time", "details", "machine", "repaired", "data_files"), dict),
    **dict.fromkeys(("solver_hash", "answer", "network", "topology", "clock", "kind", "claimed_status", "unit"), str),
    **dict.fromkeys(("bound", "reference_answer", "repaired_answer", "closed_answer"), str),
    **dict.fromkeys(("lower_bound", "certified_bound", "reactive_price", "closed_objective", "states"), _NUMBER),
    **dict.fromkeys(("trace", "control", "flags", "not_modelled", "opened"), list),
    **dict.fromkeys(("accuracy", "claimed_objective", "timeout", "least_wall", "asleep", "setup"), _NUMBER),
    **dict.fromkeys(
        ("objective", "max_violation", "iterations", "bus_count", "reference_objective", "peak_memory_mb"), _NUMBER
    ),
}


class ResultsError(ValueError):
    """Results that cannot be read or compared."""


@dataclass(frozen=True)
class Measurement:
    """One cell of one run."""

    name: str
    rounds: tuple[float, ...]  #: CPU seconds
    info: dict[str, Any]  #: its `extra_info`, without the nulls


@dataclass(frozen=True)
class Run:
    source: str
    cells: tuple[Measurement, ...]
    info: dict[str, Any]  #: suite, seed, versions and thread settings
    machine: dict[str, Any]
    commit: dict[str, Any]
    datetime: str

    @property
    def processor(self) -> str:
        cpu = self.machine.get("cpu")
        return str((cpu.get("brand_raw") if isinstance(cpu, dict) else None) or self.machine.get("machine", "unknown"))

    @property
    def versions(self) -> dict[str, str]:
        return dict(self.info.get("versions") or {})

    @property
    def threads(self) -> str:
        variables = _object(self.info, "threads")
        return ", ".join(sorted(set(map(str, variables.values())))) or "unknown"

    @property
    def time_limit(self) -> float | None:
        """The longest that any cell was allowed, or None if some had no limit."""
        later = self.info["extensions"] if isinstance(self.info.get("extensions"), list) else []
        budgets = [_object(self.info, "budget"), *(_object(extension, "settings") for extension in later)]
        limits = [budget.get("timeout") for budget in budgets]
        return max(map(float, filter(None, limits))) if all(isinstance(t, _NUMBER) and t > 0 for t in limits) else None

    @property
    def missing(self) -> list[str]:
        """The cells that were asked for, but have not been run."""
        names = self.info.get("missing")
        return [str(name) for name in names] if isinstance(names, list) else []


def read_results(path: str | os.PathLike[str]) -> Run:
    path = Path(path)
    if (path / "results.json").is_file():
        path /= "results.json"
    elif path.is_dir():
        raise ResultsError(f"{path} is no campaign's folder, for it has no results.json; name a results file in it")
    try:
        document = json.loads(path.read_bytes())
    except FileNotFoundError:
        raise ResultsError(f"{path}: no such file; `opfbench run` writes one") from None
    except OSError as error:
        raise ResultsError(f"{path}: cannot read it: {error.strerror}") from None
    except (ValueError, RecursionError) as error:
        raise ResultsError(f"{path}: not valid JSON, or truncated ({error})") from None
    return parse_results(document, os.fspath(path))


def parse_results(document: Any, source: str) -> Run:
    if not isinstance(document, dict) or not isinstance(document.get("benchmarks"), list):
        raise ResultsError(f"{source}: not a results file, for it has no list of benchmarks")
    info, machine, commit = (_object(document, key) for key in ("opfbench", "machine_info", "commit_info"))
    ours = [entry for entry in document["benchmarks"] if "solver" in _object(entry, "extra_info")]
    for holder in (document, info, *(entry["extra_info"] for entry in ours)):
        if type(version := holder.get("format_version", FORMAT_VERSION)) not in (int, float):
            raise ResultsError(f"{source}: its format_version is {version!r}, not a number")
        if version != FORMAT_VERSION:
            raise ResultsError(
                f"{source}: its format_version is {version!r} and this opfbench reads {FORMAT_VERSION}; "
                "upgrade opfbench"
            )
    if not ours:
        raise ResultsError(f"{source}: it holds no benchmarks written by opfbench")
    cells = tuple(_measurement(entry, source) for entry in ours)
    if len({cell.name for cell in cells}) < len(cells):
        raise ResultsError(f"{source}: two benchmarks have the same name")
    return Run(source, cells, info, machine, commit, str(document.get("datetime", "")))


def _object(holder: Any, key: str) -> dict[str, Any]:
    value = holder.get(key) if isinstance(holder, dict) else None
    return value if isinstance(value, dict) else {}


def _measurement(entry: dict[str, Any], source: str) -> Measurement:
    name, stats = str(entry.get("name")), _object(entry, "stats")
    info = {key: value for key, value in entry["extra_info"].items() if value is not None}
    rounds = stats.get("data") or [stats.get("median")]
    for key, kind in _FIELDS.items():
        if not isinstance(info.get(key), kind) and (key in info or key in ("case", "solver", "status")):
            raise ResultsError(f"{source}: the {key} of {name} is missing or damaged")
    if not isinstance(rounds, list) or not all(
        isinstance(t, _NUMBER) and 0 < t < math.inf for t in [*rounds, *info.get("control", ())]
    ):
        raise ResultsError(f"{source}: the timings of {name} are missing or damaged")
    return Measurement(name, tuple(rounds), info)
