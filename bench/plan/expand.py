"""Expand a selection into its cells, and refuse any mistake before something runs."""

import hashlib
import random
from collections import Counter
from collections.abc import Iterable, Iterator
from dataclasses import dataclass, replace
from math import ceil
from pathlib import Path
from typing import Any

from bench.arguments.selection import Selection
from bench.conditions.environment import OUR_ROOT
from bench.conditions.origins import Source, source_of
from bench.plan.cells import DEFAULT_START, PREVIOUS_START, Budget, Cell
from bench.plan.inspection import Inspected, inspect
from bench.plan.limits import require_few_cells
from bench.plan.problems import Problem, case_sources, load_cases, with_variants
from bench.plan.suite import Entry, Grid, Suite, each_start, read_suite
from bench.sandbox.client import Sandbox
from cases import InputError
from cases.errors import nearest
from solvers.modelling.starts import is_named_start, resolve_start
from solvers.options import parse_setting

_OVERRIDES = ("max_buses", "seed", "rounds", "timeout", "memory", "dc_lines", "repair")  # keys that are flags too
_ROUNDS_PER_SOLVER, _MOST_ROUNDS = 80, 20  # a round's time scatters by about 10%, and 80 of them by about 1%


@dataclass(frozen=True)
class Plan:
    selection: Selection
    suite: str
    seed: int
    budget: Budget
    cells: list[Cell]  #: in the seeded random order in which they run


def make_plan(selection: Selection, sandbox: Sandbox, budget: Budget) -> Plan:
    """`budget` holds where neither the selection nor its suite says otherwise."""
    suite, forced = chosen_suite(selection), settings_grid(selection.set)
    inspected = _inspect_all(sandbox, suite, forced)
    if not selection.derived:
        valid = {key for found in inspected for _, options in found.grid for key in options | found.defaults}
        require_options([*forced, *(() if selection.solver else suite.options)], valid)
    cases = load_cases(suite)
    require_few_cells(sum(_count(found, suite, [case.name for case in cases]) for found in inspected))
    problems = with_variants(cases, suite)
    ours = source_of(OUR_ROOT) if (OUR_ROOT / ".git").exists() else Source()
    cells = _distinct(cell for found in inspected for cell in _cells(found, suite, problems, ours))
    if not cells and not selection.derived:
        raise InputError("no solver applies to any of the cases; check the solvers' `cases` patterns")
    budget = replace(budget, timeout=suite.timeout or budget.timeout, memory=suite.memory or budget.memory)
    budget = replace(budget, rounds=suite.rounds or budget.rounds, exact=bool(suite.rounds))
    budget = replace(budget, clock=selection.clock or budget.clock, threads=selection.threads or budget.threads)
    rounds = {
        solver: suite.rounds or max(budget.rounds, min(ceil(_ROUNDS_PER_SOLVER / count), _MOST_ROUNDS))
        for solver, count in Counter(cell.label for cell in cells).items()
    }
    ordered = [replace(cell, budget=replace(budget, rounds=rounds[cell.label])) for cell in cells]
    random.Random(suite.seed).shuffle(ordered)
    return Plan(selection, suite.name, suite.seed, budget, ordered)


def require_options(keys: Iterable[str], valid: set[str]) -> None:
    for key in keys:
        if key not in valid:
            raise InputError(
                f"no chosen solver has the option {key!r}.{nearest(key, valid)} Their options are: "
                f"{', '.join(sorted(valid)) or 'none'}."
            )


def _distinct(cells: Iterable[Cell]) -> list[Cell]:
    by_name: dict[str, Cell] = {}
    for cell in cells:
        twin = by_name.setdefault(cell.name, cell)
        if twin.code != cell.code or twin.options != cell.options:
            raise InputError(f"two different cells are called {cell.name}; give one of the solvers another label")
    return [by_name[name] for name in sorted(by_name)]


def chosen_suite(selection: Selection) -> Suite:
    """--case, --solver and --start replace the suite's lists. A solver that the suite has keeps its grid."""
    suite = read_suite(selection.suite or "paper", Path(selection.folder))
    if selection.case:
        folder = Path(selection.case_folder or selection.folder)
        suite = replace(suite, cases=tuple(selection.case), case_folder=folder, exclude=(), min_buses=0, max_buses=None)
    if selection.solver:
        folder = Path(selection.solver_folder or selection.folder)
        kept = (
            [e for e in suite.solvers if name in (e.name, e.label)] or [Entry(name, folder)]
            for name in selection.solver
        )
        suite = replace(suite, solvers=tuple(entry for entries in kept for entry in entries))
    if selection.start:
        entries = tuple(replace(entry, starts=()) for entry in suite.solvers)
        suite = replace(suite, solvers=entries, starts=each_start(selection.start), folder=Path(selection.folder))
    if not suite.cases or not suite.solvers:
        raise InputError(f"the suite {suite.name} names no {'solvers' if suite.cases else 'cases'}")
    overrides = {name: getattr(selection, name) for name in _OVERRIDES}
    return replace(suite, **{name: value for name, value in overrides.items() if value is not None})


def settings_grid(typed: list[str]) -> Grid:
    grid: dict[str, tuple[Any, ...]] = {}
    for key, value in map(parse_setting, typed):
        grid[key] = (*grid.get(key, ()), value)
    return grid


def _inspect_all(sandbox: Sandbox, suite: Suite, forced: Grid) -> list[Inspected]:
    """It stops as soon as the grids alone are too many. Where no size can rule a case out, its name counts too."""
    names = [] if suite.min_buses or suite.max_buses else [Path(source).stem for source in case_sources(suite)]
    inspected, cells = [], 0
    for entry in suite.solvers:
        found = inspect(sandbox, entry, suite, forced)
        inspected.append(found)
        cells += max(_count(found, suite, names), len(found.grid))
        require_few_cells(cells)
    return inspected


def _count(found: Inspected, suite: Suite, case_names: list[str]) -> int:
    cases = sum(map(found.entry.applies_to, case_names))
    return cases * suite.variants * len(_starts(found.entry, suite)) * len(found.grid)


def _starts(entry: Entry, suite: Suite) -> tuple[str, ...]:
    return entry.starts or suite.starts or (DEFAULT_START,)


def _cells(found: Inspected, suite: Suite, problems: list[Problem], ours: Source) -> Iterator[Cell]:
    entry, code = found.entry, found.code
    source = source_of(found.data.home, sorted(found.data.code)) if found.data else ours
    solver_hash = code.digest() if code.files or code.program else found.package_digest or None
    problems = [problem for problem in problems if entry.applies_to(problem.case_name)]
    for start in _starts(entry, suite):
        if start != DEFAULT_START and not found.takes_start:
            raise InputError(f"{entry.name} takes no start, but is given {start!r}")
        file = start_file(start, suite)
        start_digest = hashlib.sha256(file.read_bytes()).hexdigest()[:16] if file else ""
        identity = code.digest() + found.package_digest + start_digest
        for problem in problems:
            point = resolve_start(problem.network, file) if file else None
            for chosen, options in found.grid:
                yield Cell(
                    problem=problem,
                    label=entry.label or entry.name,
                    code=code,
                    chosen=chosen,
                    options=options,
                    start=start,
                    start_point=point,
                    identity=identity,
                    solver_hash=solver_hash,
                    accuracy=found.accuracy,
                    kind=found.kinds[0],
                    other_kinds=tuple(found.kinds[1:]),
                    repair=suite.repair,
                    libraries=found.libraries,
                    data=found.data,
                    defaults=found.defaults,
                    source=source,
                )


def start_file(start: str, suite: Suite) -> Path | None:
    if start in (DEFAULT_START, PREVIOUS_START) or is_named_start(start):
        return None
    if (suite.folder / start).is_file():
        return suite.folder / start
    names = (DEFAULT_START, "flat", "dc", "random", PREVIOUS_START)
    raise InputError(
        f"unknown start {start!r}.{nearest(start, names)} Choose from {', '.join(names)}, "
        "random:SEED, random:FIRST-LAST or a solution file."
    )
