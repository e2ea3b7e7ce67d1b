"""Write files so that neither a crash nor a second run can spoil them."""

import os
from pathlib import Path

from cases import InputError


def write_atomically(path: Path, data: bytes) -> Path:
    """A reader sees the old file or the new one, never a part."""
    path.parent.mkdir(parents=True, exist_ok=True)
    partial = path.with_name(path.name + ".partial")
    try:
        with partial.open("wb") as file:
            file.write(data)
            file.flush()
            os.fsync(file.fileno())
        return partial.replace(path)
    finally:
        partial.unlink(missing_ok=True)


def lock(descriptor: int, folder: Path) -> None:
    """Keep other runs out of the folder, until the descriptor is closed or this process ends in any way."""
    import fcntl

    try:
        fcntl.flock(descriptor, fcntl.LOCK_EX | fcntl.LOCK_NB)
    except BlockingIOError:
        raise InputError(f"another run is using {folder}; wait for it, or choose another --out") from None
