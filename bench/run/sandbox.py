"""Call a function in a process of its own, under a time limit and a memory limit."""

import os
import pickle
import subprocess
import sys
from contextlib import suppress
from dataclasses import dataclass
from pathlib import Path
from typing import Any, Self

from bench import ONE_THREAD
from cases import InputError

#: The packages are loaded from one given folder, ahead of the user's own `cases` or `solvers`.
_START = "import sys; sys.path.insert(0, sys.argv.pop()); from bench.run.fork_server import main; main()"
OUR_ROOT = Path(__file__).absolute().parents[2]


@dataclass(frozen=True)
class Outcome:
    failure: str | None  #: time_limit, memory_limit, flooded or crashed
    message: str
    value: Any = None
    log: str = ""
    peak_memory_mb: float | None = None
    cpu: float = 0.0  #: of the last solve, for a call that failed
    wall: float = 0.0


class Sandbox:
    """The client of one `bench.run.fork_server` process, started on first use. `root` holds the code that it runs."""

    def __init__(self, root: Path = OUR_ROOT) -> None:
        self._root = root
        self._keeper: subprocess.Popen[bytes] | None = None

    def call(
        self,
        function: str,
        arguments: dict[str, Any],
        solver: str,
        timeout: float | None = None,
        memory: float | None = None,
    ) -> Outcome:
        """Run `module:function`. `solver` is warmed up beforehand if it is built in."""
        keeper = self._keeper = self._keeper or self._start()
        assert keeper.stdin and keeper.stdout
        request = {"function": function, "arguments": pickle.dumps(arguments), "solver": solver}
        try:
            pickle.dump({**request, "timeout": timeout, "memory": memory}, keeper.stdin)
            keeper.stdin.flush()
            reply = pickle.load(keeper.stdout)
        except (EOFError, BrokenPipeError, pickle.UnpicklingError):
            self.close()
            return Outcome("crashed", f"the process that watches the solver ended with status {keeper.returncode}")
        return Outcome(**reply | {"value": reply["value"] and pickle.loads(reply["value"])})

    def _start(self) -> subprocess.Popen[bytes]:
        if not hasattr(os, "fork"):
            raise InputError("benchmarks need Linux or macOS, to isolate the solvers; on Windows use WSL")
        return subprocess.Popen(
            [sys.executable, "-P", "-c", _START, os.fspath(self._root)],
            stdin=subprocess.PIPE,
            stdout=subprocess.PIPE,
            env={**os.environ, **ONE_THREAD, "PYTHONHASHSEED": "0", "PYTHONUNBUFFERED": "1"},
            start_new_session=True,  # Ctrl-C is for the campaign, which then closes the pipe
        )

    def close(self) -> None:
        keeper, self._keeper = self._keeper, None
        if keeper:
            for pipe in (keeper.stdin, keeper.stdout):
                with suppress(OSError):
                    assert pipe
                    pipe.close()
            keeper.wait()

    def __enter__(self) -> Self:
        return self

    def __exit__(self, *_: object) -> None:
        self.close()
