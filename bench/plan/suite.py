"""Read a suite file: which cases, which solvers, and which options and starts."""

import math
import re
import shlex
import tomllib
from collections.abc import Callable, Iterable, Mapping
from dataclasses import dataclass, field
from fnmatch import fnmatchcase
from pathlib import Path
from typing import Any

from bench.plan.limits import require_few_cells
from cases import InputError
from cases.errors import nearest
from cases.files.json.fields import require_version
from cases.files.text import read_text
from solvers.external.command import PROGRAM_PREFIXES

FORMAT_VERSION = 1
_FOLDER = Path(__file__).parent.parent / "suites"

Grid = Mapping[str, tuple[Any, ...]]


@dataclass(frozen=True)
class Entry:
    """One solver with its grid."""

    name: str
    folder: Path  #: what relative paths in `name` start from
    label: str | None = None
    options: Grid = field(default_factory=dict)
    starts: tuple[str, ...] = ()
    cases: tuple[str, ...] = ("*",)  #: patterns that restrict it to some of the suite's cases
    files: tuple[str, ...] = ()  #: data files, folders or patterns that it reads

    def applies_to(self, case: str) -> bool:
        return any(fnmatchcase(case, pattern) for pattern in self.cases)


@dataclass(frozen=True)
class Loads:
    """Seeded load steps: a dip of depth `swing` through the day, and independent normal noise at each bus."""

    steps: int
    noise: float = 0.01
    swing: float = 0.0
    outages: int = 0  #: random branches that are out in each step


@dataclass(frozen=True)
class Suite:
    name: str
    folder: Path  #: what relative paths in `starts` start from
    case_folder: Path  #: what relative paths in `cases` start from
    cases: tuple[str, ...] = ()
    solvers: tuple[Entry, ...] = ()
    description: str = ""
    exclude: tuple[str, ...] = ()
    min_buses: int = 0
    max_buses: int | None = None
    options: Grid = field(default_factory=dict)  #: for each solver that takes them
    starts: tuple[str, ...] = ()
    loads: Loads | None = None
    reactive_price: tuple[float, ...] = (0.0,)  #: each case is run at each of these shares of its real prices
    seed: int = 0
    rounds: int | None = None
    timeout: float | None = None
    memory: float | None = None
    dc_lines: bool = True
    repair: bool = False

    @property
    def variants(self) -> int:
        """How many problems each case becomes."""
        return len(self.reactive_price) * (self.loads.steps if self.loads else 1)

    def admits(self, buses: int) -> bool:
        return self.min_buses <= buses <= (self.max_buses or math.inf)


def suite_names() -> list[str]:
    return sorted(path.stem for path in _FOLDER.glob("*.toml"))


def read_suite(name: str, folder: Path) -> Suite:
    """A built-in suite by name, or a file."""
    path = _FOLDER / f"{name}.toml" if name in suite_names() else folder / name
    if not path.is_file():
        if Path(name).suffix:
            raise InputError(f"{name}: no such suite file")
        raise InputError(
            f"unknown suite {name!r}.{nearest(name, suite_names())} Choose from {', '.join(suite_names())}, "
            "or a .toml file."
        )
    try:
        return _suite(tomllib.loads(read_text(path)), path.absolute())
    except tomllib.TOMLDecodeError as error:
        from_backslash = "escape" in str(error) or "hex" in str(error)
        hint = "; write Windows paths with / or in 'single quotes'" if from_backslash else ""
        raise InputError(f"{name}: not valid TOML: {error}{hint}") from None
    except RecursionError:
        raise InputError(f"{name}: the TOML is nested too deeply") from None
    except InputError as error:
        raise InputError(f"{name}: {error}") from None


def _suite(table: dict[str, Any], path: Path) -> Suite:
    require_version(table, FORMAT_VERSION)
    readers: dict[str, Callable[[str, Any], Any]] = {
        "format_version": _whole,
        "description": _text,
        "cases": _paths,
        "exclude": _paths,
        "min_buses": _whole,
        "max_buses": _whole,
        "solvers": lambda key, value: tuple(_entry(key, item, path.parent) for item in _list(key, value)),
        "options": _grid,
        "starts": _starts,
        "loads": _loads,
        "reactive_price": _prices,
        "seed": _whole,
        "rounds": _count,
        "timeout": _positive,
        "memory": _positive,
        "dc_lines": _switch,
        "repair": _switch,
    }
    values = _read(table, readers, "")
    values.pop("format_version", None)
    return Suite(path.stem, path.parent, path.parent, **values)


def _read(table: Any, readers: Mapping[str, Callable[[str, Any], Any]], prefix: str) -> dict[str, Any]:
    if not isinstance(table, dict):
        raise InputError(f"{prefix.rstrip('.')} must be a table")
    for key in table.keys() - readers.keys():
        raise InputError(f"unknown key {prefix + key!r}.{nearest(key, readers)} The keys are {', '.join(readers)}.")
    return {key: readers[key](prefix + key, value) for key, value in table.items()}


def _entry(key: str, value: Any, folder: Path) -> Entry:
    readers: dict[str, Callable[[str, Any], Any]] = {
        "name": _text,
        "command": _texts,
        "resident": _texts,
        "label": _text,
        "options": _grid,
        "starts": _starts,
    }
    readers |= {"cases": _texts, "files": _paths}
    values = _read({"name": value} if isinstance(value, str) else value, readers, f"{key}.")
    ways = sorted(values.keys() & {"name", "command", "resident"})
    if len(ways) != 1:
        raise InputError(f"each of the {key} needs either a name or a command, or else `resident`")
    if "name" not in values:
        values["name"] = f"{ways[0]}:{shlex.join(values.pop(ways[0]))}"
    elif not values["name"].startswith(PROGRAM_PREFIXES):
        values["name"] = values["name"].replace("\\", "/")
    return Entry(folder=folder, **values)


def each_start(starts: Iterable[str]) -> tuple[str, ...]:
    """`random:1-20` stands for twenty."""
    found: list[str] = []
    for start in starts:
        if span := re.fullmatch(r"random:(\d{1,18})-(\d{1,18})", start):
            seeds = range(int(span[1]), int(span[2]) + 1)
            if not seeds:
                raise InputError(f"the starts {start!r} run backwards; write random:{span[2]}-{span[1]}")
            require_few_cells(len(found) + len(seeds))
            found += [f"random:{seed}" for seed in seeds]
        else:
            found.append(start)
    return tuple(dict.fromkeys(found))


def _starts(key: str, value: Any) -> tuple[str, ...]:
    return each_start(_paths(key, value))


def _loads(key: str, value: Any) -> Loads:
    values = _read(value, {"steps": _whole, "noise": _fraction, "swing": _fraction, "outages": _whole}, f"{key}.")
    if not 1 <= values.get("steps", 0) <= 10_000:
        raise InputError(f"{key}.steps must be a whole number from 1 to 10000")
    return Loads(**values)


def _prices(key: str, value: Any) -> tuple[float, ...]:
    return tuple(dict.fromkeys(abs(_fraction(key, share)) for share in _list(key, value)))


def _grid(key: str, value: Any) -> Grid:
    if not isinstance(value, dict):
        raise InputError(f"{key} must be a table, such as {{ cuts = [16, 32] }}")
    grid = {name: tuple(_list(f"{key}.{name}", levels)) for name, levels in value.items()}
    for name, levels in grid.items():
        if not all(isinstance(x, str | int) or (isinstance(x, float) and math.isfinite(x)) for x in levels):
            raise InputError(f"{key}.{name} must hold finite numbers, text, true or false")
    return grid


def _list(key: str, value: Any) -> list[Any]:
    if value == []:
        raise InputError(f"{key} is an empty list")
    return value if isinstance(value, list) else [value]


def _text(key: str, value: Any) -> str:
    if not isinstance(value, str) or not value.strip():
        raise InputError(f"{key} must be text in quotes, not {value!r}")
    return value.strip()


def _texts(key: str, value: Any) -> tuple[str, ...]:
    for item in _list(key, value):
        _text(key, item)
    return tuple(_list(key, value))


def _paths(key: str, value: Any) -> tuple[str, ...]:
    return tuple(text.strip().replace("\\", "/") for text in _texts(key, value))


def _switch(key: str, value: Any) -> bool:
    if not isinstance(value, bool):
        raise InputError(f"{key} must be true or false, not {value!r}")
    return value


def _whole(key: str, value: Any) -> int:
    if type(value) is not int or value < 0:
        raise InputError(f"{key} must be a whole number, not {value!r}")
    return value


def _count(key: str, value: Any) -> int:
    if type(value) is not int or value < 1:
        raise InputError(f"{key} must be a whole number of at least 1, not {value!r}")
    return value


def _positive(key: str, value: Any) -> float:
    if type(value) not in (int, float) or not 0 < value < math.inf:
        raise InputError(f"{key} must be a positive number, not {value!r}")
    return float(value)


def _fraction(key: str, value: Any) -> float:
    if type(value) not in (int, float) or not 0 <= value < 1:
        raise InputError(f"{key} must be a fraction from 0 to below 1, not {value!r}")
    return float(value)
