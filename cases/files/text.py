"""Read users' text files, whatever their encoding and line ends."""

import bz2
import codecs
import gzip
import io
import json
import re
import weakref
import zlib
from collections import deque
from collections.abc import Callable, Iterator
from pathlib import Path
from tempfile import TemporaryDirectory
from typing import Any, BinaryIO

from cases.errors import InputError

MAX_FILE_BYTES = 512 * 2**20

_PART_BYTES = 2**16
_UNPACKERS: dict[str, Callable[..., Any]] = {".gz": gzip.open, ".bz2": bz2.open}
#: In GBK: two characters in a row, or one that is no part of a Latin word, as the same two bytes are in "Größe".
_CHINESE = re.compile(rb"[\xa1-\xfe]{4}|(?<![A-Za-z\x80-\xff])[\xb0-\xf7][\xa1-\xfe](?![A-Za-z])")
_MARKS = (
    (codecs.BOM_UTF32_LE, "utf-32"),
    (codecs.BOM_UTF32_BE, "utf-32"),
    (codecs.BOM_UTF16_LE, "utf-16"),
    (codecs.BOM_UTF16_BE, "utf-16"),
)


def read_bytes(path: Path) -> bytes:
    try:
        if (size := path.stat().st_size) > MAX_FILE_BYTES:
            raise InputError(
                f"the file is too large: {size / 2**20:,.0f} MiB, and the limit is {MAX_FILE_BYTES >> 20} MiB"
            )
        with path.open("rb") as file:
            return file.read(size or MAX_FILE_BYTES)  # a pipe has no size
    except OSError as error:
        raise InputError(f"cannot read the file: {error.strerror}") from None


def read_text(path: Path) -> str:
    data = read_bytes(path)
    text = data.decode(_encoding(io.BytesIO(data)), errors="replace")
    if "\0" in text:
        raise InputError("this is not a text file")
    text = text.lstrip("\ufeff").removesuffix("\x1a").replace("\r\n", "\n").replace("\r", "\n")
    if not text.strip():
        raise InputError("the file is empty")
    return text


def _encoding(file: BinaryIO) -> str:
    """UTF-8, UTF-16, UTF-32 or GBK, and otherwise Windows-1252: a wrong guess can change names, but never numbers."""
    start = file.read(len(codecs.BOM_UTF32))
    if marked := next((name for mark, name in _MARKS if start.startswith(mark)), None):
        return marked
    if b"\0" in start[:2]:
        return "utf-16-be" if start[0] == 0 else "utf-16-le"
    if _decodes(file, "utf-8"):
        return "utf-8"
    return "gbk" if _decodes(file, "gbk") and any(map(_CHINESE.search, _parts(file))) else "cp1252"


def _parts(file: BinaryIO) -> Iterator[bytes]:
    file.seek(0)
    return iter(lambda: file.read(_PART_BYTES), b"")


def _decodes(file: BinaryIO, encoding: str) -> bool:
    try:
        deque(codecs.iterdecode(_parts(file), encoding), maxlen=0)
    except UnicodeDecodeError:
        return False
    return True


class TextLines:
    """The lines of a file, as `read_text` has them, which can be gone through again and again in little memory.

    They come from a private copy, so the file may be a pipe, or be edited meanwhile. It may be a .gz or a .bz2 file.
    """

    def __init__(self, path: Path) -> None:
        self._folder = TemporaryDirectory(prefix="opfbench-")
        weakref.finalize(self, self._folder.cleanup)
        self.copy = Path(self._folder.name, "text")
        opened: Callable[..., Any] = _UNPACKERS.get(path.suffix.lower(), open)
        try:
            with opened(path, "rb") as file, self.copy.open("w+b") as copy:
                _copy(file, copy)
                self._encoding = _encoding(copy)
        except (OSError, EOFError, zlib.error) as error:
            raise InputError(f"cannot read the file: {getattr(error, 'strerror', None) or error}") from None

    def __iter__(self) -> Iterator[str]:
        with self.copy.open(encoding=self._encoding, errors="replace") as file:
            for line in file:
                if "\0" in line:
                    raise InputError("this is not a text file; save a spreadsheet as CSV")
                yield line.lstrip("\ufeff").removesuffix("\x1a")


def _copy(file: BinaryIO, copy: BinaryIO) -> None:
    while part := file.read(_PART_BYTES):
        copy.write(part)
        if copy.tell() > MAX_FILE_BYTES:
            raise InputError(f"the file is too large: the limit is {MAX_FILE_BYTES >> 20} MiB")
    copy.seek(0)


def read_json(path: Path) -> Any:
    return parse_json(read_text(path))


def parse_json(text: str) -> Any:
    try:
        return json.loads(text, object_pairs_hook=_without_repeats)
    except json.JSONDecodeError as error:
        raise InputError(f"not valid JSON, or truncated (line {error.lineno}: {error.msg})") from None
    except RecursionError:
        raise InputError("the JSON is nested too deeply") from None


def _without_repeats(pairs: list[tuple[str, Any]]) -> dict[str, Any]:
    found = dict(pairs)
    if len(found) < len(pairs):
        seen: set[str] = set()
        for key, _ in pairs:
            if key in seen:
                raise InputError(f"the key {key!r} is given more than once")
            seen.add(key)
    return found
