"""`opfbench compare`: did anything get worse?"""

import argparse
from typing import Any

import analysis
from analysis.gate.comparison import INCOMPLETE, REGRESSION
from bench.arguments.selection import percentage
from bench.output.destinations import check_outputs
from cases import InputError
from cases.files.replacing import write_file


def main(options: argparse.Namespace) -> int:
    check_outputs_of(options)
    return announce(compared(options, rules_of(options)), options)


def check_outputs_of(options: argparse.Namespace) -> None:
    inputs = {"one of the results being compared": [getattr(options, side, None) for side in ("base", "new")]}
    check_outputs([options.markdown, options.json], inputs, kind="comparison")


def rules_of(options: argparse.Namespace) -> analysis.Rules:
    effects = _effects(options.min_effect or [])
    return analysis.Rules(**effects, timing=not options.no_timing, portable=options.portable or None)


def compared(options: argparse.Namespace, rules: analysis.Rules) -> analysis.Comparison:
    try:
        return analysis.compare(analysis.read_results(options.base), analysis.read_results(options.new), rules)
    except analysis.ResultsError as error:
        raise InputError(str(error)) from None


def announce(comparison: analysis.Comparison, options: argparse.Namespace) -> int:
    """Print it, write the files that were asked for, and return the exit status. No verdict is an error."""
    print(comparison.to_text())
    for path, text in ((options.markdown, comparison.to_markdown()), (options.json, comparison.to_json())):
        if path:
            write_file(path, text + "\n")
    if comparison.verdict == INCOMPLETE:
        gap = comparison.unexcused[0]
        raise InputError(f"{gap.solver} could not be compared: {gap.detail}")
    return 1 if comparison.verdict == REGRESSION else 0


def _effects(typed: list[str]) -> dict[str, Any]:
    """`10%` for every solver, or `SOLVER=10%` for one."""
    effects = {}
    for text in typed:
        solver, _, amount = text.rpartition("=")
        try:
            effects[solver] = percentage(amount)
        except argparse.ArgumentTypeError:
            raise InputError(f"--min-effect needs a percentage, as in 10% or ipopt=10%, not {text!r}") from None
    return ({"min_effect": effects.pop("")} if "" in effects else {}) | {"min_effect_by_solver": effects}
