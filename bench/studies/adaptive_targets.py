"""The figures of docs/adaptive.md, from the results of the suites adaptive, restart, scale and ablation."""

import sys
import warnings
from pathlib import Path

import numpy as np
import pandas as pd

import analysis
from analysis.models import growth
from analysis.ranking import log_speedups, rank
from analysis.stats.interval import mean_estimate
from analysis.table import configuration, option


def _cells(folder: Path, *suites: str) -> pd.DataFrame:
    """A hit is a converged answer, feasible to 1e-6 p.u. and within 0.1% of the best known cost."""
    cells = analysis.tidy([analysis.read_results(folder / suite) for suite in suites], analysis.Criteria(1e-6))
    return cells.assign(hit=cells.solved)


def baseline_cells(cells: pd.DataFrame) -> pd.DataFrame:
    return rank(cells, "ipopt-polar").baseline_cells


def _speedup(ours: pd.DataFrame, theirs: pd.DataFrame, phase: str) -> str:
    return mean_estimate(log_speedups(ours, theirs, phase).groupby(ours.network).mean()).as_ratio()


def accuracy_and_speed(cells: pd.DataFrame) -> None:
    ipopt, pglib, large = baseline_cells(cells), cells.case.str.startswith("pglib"), cells.buses >= 500
    groups = {
        "paper": ~pglib,
        "PGLib to 300 buses": pglib & ~large,
        "typical from 500": large & ~cells.case.str.contains("__"),
    }
    groups |= {f"{kind} from 500": large & cells.case.str.endswith(kind) for kind in ("api", "sad")}
    for name, mask in groups.items():
        ours = cells[mask & (cells.solver == "iliv-adaptive")]
        print(
            f"{name}: {ours.hit.sum()} of {len(ours)} hit (IPOPT {ipopt.hit[ours.case].sum()}); "
            f"median |gap| {ours.gap.abs().median():.4%};"
            f" worst gap {ours.gap.max():.4%}; against IPOPT's solve {_speedup(ours, ipopt, 'solve_cpu')},"
            f" build plus solve {_speedup(ours, ipopt, 'cpu')}; iterations {ours.iterations.median():g}"
        )
    ours = cells[cells.solver == "iliv-adaptive"]
    quadratic = cells[cells.solver == "iliv-quadratic"].assign(solved=True)  # its time to stop counts, converged or not
    for a, theirs in quadratic.groupby(option(quadratic, "a")):
        print(f"paper: against cold iliv-quadratic a={a}: {_speedup(ours, theirs.set_index('case'), 'cpu')}")
    ratios = np.exp(log_speedups(ours, ipopt, "solve_cpu"))
    print(
        "losses from 500 buses:",
        {ours.case[i]: round(float(r), 2) for i, r in ratios[(ratios < 1) & (ours.buses >= 500)].items()},
    )


def prices(cases: list[str]) -> None:
    """Solves again, for results hold no prices. A difference counts against 1 $/MWh where the price is lower."""
    from cases import load_case
    from solvers import solve

    medians = {}
    for name in cases:
        with warnings.catch_warnings(action="ignore"):
            network = load_case(name)
        ours, theirs = (solve(network, solver).lmp for solver in ("iliv-adaptive", "ipopt-polar"))
        assert ours is not None and theirs is not None
        medians[name] = float(np.median(np.abs(ours - theirs) / np.maximum(np.abs(theirs), 1)))
    worst = max(medians, key=medians.__getitem__)
    print(f"prices at the median bus, over {len(medians)} cases: worst {medians[worst]:.4%} ({worst})")


def restart(cells: pd.DataFrame) -> None:
    ours, cold = cells[cells.solver == "iliv-adaptive"], baseline_cells(cells)
    warm = cells[(cells.solver == "ipopt-polar") & (cells.start == "previous")].set_index("case")
    print(
        f"restart: {ours.hit.sum()} of {len(ours)} hit (IPOPT cold {cold.hit.sum()}, warm {warm.hit.sum()}); "
        "against the solve phase of"
        f" cold IPOPT {_speedup(ours, cold, 'solve_cpu')}, of warm IPOPT {_speedup(ours, warm, 'solve_cpu')}"
    )


def scale(cells: pd.DataFrame) -> None:
    typical = cells[(cells.buses >= 500) & ~cells.case.str.contains("__")]
    print(
        typical[typical.buses > 5000][["case", "solver", "hit", "build_cpu", "solve_cpu", "peak_memory_mb"]].to_string(
            index=False
        )
    )
    phases = typical.assign(cpu=typical.cpu.where(typical.solver == "iliv-adaptive", typical.solve_cpu))
    for effect in growth(phases, phases.solver):
        print(f"time per doubling of buses, {effect.scope}: {effect.estimate.as_ratio()}")


def ablation(cells: pd.DataFrame) -> None:
    whole = cells[cells.name.str.endswith("/iliv-adaptive")].set_index("case").cpu
    for label, block in cells.groupby(configuration(cells)):
        slower = mean_estimate(np.log(block.cpu / block.case.map(whole))).as_ratio()
        print(
            f"{label}: {block.hit.sum()} of {len(block)} hit; time {slower}; iterations {block.iterations.median():g}"
        )


def main(folder: Path) -> None:
    cells = _cells(folder, "adaptive")
    accuracy_and_speed(cells)
    restart(_cells(folder, "restart"))
    scale(_cells(folder, "adaptive", "scale"))
    ablation(_cells(folder, "ablation"))
    prices(sorted(set(cells.case[cells.buses < 1000])))


if __name__ == "__main__":
    main(Path(sys.argv[1]))
