"""The ramp limits, and the limits of stores, that bind in each step, with what each costs."""

from collections import defaultdict
from collections.abc import Iterator
from typing import NamedTuple

import numpy as np

from cases.checking.units import unit_of
from cases.records.frozen import Array
from cases.studies.check import Link, links
from solvers.answer.limits import PRICE_UNITS, Limit, binds, typical_price
from solvers.answer.study_answer import StudyAnswer


class _Priced(NamedTuple):
    """By element, or by step and element."""

    limit: Array  #: per unit
    price: Array  #: $/h in that step, for each MW, MVAr or MWh more room
    can_move: Array  #: false for a limit that says only that the element lacks this ability


def link_limits(answer: StudyAnswer) -> dict[int, list[Limit]]:
    """By step."""
    found = defaultdict[int, list[Limit]](list)
    if answer.has_cost:
        priced = _of_ramps(answer) | _of_stores(answer)
        for link in links(answer.study, answer.point):
            if link.kind in priced:
                for step, limit in _binding(answer, link, priced[link.kind]):
                    found[step].append(limit)
    return found


def _binding(answer: StudyAnswer, link: Link, own: _Priced) -> Iterator[tuple[int, Limit]]:
    network, unit, room = answer.study.network, unit_of(link.kind), -link.excess
    limits, prices = (np.broadcast_to(each, room.shape) for each in (own.limit * network.base_mva, own.price))
    names = network.names.generators if link.kind == "ramp limit" else ("",) * room.shape[1]
    is_binding = binds(room, prices / typical_price(answer.prices("lmp"))) & own.can_move & np.isfinite(room)
    for step, at in np.argwhere(is_binding).tolist():
        limit, price = float(limits[step, at]) + 0.0, float(prices[step, at])
        saving = abs(limit) * price / 100
        yield step, Limit(link.kind, link.describe(at), names[at], limit, unit, price, PRICE_UNITS[unit], saving)


def _of_ramps(answer: StudyAnswer) -> dict[str, _Priced]:
    periods = answer.study.periods
    return {"ramp limit": _Priced(periods.ramp, np.abs(answer.prices("ramp_price")) / periods.hours, np.array(True))}


def _of_stores(answer: StudyAnswer) -> dict[str, _Priced]:
    """A limit on power is worth the gap between the prices at the bus and in the store.

    One on energy is worth the change of the store's price from that step to the next. A resistance or a rating that
    is reached takes an unknown part of the first gap, so there the price is not given.
    """
    study, stores = answer.study, answer.study.stores
    inside, outside = answer.prices("energy_price"), answer.prices("lmp")[:, stores.bus]
    is_rated = binds(stores.rating - np.abs(answer.point.storage), np.array(np.nan))
    outside = np.where((stores.resistance != 0) | is_rated, np.nan, outside)
    rise = np.diff(inside, axis=0, append=0) / study.periods.hours
    unknown, has_reactive, holds = np.array(np.nan), stores.q_min < stores.q_max, stores.energy_min < stores.energy_max
    charging, discharging = inside * stores.charge_efficiency - outside, outside - inside / stores.discharge_efficiency
    return {
        "maximum charge": _Priced(stores.charge_max, charging, stores.charge_max > 0),
        "maximum discharge": _Priced(stores.discharge_max, discharging, stores.discharge_max > 0),
        "maximum energy": _Priced(stores.energy_max, rise, holds),
        "minimum energy": _Priced(stores.least_energy(len(study.periods)), -rise, holds),
        "maximum reactive output": _Priced(stores.q_max, unknown, has_reactive),
        "minimum reactive output": _Priced(stores.q_min, unknown, has_reactive),
        "MVA rating": _Priced(stores.rating, unknown, np.array(True)),
    }
