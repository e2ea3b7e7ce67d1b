"""What the harness itself costs per cell: `python -m bench.measurements.overhead`."""

import subprocess
import sys
import time
from pathlib import Path
from tempfile import TemporaryDirectory

_RUN = "import sys; from bench.cli import main; sys.exit(main())"
_IDLE = """
import numpy as np
import solvers

def solve(network, number=0):
    idle = np.zeros(len(network.generators))
    return solvers.Solution("iteration_limit", np.ones(len(network.buses)), idle, idle)
"""


def campaign_seconds(cells: int) -> float:
    """Wall time of a whole run, start-up included and the report not, with a solver that does nothing."""
    with TemporaryDirectory(prefix="opfbench-") as name:
        folder = Path(name)
        (folder / "idle.py").write_text(_IDLE)
        (folder / "suite.toml").write_text(
            f'cases = ["case14"]\nsolvers = ["idle.py:solve"]\noptions = {{ number = {list(range(cells))} }}\n'
        )
        arguments = ["run", "--suite", str(folder / "suite.toml"), "--out", str(folder / "out"), "--no-report"]
        began = time.perf_counter()
        subprocess.run([sys.executable, "-c", _RUN, *arguments], check=True, capture_output=True)
        return time.perf_counter() - began


if __name__ == "__main__":
    few = campaign_seconds(20)
    print(f"20 cells, with the start-up: {few:.1f} s")
    for count in (300, 3000):
        print(
            f"{count} cells: {1000 * (campaign_seconds(count) - few) / (count - 20):.1f} ms for each more", flush=True
        )
