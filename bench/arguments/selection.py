"""The options that `opfbench run` and `pytest bench` share."""

import argparse
import math
import re
from collections.abc import Callable
from dataclasses import dataclass, field, fields
from pathlib import Path
from typing import Any


@dataclass(frozen=True)
class Selection:
    """What to measure, as the user typed it. None and empty lists leave the choice to the suite."""

    folder: str  #: what relative paths start from
    suite: str | None = None
    case: list[str] = field(default_factory=list)
    solver: list[str] = field(default_factory=list)
    set: list[str] = field(default_factory=list)
    max_buses: int | None = None
    seed: int | None = None
    rounds: int | None = None
    timeout: float | None = None
    memory: float | None = None
    clock: str | None = None
    threads: int | None = None
    dc_lines: bool | None = None
    repair: bool | None = None
    reference: bool | None = None
    bounds: bool | None = None
    start: list[str] = field(default_factory=list)
    #: These three are for a selection that was made by changing part of an earlier one.
    derived: bool = False  #: so some of its options and solvers may apply to nothing
    case_folder: str | None = None  #: in place of `folder`
    solver_folder: str | None = None


def given(options: argparse.Namespace) -> dict[str, Any]:
    """The fields of a Selection that were typed."""
    values = {item.name: getattr(options, item.name, None) for item in fields(Selection)}
    return {name: value for name, value in values.items() if value not in (None, [])}


def plain_run(options: argparse.Namespace, folder: Path) -> argparse.Namespace:
    """The options of `run` for a command that has only those of a selection: serial, and into a new folder."""
    unused = dict.fromkeys(("resume", "extend", "retry", "jobs", "scheduler"))
    return argparse.Namespace(**vars(options) | unused | {"out": folder})


def add_selection_options(add: Callable[..., Any]) -> None:
    add("--suite", metavar="NAME|FILE.toml", help="the suite (default: paper for `run`, else smoke)")
    add("--case", action="append", help="a case, or a pattern, in place of the suite's; may be repeated")
    add("--solver", action="append", help="a solver in place of the suite's; may be repeated")
    add(
        "--set",
        action="append",
        metavar="KEY=VALUE",
        help="an option for each solver that has it; repeat it for a grid",
    )
    add("--start", action="append", help="flat, dc, random:1-20 or a file, in place of the suite's; may be repeated")
    add("--max-buses", type=whole_from(1), metavar="N", help="leave out larger cases")
    add("--seed", type=whole_from(0), help="seeds the order of the cells and the load steps (default: 0)")
    add("--rounds", type=whole_from(1), metavar="N", help="timed rounds (default: up to 20, as fit into a second)")
    add("--timeout", type=positive, metavar="SECONDS", help="stop a solve after this much wall time")
    add("--memory", type=positive, metavar="GB", help="stop a solver that uses more memory")
    add_dc_lines_option(add)
    add("--clock", choices=("cpu", "wall"), help="what is timed (default: cpu); wall counts waiting, as for a GPU")
    add("--threads", type=whole_from(1), metavar="N", help="threads that a solver's libraries may use (default: 1)")


def add_dc_lines_option(add: Callable[..., Any]) -> None:
    text = "leave DC lines out, as MATPOWER does unless asked"
    add("--no-dc-lines", dest="dc_lines", action="store_const", const=False, help=text)


def add_run_options(add: Callable[..., Any]) -> None:
    add_selection_options(add)
    add("--out", metavar="DIR", help="the folder for the results (default: a new one under results/)")
    add("--resume", action="store_true", help="finish an interrupted run")
    add("--extend", action="store_true", help="add the selected cells to the folder, and keep all that it has")
    add("--retry", action="store_true", help="run again the cells that ended in an error or at a time or memory limit")
    for name, text in (
        ("--reference", "give each case with no published cost that of block-ipm, outside the timings"),
        ("--bounds", "prove a lower bound for each case, outside the timings, and show certified gaps"),
        ("--repair", "repair every solver's infeasible answers, as those of approximations are"),
    ):
        add(name, action="store_const", const=True, help=text)
    add_cluster_options(add)


def add_cluster_options(add: Callable[..., Any]) -> None:
    add("--jobs", type=whole_from(1), metavar="N", help="run on N local Dask workers")
    add("--scheduler", metavar="ADDRESS", help="run on an existing Dask cluster")


def whole_from(least: int) -> Callable[[str], int]:
    def convert(text: str) -> int:
        if not text.isdecimal() or int(text) < least:
            raise argparse.ArgumentTypeError(f"{text!r} is not a whole number of at least {least}")
        return int(text)

    return convert


def positive(text: str) -> float:
    try:
        if 0 < float(text) < math.inf:
            return float(text)
    except ValueError:
        pass
    raise argparse.ArgumentTypeError(f"{text!r} is not a positive number")


def not_negative(text: str) -> float:
    if re.fullmatch(r"0+(\.0*)?", text):
        return 0.0
    return positive(text)


def percentage(text: str) -> float:
    """As a fraction. The sign is required, because 0.1 could mean either."""
    if not re.fullmatch(r"(\d+\.?\d*|\.\d+)(e-?\d+)?%", text):
        raise argparse.ArgumentTypeError(f"{text!r} is not a percentage, such as 0.5%")
    return float(text.removesuffix("%")) / 100
