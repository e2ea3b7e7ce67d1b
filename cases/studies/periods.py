"""What changes from step to step, and how fast generators may follow."""

from collections.abc import Iterable
from dataclasses import dataclass
from typing import Self

import numpy as np

from cases.costs import Costs
from cases.network import Network
from cases.records.case_tables import Gen, resized
from cases.records.frozen import Array, Frozen, read_only, with_fields

OUTPUT_LIMITS = ("p_min", "p_max", "q_min", "q_max")
#: MATPOWER's ramp rates, in the order of trust, and the minutes that each is for.
_RAMP_MINUTES = {Gen.RAMP_30: 30, Gen.RAMP_10: 10, Gen.RAMP_AGC: 1}


@dataclass(frozen=True, eq=False)
class Periods(Frozen):
    """Arrays are per unit, with a row for each step, and a column for each bus or generator."""

    labels: tuple[str, ...]  #: empty for a study of one moment, which still has one row
    hours: float  #: the length of a step
    load: Array  #: complex
    p_min: Array
    p_max: Array
    q_min: Array
    q_max: Array
    price: Array  #: the linear term of each cost, in $/h per unit
    ramp: Array  #: by generator: the most that its output may change from one step to the next, or infinity

    @classmethod
    def of(cls, labels: tuple[str, ...], hours: float, networks: Iterable[Network], ramp: Array) -> Self:
        """From each step's network. `ramp` is for an hour."""
        rows = [
            (
                each.buses.load,
                *(getattr(each.generators, name) for name in OUTPUT_LIMITS),
                _linear(each.generators.p_cost),
            )
            for each in networks
        ]
        load, p_min, p_max, q_min, q_max, price = map(np.array, zip(*rows, strict=True))
        return cls(labels, hours, load, p_min, p_max, q_min, q_max, price, ramp * hours)

    def __len__(self) -> int:
        return len(self.load)

    def network_at(self, network: Network, step: int) -> Network:
        generators = network.generators
        limits = {name: getattr(self, name)[step] for name in OUTPUT_LIMITS}
        costs = with_linear_term(generators.p_cost, self.price[step])
        buses = with_fields(network.buses, load=self.load[step])
        return with_fields(network, buses=buses, generators=with_fields(generators, p_cost=costs, **limits))


def _linear(costs: Costs) -> Array:
    return costs.polynomial[:, 1:2].sum(axis=1)


def with_linear_term(costs: Costs, price: Array) -> Costs:
    polynomial = np.zeros((len(price), max(costs.polynomial.shape[1], 2)))
    polynomial[:, : costs.polynomial.shape[1]] = costs.polynomial
    polynomial[:, 1] = price
    return with_fields(costs, polynomial=read_only(polynomial))


def share_of_range(network: Network, share: float) -> Array:
    """Of p_max - p_min in the case. An output that is fixed there follows its limits, so it gets no further one."""
    span = network.generators.p_max - network.generators.p_min
    with np.errstate(invalid="ignore"):
        return np.where(span > 0, np.where(share > 0, share * span, 0.0), np.inf)


def hourly_ramps(network: Network, share: float | None) -> tuple[Array, str]:
    """Each generator's, per unit, and a note. Without a share the case's own rates hold. DC lines have none."""
    rows = network.generators.row
    if share is not None:
        return np.where(rows > 0, share_of_range(network, share), np.inf), ""
    if network.source is None:
        return np.full(len(rows), np.inf), ""
    table = resized(network.source.gen, len(network.source.gen), Gen.RAMP_30 + 1)
    given = np.where(rows[:, None] > 0, table[np.maximum(rows, 1) - 1][:, list(_RAMP_MINUTES)], 0)
    is_given, each = given > 0, np.arange(len(rows))
    # One number in all three columns cannot be true of each. It is the rate for a minute, as in RTS-GMLC.
    is_repeated = is_given.all(axis=1) & (given == given[:, :1]).all(axis=1)
    column = np.where(is_repeated, len(_RAMP_MINUTES) - 1, is_given.argmax(axis=1))
    per_hour = given[each, column] * 60 / np.array(list(_RAMP_MINUTES.values()))[column] / network.base_mva
    ramps = np.where(is_given.any(axis=1), per_hour, np.inf)
    if np.isinf(ramps).all():
        return ramps, "no ramp limits: the study gives none, and neither does the case"
    repeated = "; a rate that RAMP_AGC, RAMP_10 and RAMP_30 share is taken as MW a minute" if is_repeated.any() else ""
    return ramps, f"the ramp limits are the case's own, for {np.isfinite(ramps).sum()} of its generators{repeated}"
