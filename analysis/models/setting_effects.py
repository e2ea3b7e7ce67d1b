"""What each setting does, network by network."""

from dataclasses import dataclass

import numpy as np
import pandas as pd

from analysis.models.matched_pairs import by_case, by_network, matched
from analysis.models.regression import LEAST_PROBLEMS, Study
from analysis.results.factors import levels, spell, varying, without_seeds
from analysis.stats.interval import Estimate, mean_estimate


@dataclass(frozen=True, eq=False)
class SettingEffect:
    term: str  #: as in effects.csv: factor=level
    baseline: str
    pairs: pd.DataFrame
    solver: str = ""  #: none for the paper's variants, which count as one

    @property
    def key(self) -> tuple[str, str, str]:
        return self.solver, self.term, self.baseline

    def by_unit(self, column: str) -> pd.Series:
        """By network, or by problem where there are too few problems to speak of networks."""
        few = self.pairs.case.nunique() < LEAST_PROBLEMS
        return by_case(self.pairs, column) if few else by_network(self.pairs, column)

    def mean(self, column: str) -> Estimate:
        return mean_estimate(self.by_unit(column))

    def networks(self) -> pd.DataFrame:
        """Smallest first: the logs `time` and `measured`, and the shares `solved_base` and `solved_new`."""
        columns = {name: self.by_unit(name) for name in ("buses", "time", "measured", "solved_base", "solved_new")}
        return pd.DataFrame(columns).sort_values("buses", kind="stable")


def setting_effects(study: Study) -> list[SettingEffect]:
    """Each level against its factor's baseline, where twins were run."""
    effects = []
    for name, values in study.factors.items():
        baseline, *others = levels(values)
        for level in others:
            pairs = matched(study.cells, study.factors, name, baseline, [level])
            effects.append(SettingEffect(f"{name}={level}", f"{name}={baseline}", pairs))
    return [effect for effect in effects if len(effect.pairs)]


def effects_by_solver(study: Study) -> list[SettingEffect]:
    """The same for each solver apart, against its default if that ran. One start may help one and hinder another."""
    effects = []
    for solver, own in study.cells.groupby("solver"):
        factors = varying(own)
        for name, values in factors.items():
            grouped = without_seeds(values) if name == "start" else values
            defaults = {spell(defaults[name]) for defaults in own.defaults if name in defaults}
            baseline, *others = sorted(levels(grouped), key=lambda level: level not in defaults)
            for level in others:
                pairs = matched(own, {**factors, name: grouped}, name, baseline, [level])
                effects.append(SettingEffect(f"{name}={level}", f"{name}={baseline}", pairs, str(solver)))
    return [effect for effect in effects if len(effect.pairs)]


def settings_table(effects: list[SettingEffect]) -> pd.DataFrame:
    """For each setting, a row with no network for the mean, and then a row for each network."""
    rows = []
    for effect in effects:
        time, gain = effect.mean("time"), effect.mean("gain")
        networks = effect.networks()
        intervals = (*np.exp([time.low, time.high]), gain.low, gain.high)
        for name, row in (("", networks.mean()), *networks.iterrows()):
            figures = [np.exp(row.time), row.solved_new, row.solved_base]
            figures += [np.nan] * len(intervals) if name else intervals
            rows.append((effect.term, effect.baseline, name, *figures, effect.solver, np.exp(row.measured)))
    columns = ["term", "baseline", "network", "time_ratio", "share", "baseline_share"]
    columns += ["time_low", "time_high", "gain_low", "gain_high", "solver", "measured_ratio"]
    return pd.DataFrame(rows, columns=columns)
