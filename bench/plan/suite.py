"""Read a suite file: which cases, which solvers, and which options and starts."""

import math
import re
import shlex
from collections.abc import Iterable, Mapping
from dataclasses import dataclass, field
from fnmatch import fnmatchcase
from pathlib import Path
from typing import Any

from bench.plan.limits import require_few_cells
from cases import InputError
from cases.errors import nearest
from cases.files import toml
from cases.files.json.fields import require_version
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
        return _suite(toml.read_toml(path), path.absolute())
    except RecursionError:  # dotted keys nest without limit, and a message shows the value
        raise InputError(f"{name}: the TOML is nested too deeply") from None
    except InputError as error:
        raise InputError(f"{name}: {error}") from None


def _suite(table: dict[str, Any], path: Path) -> Suite:
    require_version(table, FORMAT_VERSION)
    if "case" in table and "solvers" not in table:
        raise InputError("a suite has the key `cases`, and a study has `case`; give a study with --case")
    readers: dict[str, toml.Reader] = {
        "format_version": toml.whole,
        "description": toml.text,
        "cases": _paths,
        "exclude": _paths,
        "min_buses": toml.whole,
        "max_buses": toml.whole,
        "solvers": lambda key, value: tuple(_entry(key, item, path.parent) for item in toml.as_list(key, value)),
        "options": _grid,
        "starts": _starts,
        "loads": _loads,
        "reactive_price": _prices,
        "seed": toml.whole,
        "rounds": _count,
        "timeout": toml.positive,
        "memory": toml.positive,
        "dc_lines": toml.switch,
        "repair": toml.switch,
    }
    values = toml.read_keys(table, readers, "")
    values.pop("format_version", None)
    return Suite(path.stem, path.parent, path.parent, **values)


def _entry(key: str, value: Any, folder: Path) -> Entry:
    readers: dict[str, toml.Reader] = {
        "name": toml.text,
        "command": _texts,
        "resident": _texts,
        "label": toml.text,
        "options": _grid,
        "starts": _starts,
    }
    readers |= {"cases": _texts, "files": _paths}
    values = toml.read_keys({"name": value} if isinstance(value, str) else value, readers, f"{key}.")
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
    values = toml.read_keys(
        value, {"steps": toml.whole, "noise": _fraction, "swing": _fraction, "outages": toml.whole}, f"{key}."
    )
    if not 1 <= values.get("steps", 0) <= 10_000:
        raise InputError(f"{key}.steps must be a whole number from 1 to 10000")
    return Loads(**values)


def _prices(key: str, value: Any) -> tuple[float, ...]:
    return tuple(dict.fromkeys(abs(_fraction(key, share)) for share in toml.as_list(key, value)))


def _grid(key: str, value: Any) -> Grid:
    if not isinstance(value, dict):
        raise InputError(f"{key} must be a table, such as {{ cuts = [16, 32] }}")
    grid = {name: tuple(toml.as_list(f"{key}.{name}", levels)) for name, levels in value.items()}
    for name, levels in grid.items():
        if not all(isinstance(x, str | int) or (isinstance(x, float) and math.isfinite(x)) for x in levels):
            raise InputError(f"{key}.{name} must hold finite numbers, text, true or false")
    return grid


def _texts(key: str, value: Any) -> tuple[str, ...]:
    for item in toml.as_list(key, value):
        toml.text(key, item)
    return tuple(toml.as_list(key, value))


def _paths(key: str, value: Any) -> tuple[str, ...]:
    return tuple(toml.path_text(key, item) for item in toml.as_list(key, value))


def _count(key: str, value: Any) -> int:
    if type(value) is not int or value < 1:
        raise InputError(f"{key} must be a whole number of at least 1, not {value!r}")
    return value


def _fraction(key: str, value: Any) -> float:
    if type(value) not in (int, float) or not 0 <= value < 1:
        raise InputError(f"{key} must be a fraction from 0 to below 1, not {value!r}")
    return float(value)
