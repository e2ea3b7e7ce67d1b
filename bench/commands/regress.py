"""`opfbench regress`: measure a commit and the working tree side by side on this machine, and compare them."""

import argparse
import os
import time
from contextlib import ExitStack, closing
from dataclasses import replace
from pathlib import Path
from tempfile import TemporaryDirectory
from typing import Any

from analysis import Comparison, ResultsError, Rules
from analysis.gate.sequential import SequentialGate
from analysis.gate.uncompared import Uncompared
from bench.arguments.selection import plain_run
from bench.campaign.conductor import Campaign, new_folder
from bench.campaign.playback import Playback
from bench.campaign.pytest_session import run_pytest
from bench.commands import compare
from bench.conditions.environment import code_digest
from bench.conditions.origins import Source
from bench.plan.cells import Budget, Cell
from bench.plan.solver_code import locate
from bench.store.contents import RESULTS
from bench.tracking.git import forget_callers_repository
from bench.tracking.regression import coverage
from bench.tracking.regression.commit import Commit, export, repository_of
from bench.tracking.regression.duet import BASE, NEW, SIDES, Duet, can_share_a_core
from bench.tracking.regression.imports import Imports
from bench.tracking.regression.pairing import Pairing, is_unknown
from bench.tracking.regression.solver_files import committed_code
from cases import InputError
from cases.building.network import DC_LINES_OUT
from cases.studies.study import case_of

_EXTRA_SECONDS = 150.0  # with the first pass, this keeps `smoke` under five minutes


def main(options: argparse.Namespace, repository: Path | None = None) -> int:
    compare.check_outputs_of(options)
    forget_callers_repository()
    options.suite, rules = options.suite or "smoke", compare.rules_of(options)
    with ExitStack() as exits:
        scratch = Path(exits.enter_context(TemporaryDirectory(prefix="opfbench-")))
        commit = export(repository or repository_of(Path.cwd()), options.ref, scratch)
        folder = Path(options.out) if options.out else new_folder("regress")
        campaigns = {side: exits.enter_context(closing(_campaign(options, folder / side))) for side in SIDES}
        cells = list(campaigns[NEW].to_run.values())
        _require_comparable(cells, commit, rules)
        campaigns[BASE].open(list(campaigns[NEW].to_run), exits.enter_context(open(os.devnull, "w")))
        campaigns[NEW].open(list(campaigns[NEW].to_run))
        duet = exits.enter_context(closing(Duet(commit, options.seed or 0)))
        pairing = Pairing(duet, can_share_a_core(cells[0].budget) and not options.take_turns)
        gate, gaps = _measure(pairing, duet.imports, campaigns, commit, rules, options.extra_time)
        notes = (*coverage.notes(gaps, duet.imports), *(pairing.notes() if rules.timing else ()), *gate.notes())
        _write_results(campaigns[BASE], [_BaseLabels(commit)])
        _write_results(campaigns[NEW], [])
    options.base, options.new = (folder / side / RESULTS for side in SIDES)
    print(f"Results: {options.base} and {options.new}\n")
    found = compare.compared(options, replace(rules, timing=False))
    found = replace(found, changes=(*found.changes, *gate.changes()), times=gate.times(), notes=found.notes + notes)
    return compare.announce(_with_gaps(found, gaps), options)


def _with_gaps(found: Comparison, gaps: list[Uncompared]) -> Comparison:
    """Both sides were asked for the same cells, so nothing that only the stored runs show is on purpose."""
    by_solver = {gap.solver: replace(gap, excused=False) for gap in found.uncompared}
    by_solver |= {gap.solver: gap for gap in gaps}
    return replace(found, uncompared=tuple(by_solver[solver] for solver in sorted(by_solver)))


def _campaign(options: argparse.Namespace, folder: Path) -> Campaign:
    """It plans and stores. The cells run elsewhere, so its own sandbox can go at once."""
    campaign = Campaign(plain_run(options, folder), Budget())
    campaign.sandbox.close()
    return campaign


def _require_comparable(cells: list[Cell], commit: Commit, rules: Rules) -> None:
    try:
        rules.require_among({cell.label for cell in cells})
    except ResultsError as error:
        raise InputError(str(error)) from None
    if all(coverage.is_yardstick(commit, cell.code) for cell in cells):
        raise InputError(
            "the built-in solvers are not in this repository, so both sides would run the same code; "
            "name your own with --solver"
        )
    for cell in cells if commit.is_opfbench else ():
        if cell.problem.variant_of or cell.start_point or DC_LINES_OUT in case_of(cell.problem.network).warnings:
            raise InputError(
                "another commit of opfbench takes cases only as they are, without load steps, reactive prices, "
                "start files or --no-dc-lines; use `run` twice, then `compare`"
            )


def _measure(
    pairing: Pairing,
    imports: Imports,
    campaigns: dict[str, Campaign],
    commit: Commit,
    rules: Rules,
    extra_seconds: float | None,
) -> tuple[SequentialGate, list[Uncompared]]:
    cells, began = list(campaigns[NEW].to_run.values()), time.monotonic()
    for cell in cells:
        pairing.answer(cell, cell.budget.rounds if cell.budget.exact else 1)
        _store(pairing, campaigns, commit, cell)
    gaps = coverage.uncompared(commit, cells, pairing.outcomes, imports)
    if not campaigns[BASE].to_run.keys() & campaigns[NEW].to_run.keys():
        causes = "".join(f". {gap.solver}: {gap.detail}" for gap in gaps)
        raise InputError(f"the commit and the working tree have no cells in common{causes}")
    if not rules.timing:
        return SequentialGate({}, rules), gaps
    answered, left_out = dict(pairing.outcomes), {gap.solver for gap in gaps}
    gate = pairing.time(rules, extra_seconds or max(_EXTRA_SECONDS, time.monotonic() - began), left_out)
    for cell in cells:
        if pairing.outcomes[cell.name] is not answered[cell.name]:
            _store(pairing, campaigns, commit, cell)
    return gate, gaps


def _store(pairing: Pairing, campaigns: dict[str, Campaign], commit: Commit, cell: Cell) -> None:
    """A cell that one side does not know is left out there, and shows as new or as missing."""
    for side, outcome in pairing.outcomes[cell.name].items():
        if is_unknown(outcome):
            del campaigns[side].to_run[cell.name]
        else:
            campaigns[side].settle(_as_committed(cell, commit) if side == BASE else cell, outcome)


def _as_committed(cell: Cell, commit: Commit) -> Cell:
    code = committed_code(commit, cell.code)
    if not coverage.is_yardstick(commit, cell.code):
        cell = replace(cell, source=Source(commit.id))
    if code is None or code == cell.code:
        return cell
    return replace(cell, solver_hash=locate(code.name, commit.tree).digest())


def _write_results(campaign: Campaign, plugins: list[Any]) -> None:
    playback = Playback(campaign, report=False)
    if run_pytest([*plugins, playback]):
        raise playback.error or InputError("the run was stopped before its end")


class _BaseLabels:
    """Makes the base's results name its own commit and code."""

    def __init__(self, commit: Commit) -> None:
        self._commit = commit

    def pytest_benchmark_update_json(self, output_json: dict[str, Any]) -> None:
        output_json["commit_info"] = {"id": self._commit.id, "dirty": False}
        if self._commit.is_opfbench:
            output_json["opfbench"]["code"] = code_digest(self._commit.tree)
