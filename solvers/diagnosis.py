"""Why a case has no solution."""

from dataclasses import dataclass
from typing import NamedTuple

__all__ = ["Diagnosis"]


class BrokenLimit(NamedTuple):
    kind: str
    element: str
    name: str
    excess: float
    unit: str


class ShedLoad(NamedTuple):
    bus: int
    load_mw: float
    shed_mw: float
    shed_mvar: float


@dataclass(frozen=True)
class Diagnosis:
    """Both lists come from local searches, so only `proved` is a proof. Each is None if its search found nothing."""

    proved: bool  #: that no point meets all the constraints
    #: What stays broken where the total violation is least, worst first. If nothing does, the case is feasible.
    violations: tuple[BrokenLimit, ...] | None
    #: The least load whose loss makes the case feasible, most first. Each load keeps its power factor.
    shedding: tuple[ShedLoad, ...] | None
    #: Where shedding cannot help: other things to do, in words. Each alone makes the case feasible.
    remedies: tuple[str, ...] = ()
    #: Of a study: the labels of the steps for which no solution was found even alone. All the above is of the first.
    steps: tuple[str, ...] = ()

    @property
    def shed_mw(self) -> float | None:
        return None if self.shedding is None else sum(each.shed_mw for each in self.shedding)
