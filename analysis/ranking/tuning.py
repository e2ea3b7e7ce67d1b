"""What a solver's best setting achieves: with hindsight, and on networks that had no part in choosing it."""

import numpy as np
import pandas as pd

from analysis.ranking.order import Ranking, ranked_as_labelled
from analysis.ranking.starts import with_median_starts
from analysis.results.factors import RANDOM, configuration, spelled_out, without_seeds
from analysis.stats.shgeom import SHIFT_SECONDS

BEST, HELD_OUT = "best, chosen after the fact", "chosen for each network on the others alone"


def sweeps(cells: pd.DataFrame, ranking: Ranking) -> dict[str, pd.DataFrame]:
    """The cells of each solver that has several settings, with their `setting`. Other seeds are no other settings."""
    cells = with_median_starts(cells)
    cells = cells.assign(setting=configuration(cells))
    ranked_start = cells.solver.map(ranking.cells.groupby("solver").start.first())
    cells = cells[(without_seeds(cells.start) != RANDOM) | (cells.start == ranked_start)]
    return {str(solver): own for solver, own in cells.groupby("solver") if own.setting.nunique() > 1}


def best_settings(own: pd.DataFrame, penalty: float) -> list[str]:
    """Of one solver, by the ranking's rule: cases solved, then score, then mean gap."""
    figures = pd.DataFrame(
        {
            "solved": own.solved,
            "time saved": np.log((penalty + SHIFT_SECONDS) / (own.charged.clip(upper=penalty) + SHIFT_SECONDS)),
            "gap saved": (1 - own.gap.fillna(0).clip(0, 1)).where(own.usable, 0),
        }
    )
    figures["time saved"] *= own.solved
    sums = figures.groupby(own.setting).sum()
    return list(sums.sort_values(list(sums), ascending=False, kind="stable").index)


def rank_tuned(cells: pd.DataFrame, ranking: Ranking) -> Ranking:
    """Two rows for each solver that was swept. With a single network none can be left out, and there is one."""
    parts = []
    for solver, own in sweeps(cells, ranking).items():
        best = own[own.setting == best_settings(own, ranking.penalty)[0]]
        parts.append(best.assign(chosen=BEST, label=f"{spelled_out(best).iloc[0]} ({BEST})"))
        if own.network.nunique() > 1:
            unseen = pd.concat(
                tried[tried.setting == best_settings(own[own.network != network], ranking.penalty)[0]]
                for network, tried in own.groupby("network")
            )
            picks = "; ".join(sorted(set(unseen.setting)))
            parts += [unseen.assign(setting=picks, chosen=HELD_OUT, label=f"{solver} ({HELD_OUT})")]
    return ranked_as_labelled(pd.concat(parts, ignore_index=True) if parts else ranking.cells.iloc[:0], ranking)
