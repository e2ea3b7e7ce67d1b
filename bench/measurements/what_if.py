"""Time `opfbench outages` and a year's profile against IPOPT's solves of the same problems.

python -m bench.measurements.what_if

Ours is the whole command in this process, from reading the case, without proofs or tables. IPOPT's is only the solve
phase of ipopt-polar, as a mean over a sample.
Outages that split the network count only against ours.
"""

import contextlib
import io
import os
import tempfile
import time
from pathlib import Path

from bench import ONE_THREAD

os.environ.update(ONE_THREAD)

import numpy as np

import cases
import solvers
from bench.cli import main as opfbench

_OUTAGE_CASE, _PROFILE_CASE = "pglib_opf_case1354_pegase", "pglib_opf_case118_ieee"
_HOURS, _SAMPLE = 8760, 40


def _seconds(*arguments: object) -> float:
    began = time.process_time()
    with contextlib.redirect_stdout(io.StringIO()), contextlib.redirect_stderr(io.StringIO()):
        opfbench(list(map(str, arguments)))
    return time.process_time() - began


def _compare(what: str, ours: float, count: int, sample: list[cases.Network]) -> None:
    theirs = count * float(np.mean([solvers.solve(network, "ipopt-polar").time.solve_cpu for network in sample]))
    print(
        f"{what}: {count:,} solves in {ours:.1f} s, against IPOPT's {theirs:.0f} s: {theirs / ours:.0f} times as fast"
    )


def _outages(folder: Path, random: np.random.Generator) -> None:
    ours = _seconds("outages", _OUTAGE_CASE, "--proof-time", 0, "--csv", folder / "outages.csv")
    table = np.genfromtxt(folder / "outages.csv", delimiter=",", names=True, dtype=None, encoding="utf-8")
    rows, network = table["row"][table["result"] != "islands"], cases.load_case(_OUTAGE_CASE)
    sample = [cases.with_outage(network, branches=[row]) for row in random.choice(rows, _SAMPLE, replace=False)]
    _compare("outages", ours, len(rows), sample)


def _profiles(folder: Path, random: np.random.Generator) -> None:
    """A daily and a yearly swing, with noise: of 1% on a factor for all loads, or of 5% on each bus's own."""
    network, hours = cases.load_case(_PROFILE_CASE), np.arange(_HOURS)
    level = 0.78 + 0.12 * np.sin(2 * np.pi * hours / 24) + 0.08 * np.cos(2 * np.pi * hours / _HOURS)
    loaded = network.buses.load.real > 0
    own = np.outer(level, network.buses.load.real[loaded] * network.base_mva)
    for what, names, values in (
        ("a factor", ["factor"], level * random.normal(1, 0.01, _HOURS)),
        ("loads by bus", list(map(str, network.buses.id[loaded])), own * random.normal(1, 0.05, own.shape)),
    ):
        path = folder / "profile.csv"
        np.savetxt(path, np.column_stack([hours, values]), "%.6g", ",", header=",".join(["hour", *names]), comments="")
        ours = _seconds("solve", _PROFILE_CASE, "--profile", path)
        chosen = set(random.choice(_HOURS, _SAMPLE, replace=False).tolist())
        sample = [step for hour, (_, step) in enumerate(cases.Profile(network, path)) if hour in chosen]
        _compare(f"profile of {what}", ours, _HOURS, sample)


def main() -> None:
    for solver in ("block-ipm", "ipopt-polar"):  # so that both are compiled and loaded
        solvers.solve(cases.load_case(_PROFILE_CASE), solver)
    with tempfile.TemporaryDirectory() as folder:
        for study in (_outages, _profiles):
            study(Path(folder), np.random.default_rng(0))


if __name__ == "__main__":
    main()
