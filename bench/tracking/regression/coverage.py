"""Which solvers were not truly compared with the commit. A gate on such a solver could never fail."""

from collections.abc import Iterator
from dataclasses import replace
from pathlib import Path

from analysis.gate.uncompared import NEW_SOLVER, Uncompared
from analysis.text.words import listed
from bench.plan.cells import Cell
from bench.plan.solver_code import SolverCode
from bench.tracking.git import git_answer
from bench.tracking.regression.commit import Commit, real
from bench.tracking.regression.duet import BASE, NEW, Outcomes
from bench.tracking.regression.imports import Imports, Origins
from bench.tracking.regression.pairing import complaint, is_unknown
from bench.tracking.regression.solver_files import is_command, main_file, programs_named_in, scripts, working_paths_in
from solvers.registry import BUILT_IN

YARDSTICK = "a yardstick"
_SHARED = "shared code"
_LEAVE_OUT = "or leave the solver out"


def is_yardstick(commit: Commit, code: SolverCode) -> bool:
    return code.name in BUILT_IN and not commit.is_opfbench


def uncompared(commit: Commit, cells: list[Cell], outcomes: dict[str, Outcomes], imports: Imports) -> list[Uncompared]:
    codes = {cell.label: cell.code for cell in cells}
    found = []
    for solver, code in sorted(codes.items()):
        own = [outcomes[cell.name] for cell in cells if cell.label == solver]
        if gap := _Solver(commit, solver, code, own, imports.by_solver[solver]).gap():
            found.append(gap)
    if len(found) == len(codes) and all(gap.excused for gap in found):
        return [_alone(gap) for gap in found]
    return found


def notes(gaps: list[Uncompared], imports: Imports) -> Iterator[str]:
    if names := [gap.solver for gap in gaps if gap.cause == YARDSTICK]:
        yield f"Both sides ran the same code for {listed(names)}, which this repository does not hold."
    for solver, origins in sorted(imports.by_solver.items()):
        if origins.committed and origins.outside:
            yield f"{solver} imports {min(origins.outside)} from outside the repository, so that part is not gated."


def _alone(gap: Uncompared) -> Uncompared:
    detail = f"{gap.detail}, and no other solver was compared; add one that the commit holds"
    return replace(gap, detail=detail, excused=False)


class _Solver:
    """One solver, with the outcomes of its cells."""

    def __init__(self, commit: Commit, name: str, code: SolverCode, outcomes: list[Outcomes], origins: Origins) -> None:
        self._commit, self._name, self._code = commit, name, code
        self._outcomes, self._origins = outcomes, origins
        self._main = main_file(commit, code)

    def gap(self) -> Uncompared | None:
        return self._absence() or self._failure() or self._foreign_code() or self._shared_code()

    def _gap(self, cause: str, detail: str, excused: bool = False) -> Uncompared:
        return Uncompared(self._name, cause, detail, excused)

    def _complaint(self, side: str) -> str:
        """Why a side has no answer in any cell. Empty if it has one."""
        complaints = [complaint(outcomes[side]) for outcomes in self._outcomes]
        return complaints[0] if all(complaints) else ""

    def _absence(self) -> Uncompared | None:
        if all(is_unknown(outcomes[NEW]) for outcomes in self._outcomes):
            return self._gap("missing", f"the working tree cannot load it ({self._complaint(NEW)}); mend that")
        if not all(is_unknown(outcomes[BASE]) for outcomes in self._outcomes):
            return None
        if self._main and self._commit.is_in_repository(self._main) and not self._commit.holds(self._main):
            if not _is_new_file(self._commit, self._main):
                return self._not_tracked(self._main)
        elif not self._is_new_name():
            cure = f"commit all that it needs, give another commit, {_LEAVE_OUT}"
            return self._gap("fails to load", f"the commit cannot load it ({self._complaint(BASE)}); {cure}")
        if why := self._complaint(NEW):
            return self._gap("fails", f"it is not in the commit, and fails in every cell ({why}); mend it")
        return self._gap(NEW_SOLVER, "it is not in the commit", excused=True)

    def _is_new_name(self) -> bool:
        """The commit's code loads, and only lacks the function or the built-in solver."""
        why = self._complaint(BASE)
        return why.startswith(f"{self._main.name} has no function" if self._main else "unknown solver")

    def _failure(self) -> Uncompared | None:
        """It may fail only because the copy lacks something, so answers in the working tree are no improvement."""
        timed_out = any(outcomes[BASE].failure == "time_limit" for outcomes in self._outcomes)
        why = self._complaint(BASE)
        if not why or timed_out:
            return None
        if self._complaint(NEW):
            return self._gap("fails", f"it fails in every cell on both sides ({why}); mend it, {_LEAVE_OUT}")
        return self._gap("fails", f"it fails in every cell at the commit ({why}); give one that works, {_LEAVE_OUT}")

    def _foreign_code(self) -> Uncompared | None:
        if is_yardstick(self._commit, self._code):
            return self._gap(YARDSTICK, "it is built into opfbench", excused=True)
        if self._origins.installed:
            file = min(self._origins.installed)
            return self._gap(_SHARED, f"both sides import {file}, an installed copy; install it with `pip install -e`")
        if self._code.name in BUILT_IN or self._origins.committed or (self._main and self._commit.holds(self._main)):
            return None
        if is_command(self._code):
            cure = f"name its tracked program, script or module in the command, {_LEAVE_OUT}"
        else:
            cure = f"run regress in the repository that holds it, {_LEAVE_OUT}"
        return self._gap(_SHARED, f"both sides ran the same code, which is not in the commit; {cure}")

    def _shared_code(self) -> Uncompared | None:
        if self._origins.shared:
            return self._not_tracked(min(self._origins.shared))
        if self._main is None or not self._commit.holds(self._main):
            return None
        for script in scripts(self._commit.twin(self._main)):
            if gap := self._shared_by(script):
                return gap
        return None

    def _shared_by(self, script: Path) -> Uncompared | None:
        """What a program imports or starts cannot be watched, so its text is read."""
        commit = self._commit
        if is_command(self._code) and not commit.owns(script):
            return self._not_tracked(script)
        for program in programs_named_in(script, commit.twin(Path.cwd())):
            if program.is_relative_to(commit.tree) and not commit.owns(program):
                return self._not_tracked(program)
        for path in working_paths_in(commit, script):
            if commit.holds(path) and (is_command(self._code) or path.is_file()):
                detail = f"at the commit, {script.name} names {path} of the working tree; commit a relative path"
                return self._gap(_SHARED, detail)
        return None

    def _not_tracked(self, file: Path) -> Uncompared:
        return self._gap(
            _SHARED,
            f"{real(file)} is not in the commit: it is untracked, in another repository, or behind a link. "
            f"Commit it here, run regress in the repository that holds it, {_LEAVE_OUT}",
        )


def _is_new_file(commit: Commit, file: Path) -> bool:
    """Whether the commit has nothing in its place, and a later commit of this repository could hold it."""
    twin, file = commit.twin(file), real(file)
    if not file.is_relative_to(commit.repository) or (twin.exists() and real(twin) != file):
        return False
    name = str(file.relative_to(commit.repository))
    for kind in (("--cached", "--recurse-submodules"), ("--others", "--exclude-standard")):
        listing = git_answer(commit.repository, "--literal-pathspecs", "ls-files", "-z", *kind, "--", name)
        if name in listing.split("\0"):
            return True
    return False
