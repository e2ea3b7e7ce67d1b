"""A solution set against a study afresh, and taken apart into plain answers."""

from dataclasses import dataclass, replace
from functools import cached_property

import numpy as np

from cases.ac_check import FEASIBILITY_TOLERANCE
from cases.records.frozen import Array
from cases.studies.check import StudyCheck, StudyPoint, check_state, check_study, study_point
from cases.studies.stores import Schedule
from cases.studies.study import COST, Study
from solvers.answer.checked import Answer, worth_of
from solvers.answer.limits import typical_price
from solvers.answer.outage_answers import OutageAnswers
from solvers.formats.states import state_of
from solvers.judging.set_aside import settled
from solvers.modelling.alignment import align
from solvers.solution import Solution

_BINDS = 1e-4  # of a typical price. An interior point leaves a hundredth of this on an outage that does not.


@dataclass(frozen=True, eq=False)
class StudyAnswer:
    """In the study's order. Without a point, the point is NaN. Its study and its point leave the outages out."""

    study: Study
    solution: Solution  #: with no prices, unless they mean something and are in $
    point: StudyPoint
    check: StudyCheck
    has_cost: bool  #: as for an `Answer`
    outages: OutageAnswers | None = None

    @property
    def is_feasible(self) -> bool:
        is_whole = self.outages is None or not self.outages.given_up
        return self.has_cost and is_whole and self.check.max_violation <= FEASIBILITY_TOLERANCE

    @property
    def has_point(self) -> bool:
        return bool(np.isfinite(self.point.pg).any())

    def state(self, index: int) -> Answer:
        """Its network has the case's own costs, and loads that leave the stores out. Its check counts them."""
        study, point, own = self.study, self.point, state_of(self.solution, index)
        return Answer(
            study.periods.network_at(study.network, index),
            point.voltage[index],
            point.pg[index],
            point.qg[index],
            check_state(study, point, index),
            self.has_cost,
            own.lmp,
            own.multipliers,
            None,
        )

    def prices(self, name: str) -> Array:
        """`lmp`, `energy_price` or `ramp_price`, by step. NaN where there are none."""
        like = {"lmp": self.point.voltage, "energy_price": self.point.storage, "ramp_price": self.point.pg}[name]
        found = getattr(self.solution, name)
        return found if np.shape(found) == like.shape else np.full(like.shape, np.nan)

    @cached_property
    def schedule(self) -> Schedule:
        """An approximation that gives no voltages takes them as 1 p.u."""
        stores, periods = self.study.stores, self.study.periods
        magnitude = np.nan_to_num(np.abs(self.point.voltage[: len(periods), stores.bus]), nan=1.0)
        with np.errstate(all="ignore"):
            return stores.schedule(self.point.storage, magnitude, periods.hours)

    @cached_property
    def is_variable(self) -> Array:
        """By generator: whether the profile sets the power that it has available."""
        p_max = self.study.periods.p_max
        return np.asarray((p_max != self.study.network.generators.p_max).any(axis=0) & (p_max >= 0).all(axis=0))

    @cached_property
    def curtailed(self) -> Array:
        """By step and generator: what is available and not used. NaN for those that are not variable."""
        return np.where(self.is_variable, np.maximum(self.study.periods.p_max - self.point.pg, 0), np.nan)


def checked_study(study: Study, solution: Solution, given_up: tuple[int, ...] = ()) -> StudyAnswer:
    study = settled(study)
    solution = align(study, _with_any_point(study, solution))
    point = study_point(study, solution.voltage, solution.pg, solution.qg, solution.storage)
    result = check_study(study, *point)
    has_cost, has_prices = worth_of(solution, result)
    outages = None
    if len(study.security):
        price, binds = _outage_prices(study, solution if has_prices else None)
        outages = OutageAnswers(study, point, has_cost and not result.broken, price, binds, given_up)
    if not has_prices or study.objective != COST:
        solution = replace(solution, lmp=None, multipliers=None, energy_price=None, ramp_price=None)
    intact = StudyPoint(*(rows[: len(study.periods)] for rows in point))
    return StudyAnswer(study.intact(), solution, intact, result, has_cost, outages)


def _outage_prices(study: Study, solution: Solution | None) -> tuple[Array, Array]:
    """With whether each binds."""
    unknown = np.full((len(study.periods), len(study.security)), np.nan)
    if solution is None or solution.lmp is None or solution.outage_price is None:
        return unknown, unknown > 0
    price = np.where(study.security.is_set_aside, np.nan, solution.outage_price)
    return price if study.objective == COST else unknown, price > _BINDS * typical_price(solution.lmp)


def _with_any_point(study: Study, solution: Solution) -> Solution:
    if solution.voltage is not None and solution.pg is not None and solution.qg is not None:
        return solution
    voltage, pg, qg, storage = (np.full(shape, np.nan) for shape in study.shapes().values())
    return Solution(solution.status, voltage + 0j, pg, qg, storage=storage + 0j, diagnosis=solution.diagnosis)
