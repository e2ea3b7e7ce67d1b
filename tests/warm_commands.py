"""The `opfbench` command and the sandbox's fork server, both started warm wherever that makes no difference."""

import os
import subprocess
import sys
from pathlib import Path

from warm_start import Template

from bench import ONE_THREAD
from bench.conditions.environment import OUR_ROOT, cell_environment, python_command

OPFBENCH = str(Path(sys.executable).with_name("opfbench"))
FORK_SERVER = python_command("bench.sandbox.fork_server", (OUR_ROOT, OUR_ROOT))
TIMEOUT = 400
BLANK_FIGURES = "TESTS_BLANK_FIGURES"  #: the variable by which conftest.py tells a command

_SOLVERS = f"""
import sys
sys.path[:0] = [{str(OUR_ROOT)!a}, {str(Path(__file__).parent)!a}]
import warm_commands
del sys.path[:2]
import clarabel, highspy, pyomo.environ, scipy.sparse.linalg
import bench.sandbox.fork_server, bench.run.rounds, solvers.methods.nonlinear.in_process
"""
_COMMANDS = """
import importlib, pkgutil
import matplotlib.figure, analysis.report.files, bench.cli, bench.commands, pytest_benchmark.plugin
for command in pkgutil.iter_modules(bench.commands.__path__, "bench.commands."):
    importlib.import_module(command.name)
from bench.campaign.playback import machine_info
from bench.conditions.environment import code_digest, versions
machine_info(), code_digest(), versions()  # each is asked once in a process, and is the same in all
"""
_COMMAND = """
import os, sys, warm_commands
from bench.cli import main
sys.path.insert(0, os.path.dirname(sys.argv[0]))
warm_commands.SANDBOXES.adopt(*descriptors)
warm_commands.warm_sandboxes()
if os.environ.get(warm_commands.BLANK_FIGURES):
    sys.modules["matplotlib.figure"].Figure.savefig = warm_commands.save_blank
sys.exit(main())
"""
SANDBOXES = Template(_SOLVERS, cell_environment())
COMMANDS = Template(_SOLVERS + _COMMANDS, os.environ | ONE_THREAD)


def start_command(arguments, cwd=None, fresh=False, merged=False):
    """A fork, unless a `fresh` Python is asked for or the environment calls for one."""
    argv = [OPFBENCH, *map(str, arguments)]
    if fresh or not COMMANDS.suits(os.environ):
        errors = subprocess.STDOUT if merged else subprocess.PIPE
        return subprocess.Popen(
            argv, cwd=cwd, stdin=subprocess.DEVNULL, stdout=subprocess.PIPE, stderr=errors, text=True
        )
    return COMMANDS.capture(_COMMAND, argv, cwd, [SANDBOXES.share()], merged)


def run_command(arguments, cwd=None, fresh=False, merged=False):
    process = start_command(arguments, cwd, fresh, merged)
    try:
        out, err = process.communicate(timeout=TIMEOUT)
    finally:
        process.kill()
    return subprocess.CompletedProcess(process.args, process.returncode, out, err)


class _Subprocess:
    """Stands in for the module. The server still warms its solvers up, and forks and watches every cell."""

    def __getattr__(self, name):
        return getattr(subprocess, name)

    def Popen(self, command, **options):
        is_usual = command == FORK_SERVER and options.keys() == {"stdin", "cwd", "env", "start_new_session"}
        if not (is_usual and SANDBOXES.suits(options["env"])):
            return subprocess.Popen(command, **options)
        return SANDBOXES.start(command[-1], ["-c"], [options["stdin"], 1, 2], options["cwd"], options["env"])


def warm_sandboxes():
    """From now on, in this process."""
    from bench.sandbox import client

    client.subprocess = _Subprocess()


def save_blank(figure, target, **_):
    """Stands in for `Figure.savefig`."""
    write = target.write if hasattr(target, "write") else Path(target).write_bytes
    write(b'<svg xmlns="http://www.w3.org/2000/svg"/>')
