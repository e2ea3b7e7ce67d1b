"""What the studies of the two gates share: a copy of the code, a planted slowdown, and a busy machine."""

import argparse
import shutil
import subprocess
import sys
from collections.abc import Iterator
from contextlib import contextmanager
from pathlib import Path

from bench.conditions.environment import OUR_ROOT
from solvers.registry import BUILT_IN

_RUN = "import sys; sys.path.insert(0, sys.argv.pop(1)); from bench.cli import main; sys.exit(main())"
_PLANT = """

def _slowed(solver):
    import dataclasses, functools
    from solvers.stopwatch import _running

    @functools.wraps(solver.run)
    def run(*arguments, **options):
        solution, watch = solver.run(*arguments, **options), _running.get()
        until = {factor} * watch.read().cpu
        while watch.read().cpu < until:
            sum(range(1000))
        return solution

    return dataclasses.replace(solver, run=run)


{name} = _slowed({name})
"""


def copy_code(root: Path) -> None:
    """A study that is continued keeps the code that it began with."""
    for package in ("cases", "solvers", "analysis", "bench") if not root.exists() else ():
        shutil.copytree(OUR_ROOT / package, root / package, ignore=shutil.ignore_patterns("__pycache__"))


def plant_slowdown(tree: Path, solver: str, factor: float) -> None:
    """The solver gives the same answers, and then burns CPU time."""
    module, _, name = BUILT_IN[solver].partition(":")
    with Path(tree, module.replace(".", "/") + ".py").open("a") as file:
        file.write(_PLANT.format(name=name, factor=factor))


def opfbench_of(tree: Path, *arguments: str | Path) -> list[str]:
    """The command line that runs a copy's own `opfbench`."""
    return [sys.executable, "-P", "-c", _RUN, *map(str, (tree, *arguments))]


@contextmanager
def second_core(busy: bool) -> Iterator[None]:
    load = subprocess.Popen([sys.executable, "-c", "while True: sum(range(10**6))" if busy else "pass"])
    try:
        yield
    finally:
        load.kill()
        load.wait()


def folder_and_trials(description: str | None, default_folder: str) -> tuple[Path, int]:
    """From a study's command line."""
    parser = argparse.ArgumentParser(description=description)
    parser.add_argument("--out", type=Path, default=Path(default_folder))
    parser.add_argument("--trials", type=int, default=20)
    options = parser.parse_args()
    return options.out, options.trials
