"""What the report on learned models says."""

from collections.abc import Sequence

import numpy as np
import pandas as pd

from analysis.page.blocks import Block, Plot, Points, Section, Table, bullets
from analysis.page.styles import styles
from analysis.report.scores import figures
from analysis.scores import BY_KIND, MISS, geometric_mean
from analysis.text.words import counted, rounded, share

_TOLERANCE, _GOOD_GAP = 1e-4, 1e-3  # as for a solved case of a campaign
_RULES = (
    f"Feasible: as it stands, to {_TOLERANCE:g} p.u. A violation with > is of a model that gives no angles. "
    "Gap: the cost after repair over the label's, never below zero. "
    "A sample that is not repaired has the gap of the dearest dispatch, and at least 100%. "
    "Speed-up: block-ipm's time over that of prediction plus repair. Over IPOPT: the same for its solve phase. "
    "As a start: block-ipm's time from its own best start, over prediction plus its time from there. "
    f"Each speed-up is a geometric mean, with a failure as {MISS}."
)


def summary_table(scores: pd.DataFrame) -> pd.DataFrame:
    at_most = np.where(scores.timed, "", "<")

    def times(column: str) -> list[str]:
        return [f"{mark}{rounded(value)}" for mark, value in zip(at_most, scores[column], strict=True)]

    return pd.DataFrame(
        {
            "model": scores.model,
            "feasible": [f"{count:,}" for count in scores.feasible],
            "worst violation": [f"{'' if row.whole else '>'}{row.violation_max:.2g}" for row in scores.itertuples()],
            "repaired": [f"{count:,}" for count in scores.repaired],
            "mean gap": scores.gap_mean.map(share),
            "95th centile": scores.gap_p95.map(share),
            "worst gap": scores.gap_max.map(share),
            "speed-up": times("speedup"),
            "over IPOPT": times("speedup_ipopt"),
            "as a start": times("warm_speedup"),
        }
    )


def findings(scores: pd.DataFrame, samples: pd.DataFrame, baselines: Sequence[str]) -> list[tuple[str, str]]:
    """One for each model, and one on the exact solvers."""
    rivals = scores[scores.model.isin(baselines)].sort_values("gap_mean")
    points = [
        _finding(row, rivals, samples[samples.model == row.model])
        for row in scores.itertuples()
        if row.model not in baselines or not row.repaired
    ]
    exact, ipopt = geometric_mean(samples.exact_seconds), geometric_mean(samples.ipopt_seconds)
    versus = f" IPOPT's solve phase takes {rounded(1000 * ipopt)} ms." if np.isfinite(ipopt) else ""
    if np.isnan(exact):
        return [*points, ("No speed-up can be given.", "block-ipm reaches the cost of no label.")]
    return [
        *points,
        (f"An exact answer takes {rounded(1000 * exact)} ms.", f"That is block-ipm's time, with its check.{versus}"),
    ]


def _finding(row: pd.Series, rivals: pd.DataFrame, own: pd.DataFrame) -> tuple[str, str]:
    if not row.repaired:
        return f"{row.model} fails on every sample.", f"The commonest cause: {own.message.mode().iloc[0]}."
    best = rivals.iloc[0]
    beaten = "both baselines" if rivals.repaired.all() else f"the baseline {best.model}"
    beats = f"is cheaper than {beaten}" if row.gap_mean < best.gap_mean else f"does not beat the baseline {best.model}"
    text = f"{row.feasible:,} of its {counted(row.samples, 'prediction')} are feasible as they stand, "
    text += f"and {row.repaired:,} after repair."
    text += f" Its mean gap is {share(row.gap_mean)}, against {share(best.gap_mean)} for {best.model}."
    if not row.whole:
        text += " It gives no angles, so only a part of its violations can be told."
    if row.repaired < row.samples:
        text += f" The commonest failure: {own.message[~own.repaired].mode().iloc[0]}."
    if not row.timed:
        text += " The time of its predictions is unknown, and counts as none."
    elif row.speedup < 1:
        text += " With its repair, it is slower than an exact solve."
    return f"{row.model} {beats}.", text


def _violations(scores: pd.DataFrame) -> pd.DataFrame:
    by_kind = scores.set_index("model").filter(like=BY_KIND).rename(columns=lambda name: name.removeprefix(BY_KIND))
    shown = by_kind.T.map(lambda value: "not known" if np.isnan(value) else f"{value:.2g}")
    return shown.rename_axis(index="kind", columns=None).reset_index()


def sections(
    scores: pd.DataFrame, samples: pd.DataFrame, baselines: Sequence[str], remarks: list[str]
) -> list[Section]:
    style, own = styles(list(scores.model)), dict(list(samples.groupby("model", sort=False)))
    gaps = {model: 100 * rows.gap.where(rows.repaired, np.inf) for model, rows in own.items()}
    violations = {model: rows.violation for model, rows in own.items() if rows.whole.all()}
    first: list[Block] = [Points(findings(scores, samples, baselines))]
    if samples.exact_seconds.notna().any():
        against_time = figures.gap_against_time(samples, scores, style)
        first.append(
            Plot(
                "gap-time",
                "Lower and further left is better. A hollow mark's prediction was not timed.",
                against_time,
                lead=True,
            )
        )
    gap_plot = figures.distribution(gaps, 100 * figures.LEAST_GAP, "gap after repair, %", style, 100 * _GOOD_GAP)
    violation_plot = figures.distribution(
        violations, figures.LEAST_VIOLATION, "worst violation, p.u.", style, _TOLERANCE
    )
    return [
        Section("Findings", first),
        Section(
            "Scores",
            [
                *bullets(remarks),
                Table("Of each model, and of the two baselines.", summary_table(scores), latex="scores"),
                _RULES,
            ],
        ),
        Section(
            "Violations before repair",
            [
                Plot(
                    "violations", "The line is the tolerance. A model that gives no angles is left out.", violation_plot
                ),
                Table("The worst of each kind, in p.u. or radians.", _violations(scores), latex="violations"),
            ],
        ),
        Section("Gaps after repair", [Plot("gaps", f"The line is at {share(_GOOD_GAP)}.", gap_plot)]),
    ]
