"""Which solver made a dataset's labels, by a campaign's means: its code, its libraries and the files that it reads."""

from collections.abc import Mapping
from dataclasses import dataclass
from pathlib import Path

from bench.plan.data_files import CHANGING, OUTPUT, DataFiles
from bench.plan.inspection import inspect
from bench.plan.solver_code import SolverCode
from bench.plan.suite import Entry, Suite
from bench.sandbox.client import Sandbox
from cases import InputError
from solvers.registry import BUILT_IN, get_solver
from solvers.solution import AC

FileHashes = dict[str, str | None]  #: by name, as a campaign's cell records them


@dataclass(frozen=True)
class Labeller:
    code: SolverCode
    digest: str | None  #: of the code of a user's solver
    libraries: dict[str, str]
    data: DataFiles | None


def labeller_of(solver: str) -> Labeller:
    """It refuses one that cannot make labels."""
    if solver in BUILT_IN:
        labeller, kind = Labeller(SolverCode(solver), None, {}, None), get_solver(solver).kind
    else:
        with Sandbox() as sandbox:
            found = inspect(sandbox, Entry(solver, Path.cwd()), Suite("dataset", Path.cwd(), Path.cwd()), {})
        digest = found.code.digest() + found.package_digest
        labeller, kind = Labeller(found.code, digest, found.libraries, found.data), found.kinds[0]
    if kind != AC:
        raise InputError(f"a label must be a solution of the AC problem, and {solver} gives none")
    return labeller


def merged(before: Mapping[str, str | None], used: Mapping[str, str | None]) -> tuple[FileHashes, list[str]]:
    """The files of all batches so far, and those that the last one found changed. A solver's outputs may change."""
    outputs = {name for each in (before, used) for name, digest in each.items() if digest == OUTPUT}
    changed = [name for name, digest in used.items() if digest == CHANGING or before.get(name, digest) != digest]
    return {**before, **used} | dict.fromkeys(outputs, OUTPUT), sorted(set(changed) - outputs)
