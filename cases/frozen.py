"""The base of dataclasses whose arrays cannot be changed."""

from dataclasses import dataclass, fields, replace
from typing import Any, Self

import numpy as np
from numpy.typing import NDArray

Array = NDArray[Any]


@dataclass(frozen=True, eq=False)
class Frozen:
    """Keeps a read-only copy of each array, so no solver can alter the case that it is judged on."""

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
