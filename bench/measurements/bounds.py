"""The figures of docs/measurements/bounds.md.

python -m bench.measurements.bounds [paper] [soc] [sdp] [dc] [sdp-large]
"""

import sys
import warnings
from typing import Any

import numpy as np
import pandas as pd

from analysis.text.words import at_most
from bench.cli import guarded

_SMALL, _MEDIUM = 300, 3375  # buses
_SHORT_LIMIT = 8.0  # seconds for each of the 69 larger cases


def _pglib(least: int, most: int) -> pd.DataFrame:
    """PGLib's published table, for the cases of these sizes."""
    from cases.catalogue import nominal_size, package_folder, require_extra

    require_extra("pglib_opf_*")
    lines = ((package_folder("pglib") or sys.exit(2)) / "opf" / "BASELINE.md").read_text(encoding="utf-8").splitlines()
    rows = [[entry.strip() for entry in line.split("|")[1:8]] for line in lines if line.startswith("| pglib")]
    table = pd.DataFrame(rows, columns=["case", "buses", "branches", "dc", "ac", "qc_gap", "soc_gap"]).set_index("case")
    table = table.apply(pd.to_numeric, errors="coerce")
    return table[[least <= nominal_size(case) <= most for case in table.index]]


def _solve(case: str, solver: str, **options: Any) -> Any:
    from cases import load_case
    from solvers import solve

    with warnings.catch_warnings(action="ignore"):
        return solve(load_case(case), solver, **options)


def _bounds(table: pd.DataFrame, method: str, **options: Any) -> pd.DataFrame:
    """Gaps are in percent of the published cost, as PGLib's are. `excess` is over block-ipm's feasible cost."""
    rows = []
    for case in table.index:
        bound, feasible = _solve(case, method, **options), _solve(case, "block-ipm")
        assert bound.verdict == "certified" and feasible.verdict == "feasible", case
        rows.append((bound.lower_bound, bound.time.cpu, bound.lower_bound / feasible.objective - 1))
    table = table.join(pd.DataFrame(rows, table.index, ["bound", "seconds", "excess"]))
    table = table.assign(gap=100 * (1 - table.bound / table.ac))
    print(
        f"{method} on {len(table)} cases: median gap {table.gap.median():.3f}%, {(table.gap <= 1).sum()} within 1%, "
        f"{(table.gap <= 0.1).sum()} within 0.1%; slowest {table.seconds.max():.1f} s; "
        f"{(table.excess > 0).sum()} above a feasible cost, and the largest excess is {table.excess.max():.1e}; "
        f"PGLib's best median {table[['qc_gap', 'soc_gap']].min(axis=1).median():.2f}%"
    )
    return table


def paper() -> None:
    from cases.paper import CURRENT_LIMITS

    for case in CURRENT_LIMITS:
        cost, *bounds = (_solve(case, solver) for solver in ("block-ipm", "soc", "sdp"))
        gaps = (at_most(cost.objective / bound.lower_bound - 1) for bound in bounds)
        print(f"| `{case}` | {cost.objective:,.2f} | {' | '.join(gaps)} |")


def soc() -> None:
    table = _bounds(_pglib(0, _MEDIUM), "soc")
    apart = (table.gap - table.soc_gap).abs()
    print(
        f"within 0.1 points of PGLib's gap: {(apart <= 0.1).sum()}; the others: {apart[apart > 0.1].round(2).to_dict()}"
    )
    _bounds(_pglib(9241, 9241).head(1), "soc")


def sdp() -> None:
    _bounds(_pglib(0, _SMALL), "sdp")
    _bounds(_pglib(1354, 1354).head(1), "sdp")


def sdp_large() -> None:
    _bounds(_pglib(_SMALL + 1, _MEDIUM), "sdp", time_limit=_SHORT_LIMIT)


def dc() -> None:
    table = _pglib(0, _MEDIUM)
    answers = [_solve(case, "dc") for case in table.index]
    table["cost"] = [answer.objective or np.nan for answer in answers]
    table["repaired"] = [(answer.repaired or {}).get("objective") or np.nan for answer in answers]
    apart, typical = (table.cost / table.dc - 1).abs()[table.dc.notna()], table[~table.index.str.contains("__")]
    dearer = typical.repaired / typical.ac - 1
    print(
        f"dc: {(apart <= 1e-3).sum()} of {len(apart)} published costs within 0.1%, the worst by {apart.max():.4%}; "
        f"the others: {apart[~(apart <= 1e-3)].to_dict()}; "
        f"infeasible on {table.cost[table.dc.isna()].isna().sum()} of the {table.dc.isna().sum()} that PGLib finds so; "
        f"{dearer.count()} of {len(typical)} typical cases repaired, "
        f"at a median {dearer.median():.2%} over the optimum "
        f"(at most {dearer.max():.1%}); "
        f"its own cost is a median {(1 - typical.cost / typical.ac).median():.1%} under it"
    )


def main() -> int:
    from cases import InputError

    parts = {"paper": paper, "soc": soc, "sdp": sdp, "dc": dc, "sdp-large": sdp_large}
    if unknown := [name for name in sys.argv[1:] if name not in parts]:
        raise InputError(f"unknown part {unknown[0]!r}; choose from {', '.join(parts)}")
    for name in sys.argv[1:] or parts:
        parts[name]()
    return 0


if __name__ == "__main__":
    sys.exit(guarded(main))
