"""Rank solvers so that failing never helps.

1. More cases solved is better.
2. Then a lower score: the shifted geometric mean of the times, with PENALTY times the time limit for each case that
   is not solved. No solved case counts for more.
3. Then a lower mean gap, with a case that has no feasible answer as 100%.

Relaxations are ranked apart: by cases bounded, then by that mean gap, then by score.

`speedup` is the geometric mean over networks, on the cases that the baseline solves. A miss counts as MISS, and no
solved case counts for less. With a miss there is no interval, because a miss could widen it upwards.

Those charges are fixed before any solver runs. They are no measurements, so a reader is shown the `measured_` columns,
which leave the misses out, and which order nothing.
"""

from collections.abc import Iterator, Sequence
from dataclasses import dataclass, replace
from typing import Any

import numpy as np
import pandas as pd

from analysis.ranking.choice import at_chosen_settings
from analysis.ranking.starts import with_median_starts
from analysis.results.factors import BASELINES, configuration, spelled_out
from analysis.results.grading import RELAXATION, SOLVED
from analysis.results.reading import ResultsError
from analysis.stats.interval import Estimate, mean_estimate
from analysis.stats.shgeom import shifted_geometric_mean

PENALTY = 10  #: as in the PAR10 score of solver competitions
MISS = 1e-3
WAITS = "waits: sleeps longer than it works"
COLUMNS = [
    *("solver", "cases", "solved", "score", "speedup", "ci_low", "ci_high", "flags", "setup", "setting", "kind", "gap"),
    *("feasible", "chosen", "label", "both_solve", "measured_speedup", "measured_low", "measured_high", "measured_gap"),
]

_GAP_DECIMALS = 6  # gaps that agree this far differ by the conic solver's tolerance, and time decides
_WAITING_SHARE = 0.25  # of a solver's cells; a busy moment of the machine spoils fewer


@dataclass(frozen=True, eq=False)
class Ranking:
    table: pd.DataFrame  #: COLUMNS, best first. A figure that cannot be trusted is NaN.
    cells: pd.DataFrame  #: those that count: at most one for each label and case
    baseline: str | None
    baseline_cells: pd.DataFrame  #: by case
    penalty: float  #: seconds
    cases: int

    @property
    def labelled(self) -> pd.DataFrame:
        """For a figure, whose legend must say at which setting each solver is."""
        return self.cells.assign(solver=self.cells.label)


def rank(cells: pd.DataFrame, baseline: str | None = None, named: Sequence[str] = ()) -> Ranking:
    """A row for each solver, at one setting. `baseline` is a solver, or one of its settings."""
    cells = with_median_starts(cells)
    chosen = at_chosen_settings(cells, named, baseline)
    solvers = sorted(set(chosen.solver))
    if baseline is not None and baseline not in solvers:
        if baseline not in set(chosen.setting):
            raise ResultsError(f"the baseline {baseline!r} is not in these results; choose from {', '.join(solvers)}")
        baseline = chosen.solver[chosen.setting == baseline].iloc[0]
    return _ranked(chosen, cells, baseline or next((name for name in BASELINES if name in solvers), None))


def rank_settings(cells: pd.DataFrame, ranking: Ranking) -> Ranking:
    """The same, with a row for each setting."""
    return ranked_as_labelled(_each_setting(with_median_starts(cells)), ranking)


def rank_relaxations(cells: pd.DataFrame) -> Ranking:
    """A row for each setting. Every case that any of them ran on counts."""
    cells = _each_setting(cells[cells.kind == RELAXATION])
    ranking = _ranked(cells.assign(solver=cells.setting), cells, None)
    order = ranking.table.assign(gap=ranking.table.gap.astype(float).round(_GAP_DECIMALS))
    order = order.sort_values(["solved", "gap", "score"], ascending=[False, True, True], kind="stable")
    return replace(ranking, table=ranking.table.loc[order.index].reset_index(drop=True))


def ranked_as_labelled(cells: pd.DataFrame, ranking: Ranking) -> Ranking:
    """A row for each `label`, with the baseline, the penalty and the cases of `ranking`."""
    cells = _worst_of_repeats(cells)
    table = pd.DataFrame([_row(own, ranking) for _, own in cells.groupby("label")], columns=COLUMNS)
    is_baseline = table.setting.isin(ranking.baseline_cells.setting)
    table.loc[is_baseline, ["ci_low", "ci_high", "measured_low", "measured_high"]] = np.nan
    table = table.sort_values(["solved", "score", "gap"], ascending=[False, True, True], kind="stable")
    return replace(ranking, table=table.reset_index(drop=True), cells=cells)


def _each_setting(cells: pd.DataFrame) -> pd.DataFrame:
    return cells.assign(setting=configuration(cells), label=spelled_out, chosen="")


def _worst_of_repeats(cells: pd.DataFrame) -> pd.DataFrame:
    worst_first = cells.sort_values(["solved", "charged"], ascending=[True, False])
    return worst_first.drop_duplicates(["label", "case"]).sort_index()


def _ranked(counted: pd.DataFrame, cells: pd.DataFrame, baseline: str | None) -> Ranking:
    reference = _worst_of_repeats(counted[counted.solver == baseline]).set_index("case")
    penalty = PENALTY * float(cells.time_limit.max())
    rules = Ranking(pd.DataFrame(), counted, baseline, reference, penalty, cells.case.nunique())
    return ranked_as_labelled(counted, rules)


def measured_gap(own: pd.DataFrame) -> float:
    """The mean over feasible answers, or bounds, alone."""
    return float(own.gap[own.usable | own.solved].clip(lower=0).mean())


def mean_gap(own: pd.DataFrame, cases: int) -> float:
    """Over all cases but those whose gap is unknown. One without a feasible answer, or without a bound, counts as 1."""
    answered = own[own.usable | own.solved]
    gaps = [*answered.gap.dropna().clip(0, 1), *[1.0] * (cases - len(answered))]
    return float(np.mean(gaps)) if gaps else np.nan


def was_repaired(cells: pd.DataFrame) -> pd.Series:
    """An answer that is accurate as it stands is its own repair, at no cost in time."""
    return cells.repaired_objective.notna() & (cells.repaired_cpu > 0)


def has_unknown_gap(cells: pd.DataFrame) -> pd.Series:
    return cells.solved & cells.gap.isna() & ~cells.proved_infeasible


def _row(own: pd.DataFrame, ranking: Ranking) -> dict[str, Any]:
    baseline, cases, penalty = ranking.baseline_cells, ranking.cases, ranking.penalty
    times, logs = own.charged[own.solved].clip(upper=penalty), log_speedups(own, baseline)
    comparable = not (_waits(own) or _waits(baseline))
    measured = speedup(own, baseline) if comparable else Estimate(np.nan)
    charged = _charged_speedup(own, logs, baseline) if comparable else Estimate(np.nan)
    return {
        **{name: own[name].iloc[0] for name in ("solver", "setting", "kind", "chosen", "label")},
        "cases": cases,
        "solved": len(times),
        "score": shifted_geometric_mean([*times, *[penalty] * (cases - len(times))]),
        **dict(zip(("speedup", "ci_low", "ci_high"), _ratios(charged), strict=True)),
        **dict(zip(("measured_speedup", "measured_low", "measured_high"), _ratios(measured), strict=True)),
        "both_solve": len(logs),
        "flags": "; ".join(_flags(own, baseline, cases)),
        "setup": own.program_setup.fillna(own.setup).dropna().median(),
        "gap": mean_gap(own, cases),
        "measured_gap": measured_gap(own),
        "feasible": int(own.usable.sum()),
    }


def speedup(own: pd.DataFrame, baseline: pd.DataFrame) -> Estimate:
    """Of the logarithm, as measured."""
    return _over_networks(log_speedups(own, baseline), own)


def log_speedups(own: pd.DataFrame, baseline: pd.DataFrame) -> pd.Series:
    """As measured, for each cell that is solved both here and by the baseline, which is indexed by case."""
    theirs = own.case.map(baseline.charged[baseline.solved]).astype(float)
    return np.log(theirs / own.charged)[own.solved].dropna()


def _charged_speedup(own: pd.DataFrame, logs: pd.Series, baseline: pd.DataFrame) -> Estimate:
    """NaN if the solver solves none, or was not run on one, of the cases that the baseline solves."""
    compared = own[own.case.isin(baseline.index[baseline.solved])]
    if logs.empty or len(compared) < baseline.solved.sum():
        return Estimate(np.nan)
    estimate = _over_networks(logs.reindex(compared.index).fillna(-np.inf).clip(lower=np.log(MISS)), own)
    return estimate if compared.solved.all() else Estimate(estimate.value)


def _over_networks(logs: pd.Series, own: pd.DataFrame) -> Estimate:
    return mean_estimate(logs.groupby(own.network).mean())


def _ratios(log: Estimate) -> list[float]:
    return [float(np.exp(value)) for value in (log.value, log.low, log.high)]


def _waits(own: pd.DataFrame) -> bool:
    return bool(own.waits.mean() >= _WAITING_SHARE)


def _flags(own: pd.DataFrame, baseline: pd.DataFrame, cases: int) -> Iterator[str]:
    for outcome, count in own.outcome[~own.outcome.isin((SOLVED, "certified"))].value_counts().sort_index().items():
        yield f"{outcome}: {count}"
    if len(own) < cases:
        yield f"not run: {cases - len(own)}"
    if _waits(own):
        yield WAITS
    elsewhere = own.case.map(baseline.machine + " " + baseline.processor).astype(object)
    for words, marked in (
        ("feasible without converging", own.usable & ~own.converged),
        ("repaired", was_repaired(own)),
        ("remembers its answers", own.remembers),
        ("changes its input", own["flags"].str.contains("changed_input")),
        ("below the published cost", own["flags"].str.contains("below_published")),
        ("one cold round", own.cold & own.solved & ~own.remembers),
        ("gap unknown", has_unknown_gap(own)),
        ("on another machine than the baseline", elsewhere.notna() & (elsewhere != own.machine + " " + own.processor)),
    ):
        if marked.any():
            yield f"{words}: {marked.sum()}"
