"""Performance profiles: of the solvers by time and by iterations, and of each solver's settings."""

import pandas as pd

from analysis.page.blocks import Block, Plot
from analysis.page.styles import Style, styles
from analysis.ranking.tables import timed
from analysis.ranking.tuning import BEST, best_settings, sweeps
from analysis.report import figures
from analysis.report.evidence import Evidence
from analysis.stats.profile import performance_ratios
from analysis.text.words import listed

_MOST_SETTINGS = 10  # more cannot be told apart
_RATIOS = {"charged": "time / best time", "iterations": "iterations / fewest iterations"}


def profiles(evidence: Evidence) -> list[Block]:
    ranking = evidence.ranking
    cells = ranking.labelled
    caption = f"The share of cases that each solver solves within a factor of the best {timed(ranking)}."
    blocks = _profile("profiles", f"{caption} Higher is better.", cells, "charged", evidence.styles)

    counts = (cells.iterations > 0).groupby(cells.solver).transform("any")
    caption = "The same by iterations, though one method's iteration may cost far more than another's."
    if not counts.all():
        caption += f" No count from {listed(sorted(set(cells.solver[~counts])), 4)}."
    counting = cells[counts].assign(iterations=cells.iterations.clip(lower=1))
    blocks += _profile("profiles-iterations", caption, counting, "iterations", evidence.styles)

    for number, (solver, own) in enumerate(sweeps(evidence.cells, ranking).items(), start=1):
        ranked = ranking.table.set_index("solver").loc[solver]
        order = best_settings(own, ranking.penalty)
        names = {ranked.setting: ranked.label} | {setting: setting for setting in order if setting != ranked.setting}
        names[order[0]] += f" ({BEST})"
        names = dict(list(names.items())[:_MOST_SETTINGS])
        caption = f"The settings of {solver}, by time."
        if len(names) < len(order):
            caption += f" Of {len(order)}, the one that is ranked and the best {len(names) - 1} others are shown."
        own = own.assign(solver=own.setting.map(names)).dropna(subset="solver")
        blocks += _profile(f"profiles-settings-{number}", caption, own, "charged", styles(list(names.values())))
    return blocks


def _profile(name: str, caption: str, cells: pd.DataFrame, measure: str, looks: dict[str, Style]) -> list[Block]:
    """A case that a solver was not given is no failure: such solvers are left out, or else such cases."""
    ran = pd.crosstab(cells.case, cells.solver) > 0
    kept = cells.solver.map(ran.all()) if ran.all().sum() > 1 else cells.case.map(ran.all(axis=1))
    cells = cells[kept.astype(bool)]
    if cells.solver.nunique() < 2:
        return []
    ratios = performance_ratios(cells[measure].where(cells.solved).groupby([cells.case, cells.solver]).min().unstack())
    if not kept.all():
        caption += " Only those that ran on the same cases are shown."
    return [Plot(name, caption, figures.profiles(ratios, _RATIOS[measure], looks))]
