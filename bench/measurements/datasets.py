"""Time `opfbench dataset` against IPOPT, with one job and with two, and measure its memory.

python -m bench.measurements.datasets [speed] [jobs] [memory]

Ours is the wall time of the whole command, with its start-up, its checks and all its writing. IPOPT's is only the solve
phase of ipopt-polar, as a mean over the first samples. The part `memory` needs 6 GB of disk.
"""

import os
import subprocess
import sys
import tempfile
import time
from pathlib import Path

import numpy as np

import cases
import solvers
from bench.learning.datasets.recipe import LOAD, NOISE, Recipe
from bench.learning.datasets.samples import network_of

_SMALL, _MEDIUM = "pglib_opf_case118_ieee", "pglib_opf_case500_goc"
_SAMPLES = {_SMALL: 10_000, _MEDIUM: 3_000, "pglib_opf_case2000_goc": 1_000}
_FOR_IPOPT = 30
_FOR_JOBS = 20_000  # over a minute with one, so that Dask's start is a small part
_FOR_MEMORY = (10_000, 100_000)


def _command(*arguments: object) -> tuple[float, float]:
    """Its seconds, and its peak memory in MB."""
    command, began = list(map(str, [Path(sys.executable).with_name("opfbench"), *arguments])), time.monotonic()
    process = subprocess.Popen(command, stdout=subprocess.DEVNULL, stderr=subprocess.DEVNULL)
    _, status, usage = os.wait4(process.pid, 0)
    if status:
        raise RuntimeError(f"{command} failed")
    return time.monotonic() - began, usage.ru_maxrss / 1000


def _seconds(case: str, count: int, *more: object) -> float:
    with tempfile.TemporaryDirectory() as folder:
        return _command("dataset", case, "--samples", count, "--out", folder, *more)[0]


def _ipopt_seconds(case: str) -> float:
    network, recipe = cases.load_case(case), Recipe("", _FOR_IPOPT, 0, LOAD, NOISE, False, "")
    load_bus = np.flatnonzero(network.buses.load)
    drawn = (recipe.inputs(network, load_bus, number, None) for number in range(1, _FOR_IPOPT + 1))
    return float(
        np.mean([solvers.solve(network_of(network, load_bus, each), "ipopt-polar").time.solve_cpu for each in drawn])
    )


def speed() -> None:
    for case, count in _SAMPLES.items():
        ours, theirs = 1000 * _seconds(case, count) / count, 1000 * _ipopt_seconds(case)
        print(
            f"{case}: {ours:.2f} ms a sample, against IPOPT's {theirs:.0f}: {theirs / ours:.0f} times as fast",
            flush=True,
        )


def jobs() -> None:
    one, two = (_seconds(_MEDIUM, _FOR_JOBS, "--jobs", count) for count in (1, 2))
    print(f"one job {one:.1f} s, two {two:.1f} s: {one / two:.2f} times as fast", flush=True)


def memory() -> None:
    for count in _FOR_MEMORY:
        with tempfile.TemporaryDirectory() as folder:
            made, verified = (
                _command("dataset", _SMALL, "--samples", count, "--out", folder),
                _command("verify", folder),
            )
        print(
            "{:,} samples: made in {:.0f} s and {:.0f} MB, verified in {:.0f} s and {:.0f} MB".format(
                count, *made, *verified
            )
        )


if __name__ == "__main__":
    _seconds(_SMALL, 1)  # compiles
    parts = {"speed": speed, "jobs": jobs, "memory": memory}
    for name in sys.argv[1:] or parts:
        parts[name]()
