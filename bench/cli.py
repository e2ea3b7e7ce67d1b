"""The `opfbench` command. Exit status: 0 success, 1 the answer is no, 2 bad input."""

import argparse
import os
import sys
import warnings
from collections.abc import Callable, Sequence
from importlib import import_module
from typing import Any, NoReturn

from bench import ONE_THREAD
from bench.arguments.selection import (
    add_cluster_options,
    add_dc_lines_option,
    add_run_options,
    add_selection_options,
    not_negative,
    percentage,
    positive,
    whole_from,
)

__all__ = ["main"]


def main(arguments: Sequence[str] | None = None) -> int:
    options = _parser().parse_args(arguments)
    return guarded(lambda: import_module(f"bench.commands.{options.command}").main(options))


def guarded(command: Callable[[], int]) -> int:
    """Run a command on one thread, with errors and warnings in a line each."""
    os.environ.update(ONE_THREAD)
    from cases import CaseWarning, InputError

    with warnings.catch_warnings():
        warnings.simplefilter("always", CaseWarning)
        warnings.showwarning = lambda message, *_, **__: print(f"warning: {message}", file=sys.stderr)
        try:
            return command()
        except InputError as error:
            print(f"opfbench: {error}", file=sys.stderr)
        except BrokenPipeError:
            os.dup2(os.open(os.devnull, os.O_WRONLY), sys.stdout.fileno())
            return 141
        except OSError as error:
            print(f"opfbench: {error.filename or 'cannot write'}: {error.strerror or error}", file=sys.stderr)
        except KeyboardInterrupt:
            print("opfbench: interrupted", file=sys.stderr)
            return 130
    return 2


class Parser(argparse.ArgumentParser):
    def error(self, message: str) -> NoReturn:
        self.exit(2, f"{self.prog}: {message} (see --help)\n")


class _Version(argparse.Action):
    def __call__(self, parser: argparse.ArgumentParser, *_: Any, **__: Any) -> None:
        from importlib.metadata import version  # slow to load

        print(f"opfbench {version('opfbench')}")
        parser.exit()


def _parser() -> Parser:
    parser = Parser(prog="opfbench", description="Benchmark AC optimal power flow solvers, and check every answer.")
    parser.add_argument("--version", action=_Version, nargs=0, help="print the version")
    commands = parser.add_subparsers(dest="command", required=True)

    def command(name: str, text: str) -> Callable[..., Any]:
        return commands.add_parser(name, help=text, description=text, allow_abbrev=False).add_argument

    add = command("run", "time solvers on cases, and write DIR/results.json and DIR/report/")
    add_run_options(add)
    add("--dry-run", action="store_true", help="list the cells, and run nothing")
    add("--no-report", action="store_true", help="write only the results")

    add = command("report", "build the report from stored results; several runs add their history")
    add("results", nargs="+", metavar="RESULTS.json|DIR", help="a campaign's folder may be unfinished")
    add("--out", metavar="DIR", help="default: report/ in the last folder, or beside the last file")
    add("--baseline", metavar="SOLVER", help="what speed-ups are against (default: ipopt-polar, or another built-in)")
    add("--max-violation", type=positive, metavar="PU", help="of a solved case (default: 1e-4)")
    add("--max-gap", type=percentage, metavar="N%", help="of a solved case, over the best cost known (default: 0.1%%)")

    add = command("compare", "compare two runs, and exit 1 on a regression in answers, work or time")
    add("base", metavar="BASE.json")
    add("new", metavar="NEW.json")
    add_compare_options(add)

    add_regress_options(command("regress", "measure a commit and the working tree side by side, and compare them"))

    _add_solve_options(command("solve", "solve one case, or each step of a load profile, and summarise the answer"))

    add = command("outages", "take each branch out in turn: what it overloads, and what redispatch costs")
    _add_case(add)
    add("--csv", metavar="FILE", help="write a row for each branch")
    add("--proof-time", type=not_negative, metavar="SECONDS", help="for all proofs of infeasibility (default: 60)")

    _add_dataset_options(command("dataset", "solve samples of a case, and write them in PGLearn's layout"))
    _add_score_options(command("score", "score learned models on a dataset, and write DIR/scores.csv and DIR/report/"))

    add = command("bound", "prove a lower bound on the cost of a case, or that it is infeasible")
    _add_case(add)
    add("--method", choices=("soc", "sdp"), default="sdp", help="soc is quicker, and sdp (the default) tighter")
    add("--time-limit", type=positive, metavar="SECONDS", help="sdp takes the cliques that fit into it (default: 60)")
    add("--json", metavar="FILE", help="write the bound with its certificate, for `verify`")

    add = command("verify", "check a solution or a bound against a case, or every answer in a campaign or a dataset")
    _add_case(add, "CASE|DIR|DATASET")
    add("solution", nargs="?", metavar="SOLUTION", help="solution JSON, bound JSON, or a solved MATPOWER case")
    add("--tolerance", type=positive, help="the largest violation allowed, per unit (default: 1e-4)")

    add = command("answer", "take one cell's answer out of a campaign's folder, as solution JSON")
    add("folder", metavar="DIR")
    add("cell", metavar="CELL", help="its name, as in case14/ipopt")
    add("--json", metavar="FILE", help="default: standard output")

    add = command("baseline", "run a suite once, and keep only what `compare --no-timing` reads: a file to commit")
    add("file", metavar="FILE.json")
    add_selection_options(add)

    add = command("history", "add a run of a suite to a folder of runs, and report on the last 60")
    add("--out", default="results/history", metavar="DIR", help="default: results/history")
    add("--branch", metavar="NAME", help="keep the runs on this branch of the remote `origin`")
    add_selection_options(add)

    command("list", "list the suites, solvers and cases")
    return parser


def _add_solve_options(add: Callable[..., Any]) -> None:
    _add_case(add)
    add("--solver", help="default: ipopt, and block-ipm for a profile")
    add("--set", action="append", metavar="KEY=VALUE", help="a solver option; may be repeated")
    add("--start", metavar="SOLUTION.json", help="an earlier solution, or flat, dc or random:SEED")
    add("--profile", metavar="FILE.csv", help="solve each of its rows: a label, then `factor` or loads in MW by bus")
    add("--tables", metavar="DIR", help="write the buses, generators, branches and binding limits as CSV files")
    add("--html", metavar="FILE", help="write the whole answer as one page")
    add("--json", metavar="FILE", help="write the solution as JSON")
    add("--matpower", metavar="FILE.m", help="write the solved MATPOWER case")
    add("--no-diagnosis", action="store_true", help="after a failure, do not look for its cause")
    add("--certify", action="store_true", help="also prove how far the cost can be above the global optimum")
    add("--repair", action="store_true", help="also give the cost of the nearest feasible point")


def _add_dataset_options(add: Callable[..., Any]) -> None:
    _add_case(add)
    add("--samples", type=whole_from(1), metavar="N", help="how many (default for a profile: all its steps)")
    add("--out", required=True, metavar="DIR", help="a new or empty folder")
    add("--seed", type=whole_from(0), default=0, help="default: 0")
    add("--load", type=not_negative, nargs=2, metavar=("LOW", "HIGH"), help="a sample's factor (default: 0.7 1.1)")
    add("--noise", type=not_negative, metavar="X", help="each load's own factor is within X of 1 (default: 0.2)")
    add("--outages", action="store_true", help="take a branch or a generator out in each sample")
    add("--solver", default="block-ipm", help="default: block-ipm")
    add("--profile", metavar="FILE.csv", help="take the loads from its steps")
    add("--timeout", type=positive, metavar="SECONDS", help="for one solve by a solver of your own")
    add("--resume", action="store_true", help="finish an interrupted run")
    add_cluster_options(add)


def _add_score_options(add: Callable[..., Any]) -> None:
    add("dataset", metavar="DATASET", help="a folder of ours or of PGLearn's, or samples of OPFData")
    add("--model", action="append", metavar="FILE.py:FUNCTION", help="FUNCTION(network, inputs); may be repeated")
    add("--predictions", action="append", metavar="FILE.npz", help="for the whole split; may be repeated")
    add("--split", default="test", help="default: test")
    add("--samples", type=whole_from(1), metavar="N", help="score only the first N")
    add("--repair", choices=("nearest", "power-flow"), default="nearest", help="default: the nearest feasible point")
    add("--timeout", type=positive, default=600.0, metavar="SECONDS", help="for one call of a model (default: 600)")
    add("--memory", type=positive, metavar="GB", help="stop a model that uses more memory")
    add("--out", required=True, metavar="DIR")


def add_regress_options(add: Callable[..., Any]) -> None:
    add("ref", metavar="GIT_REF", help="a commit of the repository that you are in")
    add("--out", metavar="DIR", help="the folder for both results (default: a new one under results/)")
    add("--take-turns", action="store_true", help="never run the two versions at once; this needs many more rounds")
    add(
        "--extra-time",
        type=positive,
        metavar="SECONDS",
        help="for solvers in doubt (default: 150, or the first pass's)",
    )
    add_selection_options(add)
    add_compare_options(add)


def add_compare_options(add: Callable[..., Any]) -> None:
    add("--min-effect", action="append", metavar="[SOLVER=]N%", help="the least slowdown that matters (default: 2%%)")
    add("--no-timing", action="store_true", help="judge only answers and work")
    add(
        "--portable", action="store_true", help="allow for other pivots, as is done when processors or libraries differ"
    )
    add("--markdown", metavar="FILE", help="also write Markdown, for a pull request")
    add("--json", metavar="FILE", help="also write JSON")


def _add_case(add: Callable[..., Any], metavar: str = "CASE") -> None:
    add("case", metavar=metavar, help="a name from `opfbench list`, or a file")
    add("--costs", metavar="FILE.csv", help="generator costs (bus,c2,c1,c0) for a case file")
    add_dc_lines_option(add)
    add("--scale-loads", type=not_negative, metavar="X", help="multiply every load by X")
    add("--outage", type=whole_from(1), action="append", metavar="ROW", help="take this branch out; may be repeated")
