"""The figures of docs/measurements/leaderboard.md and adaptive.md, from the folder that `nox -s leaderboard` fills."""

import sys
from pathlib import Path

import numpy as np
import pandas as pd

import analysis
from analysis.models.regression import growth
from analysis.page.drawing import figure_style
from analysis.page.styles import styles
from analysis.ranking.order import rank
from analysis.ranking.tables import ranking_table
from analysis.report import figures
from analysis.results.factors import configuration
from analysis.stats.interval import mean_estimate
from analysis.text import escape

BASELINE, OURS = "ipopt-polar", ("block-ipm", "iliv-adaptive")
_HIT = analysis.Criteria(max_violation=1e-6, max_gap=1e-4)
_LEAST_PRICE = 1.0  # $/MWh: a difference between lower prices is measured against this


def _cells(folder: Path, *suites: str, criteria: analysis.Criteria = _HIT) -> pd.DataFrame:
    """A case that is in several suites counts from the last of them."""
    runs = [analysis.read_results(folder / suite) for suite in suites]
    tables = [analysis.tidy([run], criteria).assign(suite=suite) for run, suite in zip(runs, suites, strict=True)]
    cells = pd.concat(tables, ignore_index=True)
    return cells[cells.suite == cells.suite.groupby(cells.case).transform("last")]


def _ratios(ours: pd.DataFrame, theirs: pd.DataFrame, phase: str = "solve_cpu") -> pd.Series:
    """Their time over our build plus solve, by case, where they converged. Our misses count with their time."""
    return (theirs[theirs.usable & theirs.converged].set_index("case")[phase] / ours.set_index("case").cpu).dropna()


def _speedup(ours: pd.DataFrame, theirs: pd.DataFrame, phase: str = "solve_cpu") -> str:
    logs = np.log(_ratios(ours, theirs, phase))
    return mean_estimate(logs.groupby(ours.set_index("case").network).mean()).as_ratio()


def leaderboard(folder: Path) -> None:
    ranking = rank(_cells(folder, "leaderboard", criteria=analysis.Criteria()), BASELINE)
    table = ranking_table(ranking).assign(notes=ranking.table["flags"])
    print(escape.markdown_table(table.columns, table.to_numpy()))
    cells = _cells(folder, "leaderboard", "speed", "scale", criteria=analysis.Criteria())
    with figure_style():
        figure = figures.sizes(cells[cells.solved], styles(sorted(set(cells.solver))))
        figure.savefig(folder / "leaderboard.png", dpi=110)


def against_ipopt(folder: Path) -> None:
    pglib = _cells(folder, "leaderboard", "speed", "scale")
    groups = {
        "PGLib, up to 300 buses": pglib[pglib.buses <= 300],
        "typical, 500 to 3,375": pglib[pglib.buses.between(500, 3375) & ~pglib.case.str.contains("__")],
        "PGLib, 500 to 13,659": pglib[pglib.suite == "speed"],
        "PGLib, larger": pglib[pglib.suite == "scale"],
        "The paper's and MATPOWER's": _cells(folder, "matpower"),
        "Random loads and outages": _cells(folder, "outages"),
    }
    for name, cells in groups.items():
        ipopt = cells[cells.solver == BASELINE]
        for solver, own in cells[cells.solver.isin(OURS)].groupby("solver"):
            misses = own[~own.solved].set_index("case").outcome.to_dict()
            lowest = _ratios(own, ipopt).nsmallest(3).round(2).to_dict()
            print(
                f"{name}, {solver}: {own.solved.sum()} of {len(own)} (IPOPT {ipopt.solved.sum()} of {len(ipopt)}); "
                f"{_speedup(own, ipopt)}; lowest {lowest}; misses {misses}"
            )


def scale(folder: Path) -> None:
    cells = _cells(folder, "speed", "scale")
    print(
        cells[cells.buses > 25_000][["name", "outcome", "iterations", "cpu", "peak_memory_mb"]].to_string(index=False)
    )
    both = cells[cells.case.isin(cells.case[(cells.solver == BASELINE) & cells.solved])]
    phases = both.assign(cpu=both.cpu.where(both.solver != BASELINE, both.solve_cpu))
    for effect in growth(phases, phases.solver):
        print(f"time per doubling of buses, {effect.scope}: {effect.estimate.as_ratio()}")
    ipopt = both[both.solver == BASELINE]
    print(f"IPOPT's build over its solve phase: at most {(ipopt.build_cpu / ipopt.solve_cpu).max():.0%}")


def prices(folder: Path) -> None:
    """The difference from IPOPT's at the median bus. Prices are the last part of a stored answer."""
    cells = _cells(folder, "leaderboard", "speed")
    cells = cells[cells.solved].set_index(["solver", "case"])
    files = {
        cell.name: folder / suite / cell.info["answer"]
        for suite in ("leaderboard", "speed")
        for cell in analysis.read_results(folder / suite).cells
        if "answer" in cell.info
    }
    for solver in OURS:
        medians = pd.Series(dtype=float)
        for case in cells.loc[solver].index.intersection(cells.loc[BASELINE].index):
            buses = int(cells.buses[solver, case])
            ours, theirs = (np.load(files[f"{case}/{name}"])[-buses:] for name in (solver, BASELINE))
            medians[case] = np.median(np.abs(ours - theirs) / np.maximum(np.abs(theirs), _LEAST_PRICE))
        worst = medians.nlargest(4).to_dict()
        print(f"prices of {solver}: {(medians <= 1e-3).sum()} of {len(medians)} within 0.1%; {worst}")


def restart(folder: Path) -> None:
    cells = _cells(folder, "restart")
    groups = dict(list(cells.groupby(["solver", "start"])))
    for solver in OURS:
        warm = groups[solver, "previous"]
        cold = f"its own cold time {_speedup(warm, groups[solver, 'default'], 'cpu')}, " if solver == OURS[0] else ""
        print(
            f"restart of {solver}: {warm.solved.sum()} of {len(warm)}; against {cold}"
            f"the solve phase of warm IPOPT {_speedup(warm, groups[BASELINE, 'previous'])}"
        )


def ablation(folder: Path) -> None:
    cells = _cells(folder, "ablation")
    whole = cells[cells.name.str.endswith("/iliv-adaptive")].set_index("case").cpu
    for label, block in cells.groupby(configuration(cells)):
        slower = mean_estimate(np.log(block.cpu / block.case.map(whole))).as_ratio()
        print(f"{label}: {block.solved.sum()} of {len(block)}; time {slower}; iterations {block.iterations.median()}")


if __name__ == "__main__":
    for part in (leaderboard, against_ipopt, scale, prices, restart, ablation):
        part(Path(sys.argv[1]))
