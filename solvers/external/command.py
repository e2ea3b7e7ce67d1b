"""A solver that is a program of its own: a MATPOWER case goes in, and a solution in JSON comes out.

A `command:` is started for each solve. A `resident:` stays running, and reads what would be its arguments as a line.
"""

import json
import os
import shlex
import shutil
import signal
import subprocess
from collections.abc import Callable
from contextlib import suppress
from dataclasses import dataclass, replace
from functools import cache, partial
from pathlib import Path
from tempfile import TemporaryDirectory
from typing import Any, NamedTuple

from cases import InputError, Study, write_matpower
from cases.files.replacing import write_file
from cases.studies.study import Problem
from solvers.external.resident import READY, Ended, Resident
from solvers.formats.solution_json import read_solution, strict
from solvers.formats.study_json import start_json, study_json
from solvers.modelling.alignment import align
from solvers.modelling.starts import Start
from solvers.options import spell
from solvers.solution import AC, SWITCHING, Solution, Timing
from solvers.solver import Solver
from solvers.stopwatch import Stopwatch, untimed

COMMAND_PREFIX, RESIDENT_PREFIX = PROGRAM_PREFIXES = "command:", "resident:"
_PLACEHOLDERS = ("{case}", "{solution}")
_STUDY = "{study}"  # among a program's arguments, it says that the program takes studies


class _Files(NamedTuple):
    """Each is named as its placeholder is."""

    case: Path
    solution: Path
    study: str = ""  #: empty for a plain case


#: Has a program solve the case in one file and write another, with `key=value` options. It gives the error that
#: stands if there is no solution, and the CPU time.
_Call = Callable[[_Files, list[str]], tuple[Solution, float]]


@dataclass(frozen=True)
class Command(Solver):
    """A program has nowhere to declare that it switches lines, so each answer may say so for itself."""

    start_up: Callable[[], None] = lambda: None  #: what the first solve would otherwise do outside its timing

    @property
    def kinds(self) -> tuple[str, ...]:
        return AC, SWITCHING


def split_command(name: str) -> list[str]:
    """Split a solver's name as a shell would, but nothing is expanded and no shell is run."""
    text = name.partition(":")[2]
    try:
        arguments = shlex.split(text)
    except ValueError as error:
        raise InputError(f"cannot split the command {text!r}: {error}") from None
    for placeholder in _PLACEHOLDERS:
        is_given = any(placeholder in argument for argument in arguments[1:])
        if name.startswith(COMMAND_PREFIX) and not is_given:
            raise InputError(f"the command {text!r} needs {placeholder} among its arguments")
        if name.startswith(RESIDENT_PREFIX) and is_given:
            raise InputError(f"a resident program reads its files' names from its input; leave {placeholder} out")
    if name.startswith(RESIDENT_PREFIX) and any(_STUDY in argument != _STUDY for argument in arguments):
        raise InputError(f"a resident program reads its files' names from its input; let {_STUDY} stand alone")
    if not arguments:
        raise InputError(f"name a program after {RESIDENT_PREFIX!r}")
    return arguments


def command_solver(name: str) -> Solver:
    arguments = split_command(name)
    if shutil.which(arguments[0]) is None:
        raise InputError(f"the program {arguments[0]!r} is not found, or is not executable")
    studies = any(_STUDY in argument for argument in arguments[1:])
    if name.startswith(COMMAND_PREFIX):
        return Command(_solver(partial(_run_once, arguments)), "An external command.", studies=studies)
    program = _resident(*(argument for argument in arguments if argument != _STUDY))
    run, start_up = _solver(partial(_ask, program, studies)), partial(_start_up, program)
    return Command(run, "An external program that stays running.", studies=studies, start_up=start_up)


@cache
def _resident(*arguments: str) -> Resident:
    return Resident(arguments)


def _start_up(program: Resident) -> None:
    with suppress(Ended, OSError):  # the first solve tries again, and tells of it
        program.start()


def _solver(call: _Call) -> Callable[..., Solution]:
    def run(network: Problem, start: Start | None = None, **options: Any) -> Solution:
        with TemporaryDirectory(prefix="opfbench-") as folder:
            with untimed():
                files = _write_problem(Path(folder), network, start)
            failure, spent = call(files, [f"{key}={spell(value)}" for key, value in options.items()])
            with untimed():
                return _answer(network, files.solution, spent) if files.solution.exists() else failure

    return run


def _write_problem(folder: Path, problem: Problem, start: Start | None) -> _Files:
    files = _Files(folder / "opf_case.m", folder / "solution.json")
    point = (start.voltage, start.pg, start.qg) if start else ()
    if not isinstance(problem, Study):
        write_matpower(files.case, problem, *point, is_start=True)
        return files
    write_matpower(files.case, problem.network, is_start=True)
    document = study_json(problem) | ({"start": start_json(problem, *point)} if point else {})
    write_file(study := folder / "study.json", json.dumps(strict(document), allow_nan=False))
    return files._replace(study=os.fspath(study))


def _run_once(arguments: list[str], files: _Files, options: list[str]) -> tuple[Solution, float]:
    command = arguments
    for name, path in files._asdict().items():
        command = [argument.replace(f"{{{name}}}", os.fspath(path)) for argument in command]
    watch = Stopwatch()
    status = subprocess.run([*command, *options], stdin=subprocess.DEVNULL).returncode
    return _failure(f"the command wrote no solution ({describe_exit(status)})", status), watch.read().cpu


def _ask(program: Resident, takes_studies: bool, files: _Files, options: list[str]) -> tuple[Solution, float]:
    answer = files.solution
    words = [os.fspath(files.case), os.fspath(answer), *([files.study] if takes_studies else []), *options]
    if any(character in word for word in words for character in "\t\r\n"):
        return _failure("a resident program's options cannot hold tabs or line breaks"), 0.0
    when = f"in its start-up, before it printed {READY!r}"
    try:
        program.start()
        when = "in the middle of a solve"
        watch = Stopwatch()
        said = program.ask("\t".join(words))
        spent = watch.read().cpu
    except Ended as end:
        answer.unlink(missing_ok=True)
        return _failure(f"the program ended ({describe_exit(end.status)}) {when}", end.status, end.last_line), 0.0
    if not answer.exists():
        program.stop()  # who knows what state it is in
    return _failure("the program wrote no solution", said=said), spent


def describe_exit(status: int) -> str:
    """The return code of a subprocess, in words."""
    return f"ended by signal {-status}: {signal.strsignal(-status)}" if status < 0 else f"exit status {status}"


def _failure(why: str, status: int = 0, said: str = "") -> Solution:
    return Solution("error", reason="crashed" if status < 0 else None, message=f"{why}: {said}" if said else why)


def _answer(network: Problem, path: Path, cpu: float) -> Solution:
    try:
        solution = read_solution(path)
        if solution.voltage is not None:
            solution = align(network, solution)
    except InputError as error:
        return Solution("error", message=str(error).replace(os.fspath(path), "the command's solution"))
    # The total is always measured. The program may say which part of it was the solve; the rest counts as build.
    solve_cpu = solution.time.solve_cpu if 0 < solution.time.solve_cpu < cpu else cpu
    return replace(solution, time=Timing(cpu - solve_cpu, solve_cpu))
