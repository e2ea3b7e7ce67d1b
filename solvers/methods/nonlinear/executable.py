"""Run a solver executable that speaks the AMPL protocol."""

import os
import re
import shutil
import subprocess
from collections.abc import Mapping
from pathlib import Path
from tempfile import TemporaryDirectory
from typing import Any

import numpy as np

from cases.records.frozen import Array
from solvers.external.command import describe_exit
from solvers.methods.nonlinear.dispatch import Model
from solvers.methods.nonlinear.nl_file import Layout, write_nl
from solvers.methods.nonlinear.program import Outcome
from solvers.stopwatch import model_built


def find_executable(name: Any) -> str:
    """The path of a solver. `auto` is ipopt, on PATH or where `idaes get-extensions` puts it."""
    if not isinstance(name, str | os.PathLike):
        raise ValueError
    if name != "auto":
        if found := shutil.which(Path(name).expanduser() if str(name).startswith("~") else name):
            return os.path.abspath(found)
        raise ValueError("no such executable")
    folders = os.pathsep.join([os.environ.get("PATH", ""), *map(str, _idaes_folders())])
    if found := shutil.which("ipopt", path=folders):
        return os.path.abspath(found)
    raise ValueError("no ipopt on PATH or in the IDAES folder; `idaes get-extensions` installs one")


def _idaes_folders() -> list[Path]:
    homes = (os.environ.get("IDAES_DATA"), Path.home() / ".idaes", Path(os.environ.get("LOCALAPPDATA", "~")) / "idaes")
    return [Path(home, "bin") for home in homes if home]


def _environment(program: str) -> dict[str, str]:
    """IDAES keeps the libraries of its solvers beside them, and adds that folder to these paths. So do we."""
    environment, folder = dict(os.environ), Path(program).resolve().parent
    if folder in map(Path.resolve, _idaes_folders()):
        for name in ("LD_LIBRARY_PATH", "DYLD_LIBRARY_PATH", "PATH"):
            environment[name] = os.pathsep.join(filter(None, (environment.get(name), str(folder))))
    return environment


def run_executable(executable: str, model: Model, options: Mapping[str, Any]) -> tuple[Layout, Outcome]:
    with TemporaryDirectory(prefix="opfbench-") as name:
        folder = Path(name)
        layout = write_nl(model, folder / "model.nl")
        # IPOPT reads this file from its working folder. Another solver would refuse the options as arguments.
        (folder / "ipopt.opt").write_text("".join(f"{key} {value}\n" for key, value in options.items()))
        model_built()
        program = find_executable(executable)
        run = subprocess.run(
            [program, "model.nl", "-AMPL"],
            env=_environment(program),
            cwd=folder,
            stdin=subprocess.DEVNULL,
            capture_output=True,
            text=True,
            errors="replace",
        )
        if not (folder / "model.sol").exists():
            last = (run.stderr.strip() or run.stdout.strip()).rpartition("\n")[2][:300]
            return layout, Outcome(
                "error", f"{executable} wrote no solution ({describe_exit(run.returncode)}) {last}".strip()
            )
        count = re.search(r"Number of Iterations\.*: *(\d+)", run.stdout)
        return layout, _read_sol(
            (folder / "model.sol").read_text(errors="replace"), int(count.group(1)) if count else 0
        )


def _read_sol(text: str, iterations: int) -> Outcome:
    """Read the text form of a .sol file (D. Gay, "Hooking Your Solver to AMPL")."""
    message, _, rest = text.partition("\nOptions\n")
    words = rest.split()
    count = int(words[0])
    has_tolerance = count > 4
    first = 1 + count - 2 * has_tolerance
    _, dual_count, _, value_count = map(int, words[first : first + 4])
    numbers = np.array(words[first + 4 + has_tolerance :][: dual_count + value_count], dtype=float)
    code = re.search(r"^objno \d+ (\d+)", rest, re.MULTILINE)
    statuses = {0: "converged", 1: "converged", 2: "infeasible", 4: "iteration_limit"}
    status = statuses.get(int(code.group(1)) // 100, "error") if code else "error"
    values, duals = numbers[dual_count:] if value_count else None, numbers[:dual_count] if dual_count else None
    return Outcome(status, " ".join(message.split()), values, duals, _bound_duals(rest, value_count), iterations)


def _bound_duals(text: str, count: int) -> Array | None:
    """IPOPT, and solvers that follow it, list them after the solution as two suffixes, with a line for each column."""
    tables = re.findall(r"^ipopt_z[LU]_out\n((?:\d+ \S+\n)*)", text, re.MULTILINE)
    if not tables or not count:
        return None
    duals = np.zeros(count)
    for line in "".join(tables).splitlines():
        column, value = line.split()
        duals[int(column)] += float(value)
    return duals
