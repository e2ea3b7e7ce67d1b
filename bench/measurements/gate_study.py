"""Score `opfbench compare` on real runs of `smoke`: `nox -s gate_study`.

Each trial runs the unchanged code, and a copy in which one solver burns 15% more CPU time. Every other trial has a
busy second core. Both are compared with the latest earlier run of unchanged code on a quiet machine.
"""

import json
import shutil
import subprocess
from collections import Counter
from pathlib import Path
from tempfile import TemporaryDirectory

from pytest_benchmark.utils import parse_compare_fail

import analysis
from bench.measurements.trials import copy_code, folder_and_trials, opfbench_of, plant_slowdown, second_core

_SOLVERS = ("iliv", "iliv-linear", "iliv-quadratic", "ipopt")
_SLOWDOWN = 1.15


def _measure(out: Path, root: Path, slowed: str | None, busy: bool) -> Path:
    """A run that is already in the folder is used as it is."""
    if not (out / "results.json").exists():
        with TemporaryDirectory(prefix="opfbench-") as tree:
            shutil.copytree(root, tree, dirs_exist_ok=True)
            if slowed:
                plant_slowdown(Path(tree), slowed, _SLOWDOWN)
            shutil.rmtree(out, ignore_errors=True)
            with second_core(busy):
                command = opfbench_of(Path(tree), "run", "--suite", "smoke", "--no-report", "--out", out)
                subprocess.run(command, check=True, capture_output=True)
    return out / "results.json"


def _threshold_alarms(base: Path, new: Path) -> set[str]:
    """The solvers that `--benchmark-compare-fail=median:10%` blames, by pytest-benchmark's own rule."""
    rule = parse_compare_fail("median:10%")
    before, after = (
        {entry["name"]: entry for entry in json.loads(path.read_text())["benchmarks"]} for path in (base, new)
    )
    return {
        entry["extra_info"]["solver"]
        for name, entry in after.items()
        if rule.fails(entry["stats"], before[name]["stats"])
    }


def main(folder: Path, trials: int) -> None:
    root = folder / "code"
    copy_code(root)
    base, score = _measure(folder / "0-unchanged", root, None, False), Counter[str]()
    for trial in range(1, trials + 1):
        busy, slowed = trial % 2 == 1, _SOLVERS[(trial - 1) // 2 % len(_SOLVERS)]
        unchanged = _measure(folder / f"{trial}-unchanged", root, None, busy)
        planted = _measure(folder / f"{trial}-{slowed}", root, slowed, busy)
        for run in (unchanged, planted):
            found = analysis.compare(analysis.read_results(base), analysis.read_results(run))
            blamed = {
                "opfbench compare": {change.solver for change in found.regressions},
                "median:10%": _threshold_alarms(base, run),
            }
            for gate, solvers in blamed.items():
                score[f"{gate}: false alarms"] += run == unchanged and bool(solvers)
                score[f"{gate}: slowdown caught, solver named"] += run == planted and slowed in solvers
                score[f"{gate}: slowdown caught, only that solver named"] += run == planted and solvers == {slowed}
            times = {solver: estimate.as_ratio() for solver, estimate in found.times.items()}
            print(run.parent.name, "busy" if busy else "quiet", sorted(blamed["opfbench compare"]), times, flush=True)
        base = base if busy else unchanged
    for name, count in sorted(score.items()):
        print(f"{name}: {count} of {trials}")


if __name__ == "__main__":
    main(*folder_and_trials(__doc__, "results/gate-study"))
