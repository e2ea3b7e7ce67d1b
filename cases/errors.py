"""What a user is told about bad or partly modelled input."""

from collections.abc import Iterable
from difflib import get_close_matches

__all__ = ["CaseError", "CaseWarning", "InputError"]


class InputError(ValueError):
    """Bad input. The message names the cause and, where there is one, the cure."""


class CaseError(InputError):
    """A case cannot be found, read or modelled."""


class CaseWarning(UserWarning):
    """Part of a case is not modelled."""


def nearest(name: str, valid: Iterable[str]) -> str:
    """Return " Did you mean 'x'?" for the valid name closest to a mistyped one, or nothing."""
    close = get_close_matches(name, list(valid), n=1, cutoff=0.5)
    return f" Did you mean {close[0]!r}?" if close else ""
