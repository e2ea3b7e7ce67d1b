"""The `opfbench` command. Exit status: 0 success, 1 the answer is no, 2 bad input."""

import argparse
import os
import sys
import warnings
from collections.abc import Callable, Sequence
from importlib import import_module
from typing import Any, NoReturn

from bench import ONE_THREAD
from bench.arguments import campaigns, learning, one_case, reports, tracking

__all__ = ["main"]


def main(arguments: Sequence[str] | None = None) -> int:
    options = _parser().parse_args(arguments)
    return guarded(lambda: import_module(f"bench.commands.{options.command}").main(options))


def guarded(command: Callable[[], int]) -> int:
    """Run a command on one thread, with errors and warnings in a line each."""
    os.environ.update(ONE_THREAD)
    from bench.output.interrupts import sigterm_as_ctrl_c
    from cases import CaseWarning, InputError

    with warnings.catch_warnings():
        warnings.simplefilter("always", CaseWarning)
        warnings.showwarning = lambda message, *_, **__: print(f"warning: {message}", file=sys.stderr)
        try:
            with sigterm_as_ctrl_c():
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

    for group in (campaigns, reports, tracking, one_case, learning):
        group.declare(command)
    command("list", "list the suites, solvers and cases")
    return parser
