"""What each setting does, network by network, and which to choose."""

from collections.abc import Iterator
from dataclasses import dataclass

import numpy as np
import pandas as pd

from analysis.claims import MATTERS
from analysis.contrasts import charged_time, limit_pairs
from analysis.design import ANY_STEP, levels
from analysis.models import LEAST_PROBLEMS, Study
from analysis.pairs import by_case, by_network, matched
from analysis.stats.interval import Estimate, mean_estimate

#: A looser tolerance is quicker only because it accepts worse answers, so none is recommended.
_ACCURACY = "tolerance"


@dataclass(frozen=True, eq=False)
class SettingEffect:
    term: str  #: as in effects.csv: factor=level
    baseline: str
    pairs: pd.DataFrame

    def by_unit(self, column: str) -> pd.Series:
        """By network, or by problem where there are too few problems to speak of networks."""
        few = self.pairs.case.nunique() < LEAST_PROBLEMS
        return by_case(self.pairs, column) if few else by_network(self.pairs, column)

    def mean(self, column: str) -> Estimate:
        return mean_estimate(self.by_unit(column))

    def networks(self) -> pd.DataFrame:
        """Smallest first: the log `time`, and the shares `solved_base` and `solved_new`."""
        columns = {name: self.by_unit(name) for name in ("buses", "time", "solved_base", "solved_new")}
        return pd.DataFrame(columns).sort_values("buses", kind="stable")


def setting_effects(study: Study) -> list[SettingEffect]:
    """Each level against its factor's baseline, where twins were run. Solvers are compared in the ranking."""
    effects = [SettingEffect(ANY_STEP, "step=none", limit_pairs(study.cells))] if "step" in study.factors else []
    for name, values in study.factors.items():
        baseline, *others = levels(values)
        for level in others if name != "solver" else ():
            pairs = matched(study.cells, study.factors, name, baseline, [level])
            effects.append(SettingEffect(f"{name}={level}", f"{name}={baseline}", pairs))
    return [effect for effect in effects if len(effect.pairs)]


def settings_table(effects: list[SettingEffect]) -> pd.DataFrame:
    """For each setting, a row with no network for the mean, and then a row for each network."""
    rows = []
    for effect in effects:
        time, gain = effect.mean("time"), effect.mean("gain")
        networks = effect.networks()
        intervals = (*np.exp([time.low, time.high]), gain.low, gain.high)
        for name, row in (("", networks.mean()), *networks.iterrows()):
            figures = np.exp(row.time), row.solved_new, row.solved_base
            rows.append((effect.term, effect.baseline, name, *figures, *([np.nan] * 4 if name else intervals)))
    columns = ["term", "baseline", "network", "time_ratio", "share", "baseline_share"]
    return pd.DataFrame(rows, columns=[*columns, "time_low", "time_high", "gain_low", "gain_high"])


def step_curves(study: Study) -> pd.DataFrame:
    """A row for each step rule: its `rule`, `a`, `converged` share, and log `time` over that of the quickest rule.

    Only settings that were run with every rule count. A run that fails counts as the slowest of its setting.
    """
    cells = study.cells
    others = [values.loc[cells.index].fillna("") for name, values in study.factors.items() if name != "step"]
    setting = cells.groupby([cells.case, *others]).ngroup()
    cells = cells.assign(setting=setting)[cells.step.groupby(setting).transform("nunique") == cells.step.nunique()]
    logs = np.log(charged_time(cells, cells.setting)).where(cells.solved.groupby(cells.setting).transform("any"))
    cells = cells.assign(time=logs - logs.groupby(cells.setting).transform("min"))
    rows = []
    for step, own in cells.groupby("step"):
        rule, _, a = str(step).partition(" a=")
        rows.append((step, rule, float(a or np.nan), by_network(own, "solved").mean(), by_network(own, "time").mean()))
    return pd.DataFrame(rows, columns=["step", "rule", "a", "converged", "time"]).sort_values(["rule", "a"])


@dataclass(frozen=True)
class Recommendation:
    step: str
    converged: float  #: the share of that step rule's runs
    others: list[str]  #: factor=level


def recommend(curves: pd.DataFrame, effects: list[SettingEffect]) -> Recommendation | None:
    """The step rule that converges most often, and of equals the quickest."""
    if len(curves) < 2 or not curves.converged.any():
        return None
    best = curves.round({"converged": 9}).sort_values(["converged", "time"], ascending=[False, True]).iloc[0]
    return Recommendation(best.step, best.converged, list(_best_levels(effects)))


def _best_levels(effects: list[SettingEffect]) -> Iterator[str]:
    """A factor leaves its baseline for the quickest level that is worth it, and not surely less reliable.

    A choice must be made however little is known, so the time is taken at its best estimate.
    """
    for baseline in dict.fromkeys(effect.baseline for effect in effects):
        if baseline.partition("=")[0] not in ("step", _ACCURACY):
            own = [effect for effect in effects if effect.baseline == baseline]
            quicker = [effect for effect in own if effect.mean("time").value < np.log(1 - MATTERS)]
            better = [effect for effect in quicker if not effect.mean("gain").high < 0]
            yield min(better, key=lambda effect: effect.mean("time").value).term if better else baseline
