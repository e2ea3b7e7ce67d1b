"""A hash of all that can be built into a module's machine code, found without importing Numba.

It follows the imports from that module. Constants and records that come from ordinary modules count by their values,
so other edits there cost no compilation. Anything else counts by its module's source, whose imports are followed too.
"""

import hashlib
import os
import re
import sys
from collections.abc import Iterator
from functools import cache
from importlib import import_module
from importlib.util import find_spec, resolve_name
from pathlib import Path
from types import GenericAlias
from typing import Any, cast

import llvmlite
import llvmlite.binding as llvm

from solvers.compiled.machine import processor
from solvers.compiled.records import Record

ROOT = Path(__file__).absolute().parents[2]
_OWN_PACKAGES = ("cases", "solvers")  # once they are installed, every library lies in ROOT too

#: Parsing the sources would take longer than loading the machine code.
_IMPORT = re.compile(r"\n *+(?:from +([\w.]+) +)?import +(\([^)]*\)|.*)")
_COMMENT = re.compile(r"#.*")
#: A module that may import Numba is never imported here. Records are all that is sure not to.
_MAY_NEED_NUMBA = re.compile(r"\n *(from|import) +(numba|solvers\.compiled(?!\.records))")


def cache_key(module: str) -> str:
    parts = [processor(), *_versions(), *_Walk(module).parts(module)]
    return hashlib.sha256("\0".join(parts).encode()).hexdigest()[:16]


def _versions() -> list[str]:
    """Numba's is read from its file, for even `importlib.metadata` is slow to load."""
    numba = find_spec("numba")
    files = Path(numba.origin).parent.glob("_version.py") if numba and numba.origin else ()
    versions = [sys.implementation.cache_tag, llvmlite.__version__, str(llvm.llvm_version_info)]
    return versions + [file.read_text(encoding="utf-8") for file in files]


class _Walk:
    """Through the modules of this project, and those that lie beside the first."""

    def __init__(self, first: str) -> None:
        self._beside: list[Path] = []
        if not _is_own(first) and (spec := find_spec(first)) and spec.origin:
            self._beside.append(Path(spec.origin).parents[first.count(".")])
        self._sources: dict[str, str | None] = {}
        self._seen: set[str | tuple[str, str]] = set()

    def parts(self, module: str) -> Iterator[str]:
        if module in self._seen or (source := self._source(module)) is None:
            return
        self._seen.add(module)
        yield source
        for origin, names in _IMPORT.findall(_COMMENT.sub("", f"\n{source}")):
            for name in (each.split()[0] for each in names.strip("()").split(",") if each.strip()):
                if origin:
                    yield from self._parts_of_name(resolve_name(origin, module.rpartition(".")[0]), name)
                else:
                    yield from self.parts(name)

    def _parts_of_name(self, module: str, name: str) -> Iterator[str]:
        if (module, name) in self._seen or (source := self._source(module)) is None:
            return
        self._seen.add((module, name))
        if self._source(f"{module}.{name}") is not None:
            yield from self.parts(f"{module}.{name}")
        elif not _MAY_NEED_NUMBA.search(f"\n{source}") and (value := _describe(vars(import_module(module)).get(name))):
            yield value
        else:
            yield from self.parts(module)

    def _source(self, module: str) -> str | None:
        """None for a library."""
        if module not in self._sources:
            stem, roots = module.replace(".", "/"), [ROOT] if _is_own(module) else self._beside
            files = (f"{root}/{stem}{end}" for root in roots for end in ("/__init__.py", ".py"))
            file = next(filter(os.path.isfile, files), None)
            self._sources[module] = None if file is None else Path(file).read_text(encoding="utf-8")
        return self._sources[module]


def _is_own(module: str) -> bool:
    return module.partition(".")[0] in _OWN_PACKAGES


def _describe(value: Any) -> str | None:
    """The whole of a constant, an annotation or a record's layout. None for anything else."""
    if isinstance(value, bool | int | float | complex | str | GenericAlias) or value is int or value is float:
        return repr(value)
    if isinstance(value, type) and issubclass(value, Record) and value is not Record:
        return _layout(cast(Any, value))
    return None


@cache
def _layout(record: Any) -> str:
    fields = (f"{f.name} {f.offset} {f.shape} {f.count} {_describe(f.element)}" for f in record.fields.values())
    return f"{record.__name__}({', '.join(fields)})"
