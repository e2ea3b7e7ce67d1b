"""Run a command in a fork, and break it at one of the moments at which it touches its folder of outputs."""

import errno
import os
import resource
import signal
import sys
from pathlib import Path

OUT = "out"
FAULTS = ("SIGKILL", "SIGTERM", "error", "full disk", "killed in a write")
_EVENTS = ("open", "os.rename", "os.remove", "os.mkdir", "os.rmdir", "os.chmod")
_MOMENTS = "moments"


def sabotaged(arguments, fault=None, moment=0, size=0):
    """The status, the errors, and the number of moments that came. `size` is the most bytes that a file can take."""
    from warm_commands import _COMMAND, COMMANDS, OPFBENCH, SANDBOXES, TIMEOUT

    Path(_MOMENTS).write_bytes(b"")
    code = f"import runpy; runpy.run_path({__file__!r})['arm']({fault!r}, {moment}, {size})\n{_COMMAND}"
    process = COMMANDS.capture(code, [OPFBENCH, *map(str, arguments)], None, [SANDBOXES.share()])
    try:
        errors = process.communicate(timeout=TIMEOUT)[1]
    finally:
        process.kill()
    return process.returncode, errors, os.path.getsize(_MOMENTS)


def arm(fault, moment, size):
    out, tally, process = os.path.realpath(OUT), os.open(_MOMENTS, os.O_WRONLY), os.getpid()

    def watch(event, arguments):
        if event not in _EVENTS or not isinstance(arguments[0], str | os.PathLike) or os.getpid() != process:
            return
        is_reading = event == "open" and not arguments[2] & (os.O_WRONLY | os.O_RDWR)
        if not is_reading and Path(os.path.abspath(arguments[0])).is_relative_to(out):
            if (count := os.lseek(tally, 0, os.SEEK_CUR) + 1) <= moment or not fault:
                os.write(tally, b".")
            if count == moment:
                _strike(fault, size)

    sys.addaudithook(watch)


def _strike(fault, size):
    if fault.startswith("SIG"):
        signal.raise_signal(signal.Signals[fault])
    elif fault == "error":
        raise OSError(errno.EIO, os.strerror(errno.EIO))
    else:
        signal.signal(signal.SIGXFSZ, signal.SIG_IGN if fault == "full disk" else signal.SIG_DFL)
        resource.setrlimit(resource.RLIMIT_CORE, (0, 0))
        resource.setrlimit(resource.RLIMIT_FSIZE, (size, size))
