"""The paper's claims, each with a verdict that a stated rule computes from the data."""

from collections.abc import Iterator
from dataclasses import dataclass, replace

import numpy as np
import pandas as pd

from analysis import contrasts
from analysis.design import ANY_STEP
from analysis.models import Study
from analysis.stats.interval import Estimate, mean_estimate

HOLDS, FAILS, INCONCLUSIVE = "holds", "does not hold", "inconclusive"

_ABOVE = "Holds if the interval is above 1; does not if it is below."
_BELOW = "Holds if the interval is below 1; does not if it is above."
_NEGLIGIBLE_COST = 0.005
_PAPERS_GAP = -0.009


@dataclass(frozen=True)
class Claim:
    claim: str
    measure: str
    paper: str
    ours: str
    verdict: str
    rule: str
    estimable: bool  #: this run has a figure for it


def _verdict(holds: bool, fails: bool) -> str:
    """Every comparison with a missing interval is false, which is inconclusive."""
    return HOLDS if holds else FAILS if fails else INCONCLUSIVE


def judge_claims(cells: pd.DataFrame, study: Study, printed: pd.DataFrame, printed_study: Study) -> list[Claim]:
    """The unit of all intervals is that of the study."""
    cells = cells.assign(unit=cells[study.unit])

    def effect(claim: str, measure: str, response: str, term: str, above: bool, baseline: str) -> Claim:
        comparable = any(e.term == term and e.baseline == baseline for e in study.effects)
        ours = study.get(response, term) if comparable else Estimate(np.nan)
        up, down = ours.low > 0, ours.high < 0
        verdict = _verdict(up, down) if above else _verdict(down, up)
        return Claim(
            claim,
            measure,
            printed_study.get(response, term).as_ratio(),
            ours.as_ratio(),
            verdict,
            _ABOVE if above else _BELOW,
            bool(np.isfinite(ours.value)),
        )

    odds = effect(
        "Step limits make convergence more reliable",
        "cells converged with a limit and without, and the ratio of the odds",
        "convergence_odds",
        ANY_STEP,
        True,
        "step=none",
    )
    return [
        effect("Step limits cut the time", "time with a limit / without", "cpu", ANY_STEP, False, "step=none"),
        replace(odds, paper=f"{_converged(printed_study)}; {odds.paper}", ours=f"{_converged(study)}; {odds.ours}"),
        *_speed(cells, printed),
        effect("32 cuts cost more than 16", "time with 32 / with 16", "cpu", "cuts=32", True, "cuts=16"),
        effect(
            "The tighter tolerance costs time",
            "time at 0.005 / at 0.001",
            "cpu",
            "tolerance=0.005",
            False,
            "tolerance=0.001",
        ),
        _tolerance(cells),
        _objective(cells),
        _dependence(cells, printed),
        _warm(cells),
    ]


def _over_units(by_case: pd.Series, cells: pd.DataFrame) -> Estimate:
    return mean_estimate(by_case.astype(float).groupby(cells.groupby("case").unit.first()).mean())


def _converged(study: Study) -> str:
    solved, free = study.cells.solved, study.cells.step == "none"
    return " and ".join(f"{group.sum()} of {len(group)}" for group in (solved[~free], solved[free]))


def _speed(cells: pd.DataFrame, printed: pd.DataFrame) -> Iterator[Claim]:
    def text(mean: Estimate, logs: pd.Series) -> str:
        return mean.as_ratio() + (f"; at most {np.exp(logs.max()):.3g}" if len(logs) else "")

    theirs = contrasts.speedup_over_ipopt(printed, "cpu")
    for phase, words in (("solve_cpu", "solve phase"), ("cpu", "build plus solve")):
        logs = contrasts.speedup_over_ipopt(cells, phase)
        mean, best = _over_units(logs, cells), np.exp(logs.max())
        yield Claim(
            f"ILIV is up to six times faster than IPOPT ({words})",
            "IPOPT's time / that of the fastest cold step-limited setting",
            text(mean_estimate(theirs), theirs),
            text(mean, logs),
            _verdict(mean.low > 0 and best >= 5.5, mean.high < 0 or (len(logs) > 1 and best < 3)),
            (
                "Holds if the interval is above 1 and one problem reaches about 6; does not if it is below 1, "
                "or none reaches 3."
            ),
            bool(len(logs)),
        )


def _tolerance(cells: pd.DataFrame) -> Claim:
    shift = _over_units(contrasts.objective_shift(cells), cells)
    return Claim(
        "The tighter tolerance hardly moves the objective",
        "change in cost from 0.005 to 0.001",
        "+0.15%",
        shift.as_percent(),
        _verdict(
            shift.low > -_NEGLIGIBLE_COST and shift.high < _NEGLIGIBLE_COST,
            shift.low > _NEGLIGIBLE_COST or shift.high < -_NEGLIGIBLE_COST,
        ),
        "Holds if the interval is within 0.5% of zero; does not if it is wholly outside.",
        bool(np.isfinite(shift.value)),
    )


def _objective(cells: pd.DataFrame) -> Claim:
    gaps = contrasts.gaps_to_ipopt(cells)
    gap, cheaper = _over_units(gaps.groupby("case").excess.mean(), cells), gaps[gaps.excess < -1e-6]
    bought = f"; {len(cheaper)} of {len(gaps)} answers are cheaper"
    if len(cheaper):
        share = cheaper.excess[cheaper.max_violation > 1e-6].sum() / cheaper.excess.sum()
        bought += f", and {share:.0%} of their saving comes with a violation above 1e-6 p.u."
    return Claim(
        "ILIV's objective is about 0.9% lower than IPOPT's",
        "converged ILIV cost against IPOPT on the same costs",
        "-0.9%",
        gap.as_percent() + bought * bool(len(gaps)),
        _verdict(gap.low <= _PAPERS_GAP <= gap.high < 0, gap.low > _PAPERS_GAP or gap.high < _PAPERS_GAP),
        "Holds if the interval is below 0 and contains -0.9%; does not if it excludes -0.9%.",
        bool(len(gaps)),
    )


def _dependence(cells: pd.DataFrame, printed: pd.DataFrame) -> Claim:
    regret = _over_units(contrasts.regret_of_one_setting(cells), cells)
    return Claim(
        "The best parameters depend on the problem",
        "time with one step setting for all / with each problem's own, cross-validated",
        mean_estimate(contrasts.regret_of_one_setting(printed)).as_ratio(),
        regret.as_ratio(),
        _verdict(regret.low > 0, regret.high < np.log(1.05)),
        "Holds if the interval is above 1; does not if it is below 1.05.",
        bool(np.isfinite(regret.value)),
    )


def _warm(cells: pd.DataFrame) -> Claim:
    gains = contrasts.replay_gains(cells)
    gain = _over_units(np.log(gains.time_gain.astype(float)).groupby(gains.case).mean(), cells)
    return Claim(
        "Warm starts give an easy speed-up",
        "LP time cold / warm, on the same LPs",
        "suggested, not measured",
        gain.as_ratio(),
        _verdict(gain.low > 0, gain.high < 0),
        _ABOVE,
        bool(len(gains)),
    )
