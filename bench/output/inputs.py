"""The files that a command on one case reads, which none of its outputs may replace."""

import argparse
import shlex
from collections.abc import Iterable
from contextlib import suppress

from bench.output.destinations import Inputs, Place
from cases.catalogue import case_path
from cases.studies.file import files_of
from solvers.external.user_file import is_file_solver, source_files, split_name

_BY_OPTION = {"costs": "the costs", "profile": "the profile", "start": "the start", "list": "the list of outages"}


def inputs_of(options: argparse.Namespace) -> Inputs:
    return {
        "the case itself": [case_path(options.case)],
        "a file that the study reads": files_of(options.case) if options.case.lower().endswith(".toml") else [],
        "the solver's code": _solver_files(getattr(options, "solver", None) or ""),
        **{what: [getattr(options, option, None)] for option, what in _BY_OPTION.items()},
    }


def _solver_files(name: str) -> Iterable[Place]:
    """Any word of a program's command line may be a file."""
    if is_file_solver(name):
        return source_files(split_name(name)[0])
    with suppress(ValueError):
        return shlex.split(name.partition(":")[2])
    return []
