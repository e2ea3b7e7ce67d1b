"""What each setting does to time and to convergence."""

import numpy as np
import pandas as pd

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


def settings(evidence: Evidence) -> list[Block]:
    effects = evidence.settings[:_MOST_SETTINGS]
    if not effects:
        return []
    study = evidence.studies[0]
    success = "converge" if evidence.paper_study else "are solved"
    printed = paper_effects(evidence.printed_study) if evidence.printed_study else []
    return [
        *step_rule_curves(evidence),
        "Each setting is compared with its baseline in pairs of runs that differ in nothing else. Every network has "
        "its own effect, and the figures are their mean, with a 95% interval. A run that fails counts as at least as "
        "slow as its twin, and two that fail say nothing about time.",
        Table("The settings.", _overall(effects, success), latex="effects", prose=True),
        Plot("effects", "Time against the baseline. Small dots are networks.", figures.forest(effects, printed)),
        Table(
            "The change in time on each network. Blank: no pair has a run that succeeded.", _by_network(effects), True
        ),
        *bullets(study.notes),
    ]


def _overall(effects: list[SettingEffect], success: str) -> pd.DataFrame:
    rows = [
        {
            "setting": in_words(effect.term),
            "against": in_words(effect.baseline),
            "time": effect.mean("time").as_change(),
            "time per iteration": effect.mean("time_per_iteration").as_change(),
            f"runs that {success}": " against ".join(
                f"{effect.mean(side).value:.0%}" for side in ("solved_new", "solved_base")
            ),
            "difference": effect.mean("gain").as_points(),
        }
        for effect in effects
    ]
    return pd.DataFrame(rows)


def _by_network(effects: list[SettingEffect]) -> pd.DataFrame:
    """Single step rules are left to settings.csv, for they would make the table too wide."""
    has_any = any(effect.term == ANY_STEP for effect in effects)
    shown = [effect for effect in effects if not has_any or effect.term == ANY_STEP or effect.baseline != "step=none"]
    times = pd.concat({in_words(effect.term): effect.networks().time for effect in shown}, axis=1).head(_MOST_NETWORKS)
    table = times.map(lambda log: "" if np.isnan(log) else Estimate(log).as_change().partition(" ")[0])
    return table.rename(index=network_label).reset_index(names="network")
