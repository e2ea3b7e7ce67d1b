"""An Octave that stays open, so that its start-up is paid once and is in no solve."""

import os
import shutil
import subprocess
from collections.abc import Mapping
from pathlib import Path
from tempfile import TemporaryDirectory

_DONE = "opfbench: done"


def find_octave() -> str | None:
    return shutil.which("octave-cli") or shutil.which("octave")


class Octave:
    """It works in a folder of its own. Commands are fixed text: paths reach it as variables, and data as files."""

    def __init__(self, variables: Mapping[str, str]) -> None:
        self._scratch = TemporaryDirectory(prefix="opfbench-", ignore_cleanup_errors=True)
        self.folder, self._owner = Path(self._scratch.name), os.getpid()
        self._process = subprocess.Popen(
            [str(find_octave()), "--quiet", "--norc", "--no-history", "--no-line-editing", "--no-window-system"],
            cwd=self.folder,
            env={**os.environ, **variables},
            stdin=subprocess.PIPE,
            stdout=subprocess.PIPE,
            stderr=subprocess.STDOUT,
            text=True,
            errors="replace",
        )

    @property
    def usable(self) -> bool:
        """Not after it has ended, and not in a process that was forked from its owner."""
        return self._owner == os.getpid() and self._process.poll() is None

    def run(self, command: str) -> None:
        """Wait for one line of Octave. Its error becomes a RuntimeError."""
        try:
            error = self._converse(command)
        except BaseException:  # it may be in the middle of the command, so it cannot be used again
            self._process.kill()
            self._process.wait()
            raise
        if error:
            raise RuntimeError(error)

    def _converse(self, command: str) -> str:
        assert self._process.stdin and self._process.stdout
        guarded = f'fault = ""; try, {command}; catch problem, fault = strtok(problem.message, "\\n"); end'
        print(f'{guarded}; printf("\\n{_DONE}%s\\n", fault); fflush(stdout);', file=self._process.stdin, flush=True)
        said = ""
        for line in self._process.stdout:
            if line.startswith(_DONE):
                return line.removeprefix(_DONE).strip()
            said = line.strip() or said
        raise RuntimeError(f"Octave ended: {said}")
