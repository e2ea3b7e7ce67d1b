"""`opfbench regress` for the checkout that this file is in, from any folder: `nox -s regress`."""

import argparse
import sys

from bench.arguments.tracking import add_regress_options
from bench.cli import Parser, guarded


def _regress(options: argparse.Namespace) -> int:
    from bench.commands import regress
    from bench.conditions.environment import OUR_ROOT

    return regress.main(options, OUR_ROOT.resolve() if (OUR_ROOT / "pyproject.toml").exists() else None)


if __name__ == "__main__":
    parser = Parser(prog="nox -s regress --", description=__doc__)
    add_regress_options(parser.add_argument)
    sys.exit(guarded(lambda: _regress(parser.parse_args())))
