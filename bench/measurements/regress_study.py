"""Score `opfbench regress` on real runs of `smoke`: `nox -s regress_study`.

Each trial gates the unchanged code, and then a working tree in which one solver burns 5% more CPU time.
The first half of the trials has a busy second core.
"""

import json
import shutil
import subprocess
import time
from pathlib import Path
from statistics import median
from tempfile import TemporaryDirectory
from typing import Any

from bench.measurements.trials import copy_code, folder_and_trials, opfbench_of, plant_slowdown, second_core
from bench.tracking.git import AUTHOR, git

_SOLVERS = ("iliv", "iliv-linear", "iliv-quadratic", "ipopt", "lp-replay")
_SLOWDOWN = 1.05


def _gate(record: Path, root: Path, slowed: str | None, busy: bool, seed: int) -> dict[str, Any]:
    """The gate's verdict, and its `seconds`. One that is already in the folder is used as it is."""
    if not record.exists():
        with TemporaryDirectory(prefix="opfbench-") as name:
            tree = Path(shutil.copytree(root, Path(name, "tree")))
            for arguments in (("init",), ("add", "."), (*AUTHOR, "commit", "-m", "Unchanged")):
                git(tree, *arguments)
            if slowed:
                plant_slowdown(tree, slowed, _SLOWDOWN)
            command = opfbench_of(tree, "regress", "HEAD", f"--seed={seed}", "--json", tree / "verdict.json")
            with second_core(busy):
                began = time.monotonic()
                ended = subprocess.run(command, cwd=tree, capture_output=True, text=True)
                seconds = time.monotonic() - began
            if not (tree / "verdict.json").exists():
                raise SystemExit(ended.stderr)
            record.write_text(json.dumps(json.loads((tree / "verdict.json").read_text()) | {"seconds": seconds}))
    return dict(json.loads(record.read_text()))


def _blamed(verdict: dict[str, Any]) -> set[str]:
    return {change["solver"] for change in verdict["changes"] if change["worse"]}


def main(folder: Path, trials: int) -> None:
    copy_code(folder / "code")
    unchanged: list[dict[str, Any]] = []
    planted: list[dict[str, Any]] = []
    for trial in range(trials):
        busy, slowed = trial < trials / 2, _SOLVERS[trial % len(_SOLVERS)]
        for name in (None, slowed):
            record = folder / f"{trial}-{name or 'unchanged'}.json"
            verdict = _gate(record, folder / "code", name, busy, trial)
            ratios = " ".join(f"{each['ratio']:.3f}" for each in verdict["times"].values())
            load = "busy" if busy else "quiet"
            print(record.stem, load, f"{verdict['seconds']:.0f} s", ratios, sorted(_blamed(verdict)), flush=True)
            (planted if name else unchanged).append(verdict | {"slowed": name})
    seconds = [verdict["seconds"] for verdict in unchanged + planted]
    phases = [{change["phase"] for change in verdict["changes"] if change["worse"]} for verdict in planted]
    counts = {
        "false alarms on unchanged code": sum(bool(_blamed(verdict)) for verdict in unchanged),
        "slowdown caught, solver named": sum(verdict["slowed"] in _blamed(verdict) for verdict in planted),
        "slowdown caught, only that solver named": sum({verdict["slowed"]} == _blamed(verdict) for verdict in planted),
        "slowdown caught, its phase named": phases.count({"solve"}),
    }
    for text, count in counts.items():
        print(f"{text}: {count} of {trials}")
    print(f"seconds: median {median(seconds):.0f}, at most {max(seconds):.0f}")


if __name__ == "__main__":
    main(*folder_and_trials(__doc__, "results/regress-study"))
