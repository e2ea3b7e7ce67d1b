"""Comparisons made within each problem. Each gives one number per problem, the unit of evidence."""

import numpy as np
import pandas as pd

from analysis.table import REPLAY, option, paper_cells, varying


def ipopt_on_stepped_costs(cells: pd.DataFrame) -> pd.DataFrame:
    """One converged `ipopt` cell per case: with ILIV's stepped costs if it was run so."""
    ipopt = cells[(cells.solver == "ipopt") & cells.converged]
    ranked = ipopt.assign(exact=option(ipopt, "cost_steps") != "20").sort_values("exact", kind="stable")
    return ranked.drop_duplicates("case").set_index("case")


def speedup_over_ipopt(cells: pd.DataFrame, phase: str) -> pd.Series:
    """Log of IPOPT's time over that of the fastest converged, cold, step-limited setting: the paper's comparison."""
    ours = paper_cells(cells)
    ours = ours[ours.solved & (ours.step != "none") & (option(ours, "warm_start") != "true")]
    ratio = ipopt_on_stepped_costs(cells)[phase] / ours.groupby("case").cpu.min()
    return np.log(ratio[ratio > 0].astype(float))


def gaps_to_ipopt(cells: pd.DataFrame) -> pd.DataFrame:
    """The converged ILIV cells, with their relative `excess` in cost over IPOPT."""
    ours = paper_cells(cells)
    ours = ours[ours.solved]
    excess = ours.objective / ours.case.map(ipopt_on_stepped_costs(cells).objective).astype(float) - 1
    return ours.assign(excess=excess)[np.isfinite(excess)]


def paired(cells: pd.DataFrame, name: str, first: str, second: str) -> pd.DataFrame:
    """Cells that differ only in one option, side by side, with the suffixes _1 and _2."""
    rest = [repr(sorted((k, v) for k, v in options.items() if k != name)) for options in cells.options]
    cells, level = cells.assign(rest=pd.Series(rest, index=cells.index, dtype=object)), option(cells, name)
    return cells[level == first].merge(
        cells[level == second], on=["case", "solver", "start", "rest"], suffixes=("_1", "_2")
    )


def objective_shift(cells: pd.DataFrame) -> pd.Series:
    """The mean relative change in cost from the tolerance 0.005 to 0.001, where both converge."""
    ours = paper_cells(cells)
    pairs = paired(ours[ours.solved], "tolerance", "0.005", "0.001")
    return (pairs.objective_2 / pairs.objective_1 - 1).groupby(pairs.case).mean()


def replay_gains(cells: pd.DataFrame) -> pd.DataFrame:
    """Each replayed sequence of LPs, with its cold over warm `time_gain` and `pivot_gain`."""
    pairs = paired(cells[(cells.solver == REPLAY) & (cells.status != "error")], "warm_start", "false", "true")
    pairs = pairs[(pairs.pivots_1 > 0) & (pairs.pivots_2 > 0)]
    return pairs.assign(time_gain=pairs.cpu_1 / pairs.cpu_2, pivot_gain=pairs.pivots_1 / pairs.pivots_2)


def regret_of_one_setting(cells: pd.DataFrame) -> pd.Series:
    """Log of the time with the best step setting overall over the time with the problem's own best.

    Both are chosen on one half of the cells and timed on the other, so that luck cannot win.
    """
    ours = paper_cells(cells)
    splits = [values for name, values in varying(ours.assign(solver="iliv")).items() if name != "a"]
    if not splits or ours.step.nunique() < 2 or ours.case.nunique() < 2:
        return pd.Series(dtype=float)
    first = splits[0] == splits[0].iloc[0]
    halves = [np.log(half.cpu).groupby([half.case, half.step]).mean().unstack() for half in (ours[first], ours[~first])]
    choose, test = halves[0].dropna().align(halves[1].dropna(), join="inner")
    if choose.empty:
        return pd.Series(dtype=float)
    regrets = [
        b[a.mean().idxmin()] - b.to_numpy()[np.arange(len(a)), a.to_numpy().argmin(axis=1)]
        for a, b in ((choose, test), (test, choose))
    ]
    return sum(regrets) / 2
