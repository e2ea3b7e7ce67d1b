"""Every released name and `python -m` line stays where it was, and nothing becomes public unnoticed."""

import os
import re
import signal
import subprocess
import sys
from contextlib import suppress
from importlib import import_module

import pytest
from helpers import ROOT
from releases import RELEASES, public_at, public_now, require_history

LINES = (ROOT / "tests/data/released-names.txt").read_text().splitlines()
LISTED = {f"{module}:{name}" for module, *names in map(str.split, LINES) for name in names}


@pytest.mark.parametrize("line", LINES, ids=lambda line: line.split()[0])
def test_released_names_stay_public_at_their_paths(line):
    name, *names = line.split()
    module = import_module(name)
    assert set(names) <= set(module.__all__)
    assert all(hasattr(module, name) for name in names)


def test_every_public_name_is_listed():
    assert public_now() == LISTED, "a name in an `__all__` is public for ever; list it in released-names.txt"


@pytest.mark.parametrize("release", RELEASES)
def test_the_list_has_all_that_a_release_made_public(release):
    require_history(release)
    assert {"cases:load_case", "solvers.run:solve"} <= public_at(release) <= LISTED


@pytest.mark.parametrize(
    ("module", "beginning"),
    [
        ("calibrate", [r"ieee14-tight +calibrated (0\.\d{3})\d +stored \1\d"]),
        ("convergence", [r"reactive cost .*", r" +ieee14-tight( +(\d+|-)){4} +\d+"]),
        ("overhead", [r"20 cells, with the start-up: [\d.]+ s"]),
    ],
)
def test_the_modules_that_released_docs_name_still_run(tmp_path, module, beginning):
    """Each takes up to a minute, so it is stopped at its first result."""
    command = [sys.executable, "-u", "-m", f"bench.studies.{module}"]
    options = {"cwd": tmp_path, "env": os.environ | {"TMPDIR": str(tmp_path)}, "start_new_session": True}
    with subprocess.Popen(command, stdout=subprocess.PIPE, text=True, **options) as process:
        try:
            for pattern in beginning:
                assert re.fullmatch(pattern, process.stdout.readline().rstrip())
        finally:
            with suppress(ProcessLookupError):
                os.killpg(process.pid, signal.SIGKILL)
