"""A solver that is a program of its own: a MATPOWER case goes in, and a solution in JSON comes out."""

import os
import shlex
import shutil
import signal
import subprocess
from dataclasses import replace
from pathlib import Path
from tempfile import TemporaryDirectory
from typing import Any

from cases import InputError, Network, write_matpower
from solvers.formats.solution_json import read_solution
from solvers.modelling.alignment import align
from solvers.modelling.starts import Start
from solvers.options import spell
from solvers.solution import AC, SWITCHING, Solution, Timing
from solvers.solver import Solver
from solvers.stopwatch import cpu_seconds, untimed

COMMAND_PREFIX = "command:"


class Command(Solver):
    """A program has nowhere to declare that it switches lines, so each answer may say so for itself."""

    @property
    def kinds(self) -> tuple[str, ...]:
        return AC, SWITCHING


def split_command(text: str) -> list[str]:
    """Split as a shell would, but nothing is expanded and no shell is run."""
    try:
        arguments = shlex.split(text)
    except ValueError as error:
        raise InputError(f"cannot split the command {text!r}: {error}") from None
    for placeholder in ("{case}", "{solution}"):
        if not any(placeholder in argument for argument in arguments[1:]):
            raise InputError(f"the command {text!r} needs {placeholder} among its arguments")
    return arguments


def command_solver(text: str) -> Solver:
    arguments = split_command(text)
    if shutil.which(arguments[0]) is None:
        raise InputError(f"the program {arguments[0]!r} is not found, or is not executable")

    def run(network: Network, start: Start | None = None, **options: Any) -> Solution:
        with TemporaryDirectory(prefix="opfbench-") as folder:
            case, answer = Path(folder) / "opf_case.m", Path(folder) / "solution.json"
            with untimed():
                write_matpower(case, network, *((start.voltage, start.pg, start.qg) if start else ()), is_start=True)
            command = [a.replace("{case}", os.fspath(case)).replace("{solution}", os.fspath(answer)) for a in arguments]
            began = cpu_seconds()
            status = subprocess.run(
                [*command, *(f"{k}={spell(v)}" for k, v in options.items())], stdin=subprocess.DEVNULL
            ).returncode
            spent = cpu_seconds() - began
            with untimed():
                return _answer(network, answer, status, spent)

    return Command(run, "An external command.")


def describe_exit(status: int) -> str:
    """The return code of a subprocess, in words."""
    return f"ended by signal {-status}: {signal.strsignal(-status)}" if status < 0 else f"exit status {status}"


def _answer(network: Network, path: Path, exit_status: int, cpu: float) -> Solution:
    if not path.exists():
        reason = "crashed" if exit_status < 0 else None
        return Solution("error", reason=reason, message=f"the command wrote no solution ({describe_exit(exit_status)})")
    try:
        solution = read_solution(path)
        if solution.voltage is not None:
            solution = align(network, solution)
    except InputError as error:
        return Solution("error", message=str(error).replace(os.fspath(path), "the command's solution"))
    # The total is always measured. The program may say which part of it was the solve; the rest counts as build.
    solve_cpu = solution.time.solve_cpu if 0 < solution.time.solve_cpu < cpu else cpu
    return replace(solution, time=Timing(cpu - solve_cpu, solve_cpu))
