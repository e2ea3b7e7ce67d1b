"""The part of a study's answer that is about its outages."""

from dataclasses import dataclass
from functools import cached_property

import numpy as np

from cases.ac_check import FEASIBILITY_TOLERANCE, check
from cases.outages.remainder import after
from cases.records.frozen import Array
from cases.studies.check import StudyPoint
from cases.studies.study import Study
from solvers.answer.checked import Answer
from solvers.answer.columns import Columns

SECURE, BINDING, INFEASIBLE, GIVEN_UP, UNSOLVED = "secure", "binding", "infeasible", "given up", "unsolved"


@dataclass(frozen=True, eq=False)
class OutageAnswers:
    study: Study
    point: StudyPoint
    is_checked: bool  #: every state of the point has passed
    price: Array  #: as `Solution.outage_price`, and NaN where that is not known or not in $
    binds: Array  #: by step and outage. Only a solver's prices can tell.
    given_up: tuple[int, ...] = ()  #: set aside for the sake of the others, though the study asks for them

    def binding_states(self, step: int) -> list[int]:
        return [self.study.states_of(outage)[step] for outage in np.flatnonzero(self.binds[step]).tolist()]

    def state(self, index: int) -> Answer:
        """Of what is left. It has no prices, and its loads are net of what the stores give."""
        left, point = self.study.remainder(index, self.point.storage), self.point
        assert left.network is not None
        own = point.voltage[index, left.buses], point.pg[index, left.generators], point.qg[index, left.generators]
        return Answer(left.network, *own, check(left.network, *own), self.is_checked, None, None, None)

    def units_at_their_reach(self, index: int) -> int:
        """How many move as far as they may, among those that may move at all."""
        left, pg = self.study.remainder(index), self.point.pg
        reach = self.study.security.redispatch[left.generators]
        moved = np.abs(pg[index] - pg[index % len(self.binds)])[left.generators]
        return int(np.count_nonzero((reach > 0) & (moved > reach - FEASIBILITY_TOLERANCE)))

    def _redispatch_mw(self, outage: int) -> float:
        """The sum of all rises, in the step where that is largest."""
        states, left = self.study.states_of(outage), after(self.study.network, self.study.security.outage(outage))
        units = left.generators[self.study.network.generators.row[left.generators] > 0]  # and no DC lines
        rises = (self.point.pg[states] - self.point.pg[: len(states)])[:, units].clip(min=0)
        return float(rises.sum(axis=1).max()) * self.study.network.base_mva

    @cached_property
    def columns(self) -> Columns:
        """The table `outages`."""
        network, security = self.study.network, self.study.security
        outages, binds = [security.outage(at) for at in range(len(security))], np.asarray(self.binds.any(axis=0))
        result = np.where(binds, BINDING, SECURE if self.is_checked else UNSOLVED).astype(object)
        result[security.is_set_aside] = INFEASIBLE
        result[list(self.given_up)] = GIVEN_UP
        return {
            "outage": np.array(security.names, dtype=object),
            "branches": np.array([" ".join(map(str, each.branches)) for each in outages], dtype=object),
            "generators": np.array([" ".join(map(str, each.generators)) for each in outages], dtype=object),
            "lost_mw": np.array([after(network, each).lost_mw for each in outages]),
            "result": result,
            "price": np.where(binds, self.price.max(axis=0), np.nan),
            "redispatch_mw": np.array([self._redispatch_mw(at) if own else np.nan for at, own in enumerate(binds)]),
        }
