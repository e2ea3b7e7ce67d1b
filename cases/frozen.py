"""The base of dataclasses whose arrays cannot be changed."""

from dataclasses import dataclass, fields, is_dataclass, replace
from typing import Any, Self

import numpy as np
from numpy.typing import NDArray

Array = NDArray[Any]


@dataclass(frozen=True, eq=False)
class Frozen:
    """Keeps a read-only copy of each array. That catches most slips, but `ufunc.at` and `setflags` get past it."""

    def __post_init__(self) -> None:
        for field in fields(self):
            value = getattr(self, field.name)
            if isinstance(value, np.ndarray):
                value = value.copy()
                value.flags.writeable = False
                object.__setattr__(self, field.name, value)

    def __reduce__(self) -> tuple[Any, ...]:
        """Unpickle through the constructor, because pickle makes arrays writable again."""
        return type(self), tuple(getattr(self, field.name) for field in fields(self))


@dataclass(frozen=True, eq=False)
class Columns(Frozen):
    """A table: every field has one entry per element."""

    def __len__(self) -> int:
        return len(getattr(self, fields(self)[0].name))

    def __getitem__(self, which: Array) -> Self:
        """The elements that a mask or an index array selects."""
        return replace(self, **{field.name: getattr(self, field.name)[which] for field in fields(self)})


def changed_fields(original: Any, copy: Any, prefix: str = "") -> list[str]:
    """The dotted names of the fields in which a copy of a dataclass no longer equals it."""
    changed = []
    for field in fields(original):
        before, after = getattr(original, field.name), getattr(copy, field.name, None)
        if is_dataclass(before) and type(after) is type(before):
            changed += changed_fields(before, after, f"{prefix}{field.name}.")
        elif not _same(before, after):
            changed.append(prefix + field.name)
    return changed


def _same(before: Any, after: Any) -> bool:
    if type(before) is not type(after):
        return False
    if isinstance(before, np.ndarray):  # by bytes, so that NaN equals NaN
        return (before.dtype, before.shape, before.tobytes()) == (after.dtype, after.shape, after.tobytes())
    return bool(before == after)
