"""What the summary and the page of a study keep of its tables."""

from bench.one_case.binding import BindingTally
from bench.output.tables import STEPS, Tables
from solvers.answer.columns import Columns
from solvers.answer.study_answer import StudyAnswer
from solvers.answer.study_columns import Batch, batches, stacked

_KEPT = (STEPS, "violations", "shedding")


class Day:
    """Making one passes every step's rows to `tables`."""

    def __init__(self, answer: StudyAnswer, tables: Tables | None = None) -> None:
        self.answer, self._binding = answer, BindingTally()
        self._kept: list[Batch] = []
        for batch in batches(answer):
            if tables is not None:
                tables.add(batch)
            self._binding.add(_of_the_intact_state(batch["limits"]))
            self._kept.append({name: batch[name] for name in _KEPT if name in batch})

    def table(self, name: str) -> Columns:
        """The steps, the violations or the shedding."""
        return stacked([batch[name] for batch in self._kept])

    def limits(self) -> Columns:
        """For how long each binds, and the $ that 1% more room would save in all."""
        periods = self.answer.study.periods
        return self._binding.columns(len(periods), periods.hours) | {"saving": self._binding.savings() * periods.hours}


def _of_the_intact_state(limits: Columns) -> Columns:
    return {name: values[limits["outage"] == ""] for name, values in limits.items()} if "outage" in limits else limits
