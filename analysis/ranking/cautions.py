"""What a reader must know before trusting a ranking."""

from collections import defaultdict
from collections.abc import Sequence

import pandas as pd

from analysis.ranking.order import WAITS, Ranking, has_unknown_gap
from analysis.results.grading import SWITCHING, TOO_DEAR
from analysis.results.reading import Run
from analysis.results.tidy_table import BUILD_PLUS_SOLVE, solver_cells
from analysis.text.words import at_most, counted, listed

_OMISSIONS_LISTED = 8
_WAITS = (
    "Wall time is far above CPU time for {}, which sleeps, as when waiting for a device or a server. "
    "Such cells count with their sleep, and give no speed-up. Measure with --clock wall."
)
_NOT_RUN = "Some cases were not run with {}, and count there as misses."
_NO_STUDIES = "Some studies are not supported by {}. Those count as misses, and not as wrong answers."
_UNDIVIDED = "No end of the build is marked by {}, so all of the time counts as the solve phase."
_REMEMBERS = "Answers were remembered between rounds by {}, so only the first call counts."
_ELSEWHERE = "The speed-up of {} crosses machines, so it is partly that of the hardware."
_BELOW = "Look at these feasible answers, more than 0.01% cheaper than the published cost: {}."
_UNKNOWN = "The gap is unknown on {}: no cost is published, and only one solver has a feasible answer."
_UNPROVED = "No answer is feasible on {}, but nothing proves that none is; opfbench run --extend --bounds may."
_VERSIONS = "The cells of {} come from several versions of the code or its data."


def troubles(cells: pd.DataFrame) -> pd.DataFrame:
    """Wrong answers first, then the cells that ended in an error or at a limit other than that on iterations."""
    bad = cells[(cells.verdict == "wrong") | ~(cells.status.isin(("converged", "iteration_limit")) | cells.solved)]
    table = pd.DataFrame({"cell": bad.name, "outcome": bad.outcome, "message": bad.message})
    return table.sort_values("outcome", ascending=False, kind="stable")


def missing_cells(runs: Sequence[Run], cells: pd.DataFrame) -> list[str]:
    """Those that a run was asked for, and none has."""
    return sorted({name for run in runs for name in run.missing} - set(cells.name))


def describe_missing(names: list[str]) -> str:
    return f"It lacks {len(names)} of its cells: {listed(names)}."


def cautions(runs: Sequence[Run], cells: pd.DataFrame, ranking: Ranking) -> list[str]:
    """What a reader must know before trusting any figure."""
    notes = []
    if missing := missing_cells(runs, cells):
        notes.append(f"This run is unfinished. {describe_missing(missing)}")
    for solver, count in cells[cells.verdict == "wrong"].groupby("solver").size().items():
        notes.append(f"{solver} claimed {counted(count, 'answer')} that the check shows to be wrong.")
    notes += _too_dear(ranking)
    flagged = ranking.table.set_index("solver")["flags"]
    undivided = (ranking.cells.build_cpu == 0).groupby(ranking.cells.solver).all()
    by_phase = (cells.timed != BUILD_PLUS_SOLVE).any()
    unknown = solver_cells(cells[has_unknown_gap(cells) & cells.certified_gap.isna()])
    unproved = (cells.status == "infeasible") & ~cells.proved_infeasible & cells.best_known.isna()
    unproved &= (cells.kind != SWITCHING) & cells.states.isna()
    for names, note in (
        (flagged.index[flagged.str.contains(WAITS)], _WAITS),
        (flagged.index[flagged.str.contains("not run")], _NOT_RUN),
        (cells.solver[(cells.reason == "unsupported") & cells.states.notna()].unique(), _NO_STUDIES),
        (undivided.index[undivided & by_phase], _UNDIVIDED),
        (cells.solver[cells.remembers].unique(), _REMEMBERS),
        (flagged.index[flagged.str.contains("another machine")], _ELSEWHERE),
        ((cells.case + "/" + cells.solver)[cells["flags"].str.contains("below_published")].unique(), _BELOW),
        (unknown.case.unique(), _UNKNOWN),
        (cells.case[cells.proved_infeasible].unique(), "Proved infeasible: {}. A solver that says so has solved it."),
        (cells.case[unproved].unique(), _UNPROVED),
        (_in_several_versions(cells), _VERSIONS),
    ):
        if len(names):
            notes.append(note.format(listed(list(names), most=4)))
    partial = cells[cells.not_modelled != ""].drop_duplicates("case").groupby("not_modelled").case
    notes += [
        f"Not modelled in {listed(list(names), most=4)}: {text}." for text, names in list(partial)[:_OMISSIONS_LISTED]
    ]
    if len(threads := {run.threads for run in runs}) > 1:
        notes.append(f"These runs allowed different numbers of threads: {listed(sorted(threads))}.")
    return notes


def _too_dear(ranking: Ranking) -> list[str]:
    dear = ranking.cells[ranking.cells.outcome == TOO_DEAR]
    largest = dear.groupby("label").gap.max().sort_values(kind="stable")
    if largest.empty:
        return []
    solvers = listed([f"{solver} (by up to {at_most(gap)})" for solver, gap in largest.items()], most=4)
    return [f"Feasible, but too dear to count as solved: {solvers}. To allow more, use opfbench report --max-gap N%."]


def _in_several_versions(cells: pd.DataFrame) -> list[str]:
    """Solvers whose cells differ in the hash of their code, or of one data file."""
    hashes = defaultdict(set)
    for cell in cells.itertuples():
        for file, digest in {"": cell.solver_hash, **cell.data_files}.items():
            if digest not in ("", "output"):
                hashes[cell.solver, file].add(str(digest))
    return sorted({solver for (solver, _), found in hashes.items() if len(found) > 1})
