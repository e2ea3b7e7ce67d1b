"""Time block-ipm on days against the solve phase of ipopt-polar, and see how it grows with the steps.

python -m bench.measurements.days [speed] [growth] [large] [DAY ...]
"""

import resource
import sys
from concurrent.futures import ProcessPoolExecutor
from dataclasses import replace
from multiprocessing import get_context
from statistics import geometric_mean

import numpy as np

import cases
import solvers
from cases import Study
from cases.studies.periods import OUTPUT_LIMITS

#: All of PGLib's typical cases from 100 to 1,354 buses.
_DAYS = (
    "118_ieee", "162_ieee_dtc", "179_goc", "197_snem", "200_activ", "240_pserc", "300_ieee", "500_goc", "588_sdet",
    "793_goc", "1354_pegase",
)  # fmt: skip
_GROWTH = (
    ("73_ieee_rts", 24),
    ("73_ieee_rts", 240),
    ("118_ieee", 24),
    ("118_ieee", 240),
    ("500_goc", 24),
    ("500_goc", 240),
)
_LARGE = (("73_ieee_rts", 8760), ("9241_pegase", 24))
_REPEATS = 3  # of block-ipm, whose median counts


def _day(case: str) -> Study:
    return cases.load_study(f"pglib_opf_case{case}+day")


def speed(studies: list[Study]) -> None:
    print("| Day | `block-ipm`, s | `ipopt-polar`, s | Ratio | Gap |\n| --- | --- | --- | --- | --- |")
    ratios = []
    for study in studies:
        ours = sorted((solvers.solve(study, "block-ipm") for _ in range(_REPEATS)), key=lambda found: found.time.cpu)[
            _REPEATS // 2
        ]
        theirs = solvers.solve(study, "ipopt-polar")
        if ours.verdict != "feasible" or theirs.verdict != "feasible":
            print(f"| `{study.name}` | {ours.status} | {theirs.status} | | |", flush=True)
            continue
        assert ours.objective is not None and theirs.objective is not None
        ratios.append(theirs.time.solve_cpu / ours.time.cpu)
        times = f"{ours.time.cpu:.3g} | {theirs.time.solve_cpu:.3g} | {ratios[-1]:.0f}"
        print(f"| `{study.name}` | {times} | {ours.objective / theirs.objective - 1:.0e} |", flush=True)
    print(f"On {len(ratios)} of {len(studies)}: {geometric_mean(ratios):.0f} times, and at least {min(ratios):.0f}.")


def _repeated(study: Study, steps: int) -> Study:
    """Its day again and again."""
    periods, again = study.periods, np.arange(steps) % len(study.periods)
    rows = {name: getattr(periods, name)[again] for name in ("load", "price", *OUTPUT_LIMITS)}
    return replace(study, periods=replace(periods, labels=tuple(map(str, range(1, steps + 1))), **rows))


def _peak_gb() -> float:
    return resource.getrusage(resource.RUSAGE_SELF).ru_maxrss / (1e9 if sys.platform == "darwin" else 1e9 / 1024)


def _size_row(case: str, steps: int) -> str:
    solvers.solve(_repeated(_day("5_pjm"), 2), "block-ipm")  # loads the libraries
    before, found = _peak_gb(), solvers.solve(_repeated(_day(case), steps), "block-ipm")
    figures = (
        f"{found.verdict} | {found.iterations} | {found.time.cpu:.3g} | {_peak_gb() - before:.3g} | {_peak_gb():.3g}"
    )
    return f"| `{case}` | {steps:,} | {figures} |"


def sizes(rows: tuple[tuple[str, int], ...]) -> None:
    """Each in a new process, whose peak memory is then its own."""
    print("| Case | Steps | Verdict | Iterations | CPU, s | Added memory, GB | Peak, GB |\n" + "| --- " * 7 + "|")
    for row in rows:
        with ProcessPoolExecutor(1, get_context("spawn")) as pool:
            print(pool.submit(_size_row, *row).result(), flush=True)


def main(*words: str) -> None:
    parts = [word for word in words if word in ("speed", "growth", "large")] or ["speed", "growth", "large"]
    if "speed" in parts:
        speed([cases.load_study(word) for word in words if word not in parts] or list(map(_day, _DAYS)))
    for part, rows in (("growth", _GROWTH), ("large", _LARGE)):
        if part in parts:
            sizes(rows)


if __name__ == "__main__":
    main(*sys.argv[1:])
