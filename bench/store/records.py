"""What is kept of a cell, and its line in the journal."""

import json
from dataclasses import dataclass
from typing import Any

from solvers import Solution

#: `--retry` runs these again. A solver's own limit on iterations is not among them: it would stop there again.
_WORTH_RETRYING = ("error", "time_limit", "memory_limit")
FAILED = "failed"
_TROUBLES = {"error": FAILED, "time_limit": "out of time", "memory_limit": "out of memory"}


@dataclass(frozen=True)
class Record:
    name: str
    rounds: list[float]  #: seconds of build plus solve
    extra_info: dict[str, Any]
    signature: str | None = None  #: of its cell; None for a cell of the folder's first request
    #: These three go to files of their own.
    log: str = ""
    answer: Solution | None = None
    diff: bytes = b""  #: what was not committed in the solver's repository

    @property
    def worth_retrying(self) -> bool:
        return self.extra_info["status"] in _WORTH_RETRYING

    @property
    def trouble(self) -> str | None:
        """In a word or two. To stop at its own limit on iterations, or to find no solution, is a solver's result."""
        if self.extra_info.get("verdict") == "wrong":
            return "wrong"
        return _TROUBLES.get(self.extra_info["status"])

    def to_line(self) -> bytes:
        kept = {"name": self.name, "rounds": self.rounds, "extra_info": self.extra_info, "signature": self.signature}
        return json.dumps(kept, allow_nan=False).encode() + b"\n"


def from_line(line: bytes) -> Record | None:
    """None for a damaged line, whose cell then counts as missing."""
    try:
        data = json.loads(line)
        record = Record(str(data["name"]), list(data["rounds"]), dict(data["extra_info"]), data.get("signature"))
    except (ValueError, TypeError, KeyError, RecursionError):
        return None
    return record if record.rounds and {"case", "solver", "status"} <= record.extra_info.keys() else None
