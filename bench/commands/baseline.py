"""`opfbench baseline`: a small file of answers and work, to commit and to give to `compare --no-timing`."""

import argparse
import json
from pathlib import Path
from typing import Any

from bench.campaign.pytest_session import results_of
from bench.output.destinations import check_outputs
from cases.files.replacing import write_file

_KEPT = ("case", "solver", "status", "verdict", "objective", "max_violation", "iterations", "case_hash")
_KEPT_OF_KIND = {
    "relaxation": ("kind", "lower_bound"),
    "approximation": ("kind", "repaired"),
    "switching": ("kind", "opened"),
}


def main(options: argparse.Namespace) -> int:
    check_outputs([options.file], makes_folders=True, kind="baseline")
    options.rounds = options.rounds or 1
    results = json.loads(results_of(options))
    machine = {"cpu": {"brand_raw": results["machine_info"]["cpu"].get("brand_raw")}}
    head = json.dumps({"machine_info": machine, "opfbench": results["opfbench"]}).removesuffix("}")
    lines = ",\n".join(json.dumps(_trimmed(cell)) for cell in results["benchmarks"])  # so that a diff shows cells
    Path(options.file).parent.mkdir(parents=True, exist_ok=True)
    write_file(options.file, f'{head}, "benchmarks": [\n{lines}\n]}}\n')
    print(f"Baseline: {options.file}")
    return 0


def _trimmed(cell: dict[str, Any]) -> dict[str, Any]:
    info = cell["extra_info"]
    return {
        "name": cell["name"],
        "stats": {"median": float(f"{cell['stats']['median']:.2g}")},
        "extra_info": {key: info[key] for key in (*_KEPT, *_KEPT_OF_KIND.get(info["kind"], ()))}
        | {"details": {"pivots": info["details"].get("pivots")}},
    }
