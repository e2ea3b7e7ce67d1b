"""Ask a solver what it declares and which options it takes. Users' code is imported only in the sandbox."""

import sys
from dataclasses import dataclass, replace
from importlib.metadata import entry_points, packages_distributions
from itertools import product
from math import prod
from pathlib import Path
from typing import Any

from bench.conditions.environment import PEER_LIBRARIES, library_version, versions
from bench.plan.data_files import DataFiles, declared, mentioned_in
from bench.plan.limits import MAX_GRID
from bench.plan.solver_code import SolverCode, installed_files, locate
from bench.plan.suite import Entry, Grid, Suite
from bench.sandbox.client import Sandbox
from bench.sandbox.opened import OpenedFiles
from cases import InputError
from solvers import ENTRY_POINT_GROUP, Solver, get_solver
from solvers.external.user_file import imported_packages
from solvers.formats.solution_json import strict
from solvers.registry import BUILT_IN

_IMPORT_SECONDS = 300.0


@dataclass(frozen=True, eq=False)
class Inspected:
    entry: Entry
    code: SolverCode
    #: Each combination of options: those that the suite sets, and those with the solver's defaults.
    grid: list[tuple[dict[str, Any], dict[str, Any]]]
    defaults: dict[str, Any]
    takes_start: bool
    kinds: list[str]
    accuracy: float
    package_digest: str  #: of a solver that another package installs
    libraries: dict[str, str]  #: the versions of those that it needs and that not every installation has
    data: DataFiles | None  #: None for a built-in solver


def inspect(sandbox: Sandbox, entry: Entry, suite: Suite, forced: Grid) -> Inspected:
    code = locate(entry.name, entry.folder)
    grids = {"shared": suite.options, "own": entry.options, "forced": forced}
    arguments = {"code": code, "label": entry.name, **grids}
    imports = [BUILT_IN[name] for name in code.built_ins()]  # not warmed up, for a refusal must not wait for compiling
    outcome = sandbox.call(f"{__name__}:describe_solver", arguments, imports, timeout=_IMPORT_SECONDS)
    if outcome.failure == "machine":
        raise InputError(outcome.message)
    if outcome.failure:
        raise InputError(f"{entry.name} fails to load: {outcome.message}")
    if "error" in outcome.value:
        raise InputError(outcome.value["error"])
    found = outcome.value
    data = None if code.name in BUILT_IN else _data_files(entry, code, found["files"])
    return Inspected(entry, code, data=data, **found["declared"])


def _data_files(entry: Entry, code: SolverCode, found: dict[str, list[str]]) -> DataFiles:
    folder = Path.cwd()
    sources = [*code.files, *map(Path, found["installed"])]
    home = min((source.parent for source in sources), key=lambda path: len(path.parts), default=folder)
    data = DataFiles(home, folder, frozenset(sources), frozenset(), frozenset())
    certain = declared(entry.files, entry.folder, entry.name) | declared(found["declared"], home, entry.name)
    certain |= data.own(map(Path, found["read"]))
    return replace(data, certain=frozenset(certain), mentioned=frozenset(data.own(mentioned_in(sources, folder))))


def describe_solver(code: SolverCode, label: str, shared: Grid, own: Grid, forced: Grid) -> dict[str, Any]:
    """As plain data. This runs in the sandbox."""
    opened = OpenedFiles()
    try:
        solver = get_solver(code.name)
        read = opened.report()["read"]
        grid = _option_grid(solver, label, shared, own, forced)
    except InputError as error:
        return {"error": str(error)}
    installed = installed_files(code.name) if code.is_installed else ()
    return {
        "declared": {
            "grid": strict(grid),
            "defaults": solver.defaults,
            "takes_start": solver.takes("start"),
            "kinds": list(solver.kinds),
            "accuracy": float(solver.accuracy),
            "package_digest": SolverCode(code.name, installed).digest() if code.is_installed else "",
            "libraries": {name: library_version(name) for name in sorted(_libraries(code, installed))},
        },
        "files": {"read": read, "declared": list(map(str, solver.files)), "installed": list(map(str, installed))},
    }


def _option_grid(solver: Solver, label: str, shared: Grid, own: Grid, forced: Grid) -> list[Any]:
    grid = {key: levels for key, levels in shared.items() if solver.takes(key)} | dict(own)
    grid |= {key: levels for key, levels in forced.items() if solver.takes(key)}
    if prod(map(len, grid.values())) > MAX_GRID:
        raise InputError(f"the options of {label} make more than {MAX_GRID:,} combinations")
    complete = [solver.resolve(label, dict(zip(grid, values, strict=True))) for values in product(*grid.values())]
    return [({key: options[key] for key in grid}, options) for options in complete]


def _libraries(code: SolverCode, installed: tuple[Path, ...]) -> set[str]:
    """Those of the peers that it names, and those that its code imports. A program may run in any environment."""
    libraries = {library for name in code.built_ins() for library in PEER_LIBRARIES.get(name, ())}
    if code.words:
        return libraries
    sources = (*code.files, *installed)
    imported = {name for source in sources for name in imported_packages(source)}
    imported -= sys.stdlib_module_names | versions().keys() | {source.stem for source in code.files}
    if code.is_installed:
        libraries |= {point.dist.name for point in entry_points(group=ENTRY_POINT_GROUP, name=code.name) if point.dist}
    distributions = packages_distributions() if imported else {}  # it takes a good part of a second
    return libraries | {library for name in imported for library in distributions.get(name, ())}
