"""For how many of a profile's steps each limit binds, and at what price."""

import math
from dataclasses import dataclass

import numpy as np

from cases.records.frozen import Array
from solvers.answer.columns import Columns
from solvers.answer.limits import FIXED_OUTPUTS

_NAMING = ("kind", "element", "name", "price_unit")


@dataclass
class _Record:
    steps: int = 0
    price_sum: float = 0.0
    highest_price: float = math.nan
    saving: float = 0.0  #: from 1% more room, summed over the steps


class BindingTally:
    """Outputs that are fixed are left out, for they bind by definition."""

    def __init__(self) -> None:
        self._limits: dict[tuple[str, ...], _Record] = {}

    def add(self, limits: Columns) -> None:
        """The table `limits` of one step."""
        names = zip(*(limits[column].tolist() for column in _NAMING), strict=True)
        for name, price, saving in zip(names, limits["price"], limits["saving_per_percent"], strict=True):
            if name[0] not in FIXED_OUTPUTS:
                record = self._limits.setdefault(name, _Record())
                record.steps += 1
                record.price_sum += price
                record.highest_price = np.fmax(record.highest_price, price)
                record.saving += 0.0 if math.isnan(saving) else saving

    def savings(self) -> Array:
        """In the order of `columns`: the $/h from 1% more room, summed over the steps."""
        return np.array([self._limits[name].saving for name in self._ranked()])

    def _ranked(self) -> list[tuple[str, ...]]:
        return sorted(self._limits, key=lambda name: (-self._limits[name].saving, -self._limits[name].steps))

    def columns(self, solved_steps: int, hours: float | None) -> Columns:
        """The costliest limit first. `hours` is the length of a step, if that is known."""
        names = self._ranked()
        records = [self._limits[name] for name in names]
        kind, element, name, unit = np.array(names, dtype=object).reshape(-1, len(_NAMING)).T
        steps = np.array([record.steps for record in records], dtype=int)
        return {
            "kind": kind,
            "element": element,
            **({"hours": steps * hours} if hours else {}),
            "steps": steps,
            "percent": 100 * steps / max(solved_steps, 1),
            "name": name,
            "mean_price": np.array([record.price_sum for record in records]) / steps,
            "highest_price": np.array([record.highest_price for record in records]),
            "price_unit": unit,
        }
