"""What each setting does to time and to convergence."""

import numpy as np
import pandas as pd

from analysis.models.regression import limits_of_cells
from analysis.models.setting_effects import SettingEffect
from analysis.page.blocks import Block, Plot, Table, bullets
from analysis.paper.step_rules import paper_effects
from analysis.paper.study import ANY_STEP
from analysis.paper.terms import in_words, network_label
from analysis.report import figures
from analysis.report.evidence import Evidence
from analysis.report.paper.step_rule_section import step_rule_curves
from analysis.stats.interval import Estimate

_MOST_SETTINGS, _MOST_NETWORKS = 30, 80
_PAIRS = (
    "Each setting is compared with its baseline in pairs of runs that differ in nothing else. Every network has "
    "its own effect, and the figures are their mean, with a 95% interval."
)


def settings(evidence: Evidence) -> list[Block]:
    blocks: list[Block] = []
    if effects := evidence.paper_settings:
        printed = paper_effects(evidence.printed_study) if evidence.printed_study else []
        blocks += [
            *step_rule_curves(evidence),
            f"{_PAIRS} A run that fails is charged at least its twin's time, and two that fail say nothing about time.",
            *_effects("effects", effects, printed, "time", "converge"),
            *bullets(evidence.studies[0].notes),
        ]
    if effects := evidence.solver_settings:
        blocks += [
            f"{_PAIRS} Each solver stands alone. Times are as measured, in the pairs of which both are solved.",
            *_effects("solver-effects" if blocks else "effects", effects, [], "measured", "are solved"),
            *bullets([] if blocks else list(limits_of_cells(evidence.studies[0].cells))),
        ]
    return blocks


def _effects(
    name: str, effects: list[SettingEffect], printed: list[SettingEffect], time: str, success: str
) -> list[Block]:
    """`time` is the column of the pairs to show."""
    shown = effects[:_MOST_SETTINGS]
    caption = "The settings." if shown == effects else f"The first {len(shown)} settings; settings.csv has all."
    by_network = _by_network(shown, time)
    return [
        Table(caption, _overall(shown, time, success), latex=name, prose=True),
        Plot(name, "Time against the baseline. Small dots are networks.", figures.forest(shown, printed, time)),
        Table("The change in time on each network. Blank: no pair says anything about time.", by_network, True),
    ]


def _overall(effects: list[SettingEffect], time: str, success: str) -> pd.DataFrame:
    rows = [
        {
            **({"solver": effect.solver} if effect.solver else {}),
            "setting": in_words(effect.term),
            "against": in_words(effect.baseline),
            "time": effect.mean(time).as_change(),
            "time per iteration": effect.mean("time_per_iteration").as_change(),
            f"runs that {success}": " against ".join(
                f"{effect.mean(side).value:.0%}" for side in ("solved_new", "solved_base")
            ),
            "difference": effect.mean("gain").as_points(),
        }
        for effect in effects
    ]
    return pd.DataFrame(rows)


def _by_network(effects: list[SettingEffect], time: str) -> pd.DataFrame:
    """Single step rules are left to settings.csv, for they would make the table too wide."""
    has_any = any(effect.term == ANY_STEP for effect in effects)
    shown = [effect for effect in effects if not has_any or effect.term == ANY_STEP or effect.baseline != "step=none"]
    columns = {f"{effect.solver} {in_words(effect.term)}".strip(): effect.networks()[time] for effect in shown}
    times = pd.concat(columns, axis=1).head(_MOST_NETWORKS)
    table = times.map(lambda log: "" if np.isnan(log) else Estimate(log).as_change().partition(" ")[0])
    return table.rename(index=network_label).reset_index(names="network")
