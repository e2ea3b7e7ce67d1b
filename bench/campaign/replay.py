"""Work out from a campaign's folder what one of its cells was given, so that it can be solved again alone."""

import ast
import re
from collections.abc import Iterable
from dataclasses import dataclass, replace
from pathlib import Path
from typing import Any

from bench.arguments.selection import Selection
from bench.plan.cells import DEFAULT_START, PREVIOUS_START
from bench.plan.expand import chosen_suite, start_file
from bench.plan.problems import load_problems
from bench.plan.solver_code import SolverCode, locate
from bench.store.manifest import Request
from bench.store.reading import stored_network
from cases import InputError, Network, Study
from solvers.modelling.starts import is_named_start


@dataclass(frozen=True)
class StoredCell:
    folder: Path
    name: str
    info: dict[str, Any]  #: its `extra_info`
    request: Request  #: the last that asked for it

    @property
    def selection(self) -> Selection:
        """If the project has moved, the current folder stands for the one in which the run was started."""
        typed = self.request.selection
        if Path(typed.folder).is_dir():
            return typed
        return replace(typed, folder=str(Path.cwd()), case_folder=None, solver_folder=None)

    def network(self) -> Network | Study:
        return stored_network(self.folder, self.info)

    def options(self) -> dict[str, Any]:
        """From its signature in the plan, for a record of a malformed answer has none."""
        try:
            return dict(ast.literal_eval(self.request.cells[self.name].partition(" ")[2]))
        except (ValueError, SyntaxError, TypeError, AttributeError):
            raise InputError(f"the options of {self.name} are damaged in {self.folder}'s plan") from None

    def solver(self) -> SolverCode:
        """A record has only the label, so the suite is read again."""
        label, case = self.info["solver"], self.info["case"]
        try:
            entries = [entry for entry in chosen_suite(self.selection).solvers if (entry.label or entry.name) == label]
            if not entries:
                raise InputError("its suite no longer has it")
            entry = next((each for each in entries if each.applies_to(_without_variant(case))), entries[0])
            return locate(entry.name, entry.folder)
        except InputError as error:
            raise InputError(f"cannot find the solver {label} ({error}); name it with --solver") from None

    def start(self) -> str | Path | None:
        """None also where it is the solver's own answer on the `previous` network."""
        start = self.info.get("start", DEFAULT_START)
        if start in (DEFAULT_START, PREVIOUS_START):
            return None
        return start if is_named_start(start) else start_file(start, chosen_suite(self.selection))

    def previous(self, others: Iterable[dict[str, Any]]) -> Network | Study | None:
        """The network one load step earlier: that of another cell, or else made again from the case."""
        if self.info.get("start") != PREVIOUS_START:
            return None
        if not (step := self.info.get("load_step")):
            return self.network()
        earlier = f"{self.info['case'].rpartition('@')[0]}@{step - 1:02}"
        for info in others:
            if info["case"] == earlier:
                return stored_network(self.folder, info)
        for problem in load_problems(chosen_suite(self.selection)):
            if (problem.name, problem.fingerprint) == (self.info["case"], self.info["case_hash"]):
                return problem.previous
        raise InputError(f"{self.name} starts from its case, but the case or the suite has changed; undo that")


def _without_variant(case: str) -> str:
    return re.sub(r"(\+q[\d.e-]+)?(@\d+)?$", "", case, count=1)
