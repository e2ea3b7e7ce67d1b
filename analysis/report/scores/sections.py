"""What the report on learned models says."""

from collections.abc import Sequence

import numpy as np
import pandas as pd

from analysis.page.blocks import Block, Plot, Points, Section, Table, bullets
from analysis.page.styles import styles
from analysis.report.scores import figures
from analysis.report.scores.starts import CAPTION, starts_table
from analysis.scores import BY_KIND, MISS, geometric_mean, measured
from analysis.text.words import counted, rounded, share

_TOLERANCE, _GOOD_GAP = 1e-4, 1e-3  # as for a solved case of a campaign
_CAUSES = 2  # of a model's failures, that are told
_RULES = (
    f"Feasible: as it stands, to {_TOLERANCE:g} p.u. A violation with > is of a model that gives no angles. "
    "Gap: the cost after repair over the label's, never below zero. "
    "Speed-up: block-ipm's time over that of prediction plus repair. Over IPOPT: the same for its solve phase. "
    "As a start: block-ipm's time from its own best start, over prediction plus its time from there. "
    "Each speed-up is a geometric mean. These gaps and speed-ups are as measured, on the samples that succeed. "
    "To compare models, and in scores.csv, a failure is charged the gap of the dearest dispatch, at least 100%, "
    f"and a speed-up of {MISS}."
)


def summary_table(scores: pd.DataFrame, samples: pd.DataFrame) -> pd.DataFrame:
    scores = scores.merge(measured(samples), on="model")

    def shown(column: str, counts: pd.Series) -> list[str]:
        is_gap, texts = column.startswith("gap"), []
        for value, count, row in zip(scores[f"measured_{column}"], counts, scores.itertuples(), strict=True):
            text = share(value) if is_gap else ("" if row.timed else "<") + rounded(value)
            texts.append("-" if np.isnan(value) else text + (f" on {count:,}" if count < row.samples else ""))
        return texts

    return pd.DataFrame(
        {
            "model": scores.model,
            "feasible": [f"{count:,}" for count in scores.feasible],
            "worst violation": list(map(_violation_text, scores.violation_max, scores.whole)),
            "repaired": [f"{count:,}" for count in scores.repaired],
            "mean gap": shown("gap_mean", scores.repaired),
            "95th centile": shown("gap_p95", scores.repaired),
            "worst gap": shown("gap_max", scores.repaired),
            "speed-up": shown("speedup", scores.repaired),
            "over IPOPT": shown("speedup_ipopt", scores.repaired),
            "as a start": shown("warm_speedup", scores.warm_solved),
        }
    )


def findings(scores: pd.DataFrame, samples: pd.DataFrame, baselines: Sequence[str]) -> list[tuple[str, str]]:
    """One for each model, and one on the exact solvers."""
    scores = scores.merge(measured(samples), on="model")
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
        return f"{row.model} has no feasible answer, even after repair.", _failures(own)
    best = rivals.iloc[0]
    beaten = "both baselines" if rivals.repaired.all() else f"the baseline {best.model}"
    beats = f"is cheaper than {beaten}" if row.gap_mean < best.gap_mean else f"does not beat the baseline {best.model}"
    text = f"{row.feasible:,} of its {counted(row.samples, 'prediction')} are feasible as they stand, "
    text += f"and {row.repaired:,} after repair."
    text += f" Its mean gap is {_mean_gap(row)}, against {_mean_gap(best)} for {best.model}."
    if not row.whole:
        text += " It gives no angles, so only a part of its violations can be told."
    if row.repaired < row.samples:
        text += f" Its failures count against it. {_failures(own)}"
    if not row.timed:
        text += " The time of its predictions is unknown, and counts as none."
    elif row.measured_speedup < 1:
        text += " With its repair, it is slower than an exact solve."
    return f"{row.model} {beats}.", text


def _failures(own: pd.DataFrame) -> str:
    """Each of the commonest causes with its own count, so that none is taken for all."""
    counts = own.message[~own.repaired].value_counts()
    told = [f"On {count:,} of {counted(len(own), 'sample')}: {cause}." for cause, count in counts[:_CAUSES].items()]
    others = counts[_CAUSES:].sum()
    return " ".join(told) + (f" On {others:,}: other causes." if others else "")


def _mean_gap(row: pd.Series) -> str:
    return share(row.measured_gap_mean) + (f" on the {row.repaired:,} repaired" if row.repaired < row.samples else "")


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
    if samples.exact_seconds.notna().any() and samples.repaired.any():
        against_time = figures.gap_against_time(samples, scores.merge(measured(samples), on="model"), style)
        first.append(
            Plot(
                "gap-time",
                "Over the samples that are repaired. Lower and further left is better. "
                "A hollow mark's prediction was not timed.",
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
                Table("Of each model, and of the two baselines.", summary_table(scores, samples), latex="scores"),
                _RULES,
            ],
        ),
        Section("As a start", [Table(CAPTION, starts_table(scores, samples), latex="starts")]),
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


def _violation_text(worst: float, is_whole: bool) -> str:
    """Without voltages, only some of the constraints can be measured."""
    return "not finite" if worst == float("inf") else f"{'' if is_whole else '>'}{worst:.2g}"
