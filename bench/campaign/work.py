"""Set what the user typed against what the folder already holds: --resume, --extend and --retry."""

import os
from collections.abc import Callable, Collection, Iterable, Iterator
from dataclasses import asdict, dataclass, field, replace
from typing import Any

from bench.arguments.selection import Selection
from bench.conditions.environment import code_digest, versions
from bench.output.folder import first_change
from bench.plan.cells import Budget, Cell
from bench.plan.expand import Plan, require_options, settings_grid
from bench.store.contents import Contents
from bench.store.manifest import Declaration, Request
from cases import InputError

Planner = Callable[[Selection, Budget], Plan]
Typed = dict[str, Any]  #: the fields of a Selection that are on the command line


@dataclass(frozen=True)
class Work:
    cells: list[Cell]  #: to be run, in this order
    earlier: list[Request] = field(default_factory=list)
    added: list[Request] = field(default_factory=list)
    warnings: list[str] = field(default_factory=list)


class Changed(Exception):
    """Something that the folder's cells depend on is not as it was."""


def names_cells(typed: Typed) -> bool:
    return bool(typed.keys() & {"suite", "case", "solver"})


def stands_alone(typed: Typed) -> bool:
    return "suite" in typed or {"case", "solver"} <= typed.keys()


def fresh_work(typed: Typed, contents: Contents, plan: Planner, budget: Budget) -> Work:
    """For a folder without results. Given no cells, it repeats any selection that the folder was started with."""
    repeat = contents.requests and not names_cells(typed)
    selection = replace(contents.requests[0].selection, **typed) if repeat else Selection(os.getcwd(), **typed)
    made = plan(selection, budget)
    return Work(made.cells, added=[_request_of(made)])


def resumed_work(typed: Typed, contents: Contents, plan: Planner, budget: Budget) -> Work:
    """The missing cells, measured exactly as they would have been."""
    owners, missing = contents.owners, set(contents.missing)
    cells: dict[str, Cell] = {}

    def take(selection: Selection, request: Request | None) -> None:
        made = plan(selection, _inherited(budget, request) if request else budget)
        _require_same(_request_of(made), request, contents)
        for cell in made.cells:
            if changed := _changed_data(cell, contents):
                raise Changed(f"{changed[0]}, which {cell.label} reads, has changed")
        cells.update({cell.name: cell for cell in made.cells if cell.name in missing and cell.name not in cells})

    if names_cells(typed):
        take(Selection(os.getcwd(), **typed), None)
    for request in reversed(contents.requests):
        if any(owners[name] is request for name in missing - cells.keys()):
            take(replace(request.selection, **({} if names_cells(typed) else typed)), request)
    return Work(list(cells.values()), contents.requests)


def grown_work(typed: Typed, contents: Contents, plan: Planner, budget: Budget, extend: bool, retry: bool) -> Work:
    """The selected cells that the folder lacks, or has from other code or data of a solver, or as failed (`retry`)."""
    owners, measure = contents.owners, _inherited(budget, contents.requests[0])
    for key, value in (("clock", measure.clock), ("threads", measure.threads)):
        if typed.get(key, value) != value:
            raise InputError(f"the folder's cells were timed with --{key} {value}; keep that, or choose another --out")
    redo = {*contents.missing, *(name for name, kept in contents.records.items() if retry and kept.worth_retrying)}
    bases = contents.requests if extend or names_cells(typed) else [owners[name] for name in sorted(redo)]
    plans = [plan(selection, _inherited(budget, base)) for selection, base in _selections(typed, bases)]
    if plans:
        valid = {key for made in plans for cell in made.cells for key in cell.options | cell.defaults}
        require_options(settings_grid(typed.get("set", [])), valid)
    cells: dict[str, Cell] = {}
    added = []

    def is_outdated(cell: Cell) -> bool:
        return _signature(owners, cell.name) != cell.signature or bool(_changed_data(cell, contents))

    for made in plans:
        known = replace(made, cells=[cell for cell in made.cells if extend or cell.name in owners])
        wanted = [cell for cell in known.cells if cell.name in redo or is_outdated(cell)]
        if new := {cell.name: cell for cell in wanted if cell.name not in cells}:
            cells |= new
            added.append(_request_of(known))
        _require_same_cases(_request_of(known), [*contents.requests, *added])
    warnings = [*_warnings(contents, added, cells.values()), *_unrecorded_data(plans, contents, cells.keys())]
    return Work(list(cells.values()), contents.requests, added, warnings)


def _request_of(plan: Plan) -> Request:
    declarations: dict[str, list[Declaration]] = {}
    each_kind = ((cell, kind) for cell in plan.cells for kind in (*cell.other_kinds, cell.kind))
    for label, declared in dict.fromkeys((c.label, Declaration(kind, c.accuracy, c.repair)) for c, kind in each_kind):
        declarations.setdefault(label, []).append(declared)
    return Request(
        plan.selection,
        code_digest(),
        versions() | {name: version for cell in plan.cells for name, version in cell.libraries.items()},
        {"seed": plan.seed, **asdict(plan.budget)},
        {cell.problem.name: cell.problem.fingerprint for cell in plan.cells},
        {cell.name: cell.signature for cell in plan.cells},
        declarations,
    )


def _selections(typed: Typed, bases: list[Request]) -> Iterator[tuple[Selection, Request]]:
    """What is not typed comes from the earlier requests: --solver alone runs on their cases, and so on."""
    if stands_alone(typed):
        yield replace(Selection(os.getcwd(), rounds=bases[-1].selection.rounds), **typed), bases[-1]
        return
    changes: dict[str, Any] = {"derived": True}
    if "case" in typed:
        changes |= {"case_folder": os.getcwd(), "max_buses": None}
    if "solver" in typed:
        changes |= {"solver_folder": os.getcwd()}
    seen = []
    for base in reversed(bases):
        if (selection := replace(base.selection, **changes | typed)) not in seen:
            seen.append(selection)
            yield selection, base


def _inherited(budget: Budget, request: Request) -> Budget:
    kept = request.settings.keys() & {"timeout", "memory", "clock", "threads"}
    return replace(budget, **{key: request.settings[key] for key in kept})


def _signature(owners: dict[str, Request], name: str) -> str | None:
    return owners[name].cells[name] if name in owners else None


def _changed_data(cell: Cell, contents: Contents) -> list[str]:
    """The data files of its solver that are no longer those of the stored cell."""
    recorded = contents.records[cell.name].extra_info.get("data_files") if cell.name in contents.records else None
    return cell.data.changed(recorded) if cell.data and isinstance(recorded, dict) else []


def _unrecorded_data(plans: list[Plan], contents: Contents, again: Collection[str]) -> Iterator[str]:
    kept = {name: record.extra_info for name, record in contents.records.items() if name not in again}
    older = [cell for made in plans for cell in made.cells if cell.name in kept and "data_files" not in kept[cell.name]]
    for solver in sorted({cell.label for cell in older if cell.data and cell.data.known()}):
        yield f"an earlier opfbench ran {solver} and recorded no data files; if they changed, choose another --out"


def _require_same(new: Request, old: Request | None, contents: Contents) -> None:
    """Without `old`, the request is set against the last one for the same cells, or else against the first."""
    alike = [request for request in contents.requests if request.cells.keys() == new.cells.keys()]
    old = old or (alike[-1] if alike else contents.requests[0])
    if change := _change_of_tools(old, new) or first_change(old.settings, new.settings):
        raise Changed(change)
    for name in sorted(old.cells.keys() ^ new.cells.keys()):
        raise Changed(
            f"the cases, solvers or options have changed ({name} is {'new' if name in new.cells else 'gone'})"
        )
    _require_same_cases(new, [old])
    owners = contents.owners
    for name, signature in new.cells.items():
        if _signature(owners, name) != signature:
            raise Changed(f"the solver's code, options or start for {name} has changed")


def _require_same_cases(new: Request, others: list[Request]) -> None:
    for name, fingerprint in new.cases.items():
        if any(other.cases.get(name, fingerprint) != fingerprint for other in others):
            raise InputError(
                f"the case data of {name} differ from those of the case of that name in the folder; "
                "give the file another name, or choose another --out"
            )


def _change_of_tools(old: Request, new: Request) -> str | None:
    if old.code != new.code:
        return "the code of opfbench has changed"
    return first_change(old.versions, new.versions)


def _warnings(contents: Contents, added: list[Request], cells: Iterable[Cell]) -> Iterator[str]:
    if added and (change := _change_of_tools(contents.requests[0], added[0])):
        yield f"{change} since the folder's first cells were measured"
    cells = list(cells)
    hashes, again = {cell.label: cell.solver_hash for cell in cells}, {cell.name for cell in cells}
    kept = [record.extra_info for name, record in contents.records.items() if name not in again]
    for solver in sorted({info["solver"] for info in kept if _is_outdated(info, hashes)}):
        yield f"cells of {solver} from its earlier code stay in the folder; a bare --extend runs them again"


def _is_outdated(info: dict[str, Any], hashes: dict[str, str | None]) -> bool:
    return "solver_hash" in info and hashes.get(info["solver"], info["solver_hash"]) != info["solver_hash"]
