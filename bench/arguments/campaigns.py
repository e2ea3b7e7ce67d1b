"""The arguments of `run`, `answer`, `replay` and `init`."""

from collections.abc import Callable
from typing import Any

from bench.arguments.selection import add_run_options, whole_from


def declare(command: Callable[[str, str], Callable[..., Any]]) -> None:
    add = command("run", "time solvers on cases, and write DIR/results.json and DIR/report/")
    add_run_options(add)
    add("--dry-run", action="store_true", help="list the cells, and run nothing")
    add("--no-report", action="store_true", help="write only the results")

    add = command("answer", "take one cell's answer out of a campaign's folder, as solution JSON")
    add("folder", metavar="DIR")
    add("cell", metavar="CELL", help="its name, as in case14/ipopt")
    add("--json", metavar="FILE", help="default: standard output")

    add = command("replay", "solve one cell of a campaign again, in this process, with a traceback or a debugger")
    add("folder", metavar="DIR")
    add("cell", metavar="CELL", help="its name, as in case14/mysolver.py:solve/seed=2")
    add("--pdb", action="store_true", help="start the debugger where an exception is raised")
    add("--solver", help="in place of the cell's own, as when that has moved")
    add("--rounds", type=whole_from(1), default=1, metavar="N", help="solve it so many times (default: 1)")
    add("--twin", type=whole_from(1), metavar="N", help="solve the Nth twin, by which a run looks for a memory")

    add = command("init", "give your repository a suite, `pytest bench` and a workflow for the gate")
    add("folder", nargs="?", default="bench", metavar="DIR", help="default: bench")
    add("--solver", action="append", required=True, help="yours, as in mysolver.py:solve; may be repeated")
    add("--case", action="append", help="default: case14, case30, case57 and case118; may be repeated")
