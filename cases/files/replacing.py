"""Replace a file only when the new one is whole. A reader, or a crash, finds the old one or the new one."""

import errno
import os
import shutil
import sys
from collections.abc import Iterator
from contextlib import contextmanager, suppress
from pathlib import Path
from tempfile import TemporaryDirectory

PARTIAL = ".partial"  #: ends the name of a file that is being written
_MOST_LINKS = 40  # as in Linux


def write_file(path: str | os.PathLike[str], data: str | bytes) -> None:
    with replacing(path) as partial:
        partial.write_bytes(data.encode(errors="replace") if isinstance(data, str) else data)


@contextmanager
def replacing(path: str | os.PathLike[str]) -> Iterator[Path]:
    """Gives a path to write to, which takes the place of `path` if the block ends well. A link stays a link."""
    path = Path(path)
    try:
        if is_stream(path):
            with TemporaryDirectory(prefix="opfbench-") as scratch:
                yield Path(scratch, path.name)
                _send(Path(scratch, path.name), path)
            return
        if path.exists() and not os.access(path, os.W_OK):
            raise OSError(errno.EACCES, os.strerror(errno.EACCES))
        partial = partial_beside(path)
        try:
            yield partial
            move_over(partial, path)
        finally:
            with suppress(OSError):
                partial.unlink()
    except OSError as error:
        raise OSError(error.errno, error.strerror or str(error), os.fspath(path)) from None


def partial_beside(path: Path) -> Path:
    """A name that no other writer takes."""
    return Path(os.path.realpath(path)).with_name(f".opfbench-{os.urandom(6).hex()}{PARTIAL}")


def move_over(whole: Path, path: Path) -> None:
    """Both are on one file system. The new file gets the permissions of the old."""
    target = os.path.realpath(path)
    with whole.open("rb+") as file:
        os.fsync(file.fileno())
    with suppress(OSError):
        shutil.copymode(target, whole)
    os.replace(whole, target)


def is_stream(path: Path) -> bool:
    """A pipe, a device, or an open descriptor such as /dev/stdout. These are written to, and never replaced."""
    return _descriptor(path) is not None or (os.path.exists(path) and not (path.is_file() or path.is_dir()))


def _descriptor(path: Path) -> int | None:
    for _ in range(_MOST_LINKS):
        if path.name.isdecimal() and os.path.realpath(path.parent) == os.path.realpath("/dev/fd"):
            return int(path.name)
        if not os.path.islink(path):
            break
        path = path.parent / path.readlink()
    return None


def _send(whole: Path, stream: Path) -> None:
    """A descriptor is not opened anew, for that would empty a file that the shell has sent it to."""
    sys.stdout.flush()
    descriptor = _descriptor(stream)
    with whole.open("rb") as source, open(stream if descriptor is None else os.dup(descriptor), "wb") as target:
        shutil.copyfileobj(source, target)
