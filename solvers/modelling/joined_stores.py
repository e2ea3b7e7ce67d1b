"""Stores in a joined network, made only of buses, generators, branches and links.

A store is a generator at its bus in each step. The energy of that step is the balance of a lone bus, into which flow
what the step before left, what the store draws, what charging loses, and what this step leaves.
"""

from dataclasses import dataclass

import numpy as np

from cases.couplings import Kind
from cases.records.frozen import Array
from cases.studies.stores import Stores
from cases.studies.study import Study
from solvers.modelling.joining import Joiner

CHARGES, EITHER, DISCHARGES = -1, 0, 1  #: the direction of a store in a step

_FREE = (-np.inf, np.inf)
_METER_REACTANCE = 0.1  # divided by the rating, so that the far end of a meter stays near 1 p.u.


@dataclass(frozen=True, eq=False)
class JoinedStores:
    """Places in the joined network. Each has a row for each step, and a column for each store."""

    terminal: Array  #: the generator at the store's bus
    energy: Array  #: the generator whose output is minus the energy at the step's end
    balance: Array  #: the lone bus


def add_stores(joiner: Joiner, study: Study, buses: Array, direction: Array) -> JoinedStores:
    """`buses` has the places of each step's buses. A store whose direction is EITHER may even go both ways at once."""
    steps, count = direction.shape
    stores, stage, way = (
        study.stores[np.tile(np.arange(count), steps)],
        np.repeat(np.arange(steps), count),
        direction.ravel(),
    )
    low, high = -stores.charge_max * (way != DISCHARGES), stores.discharge_max * (way != CHARGES)
    terminal = joiner.add_generators(
        buses[stage, stores.bus], (low - _most_losses(study, stores), high), (stores.q_min, stores.q_max)
    )
    net = terminal.copy()
    if (lossy := stores.resistance != 0).any():
        near, far = joiner.add_pairs(
            stage[lossy], (0.0, np.inf), stores.resistance[lossy], np.full(lossy.sum(), np.inf)
        )
        mirror = _mirror(joiner, near, terminal[lossy])
        joiner.link(Kind.VOLTAGE_LINK, mirror, terminal[lossy], (1, -1))
        net[lossy] = joiner.add_generators(far, (low[lossy], high[lossy]), _FREE)
    if (rated := _rating_can_bind(study, stores)).any():
        # A branch's rating holds at both of its ends. At 1 p.u., its current is the power at one.
        near, far = joiner.add_pairs(
            stage[rated], (1.0, 1.0), 1j * _METER_REACTANCE / stores.rating[rated], stores.rating[rated]
        )
        _mirror(joiner, near, terminal[rated])
        joiner.add_generators(far, _FREE, _FREE)
    energy, balance = _add_energy(joiner, study, stores, net, way)
    return JoinedStores(*(places.reshape(steps, count) for places in (terminal, energy, balance)))


def _mirror(joiner: Joiner, bus: Array, original: Array) -> Array:
    """Generators that draw just what the original ones give."""
    mirror = joiner.add_generators(bus, _FREE, _FREE)
    for kind in (Kind.REAL_LINK, Kind.REACTIVE_LINK):
        joiner.link(kind, mirror, original, (1, 1))
    return mirror


def _most_losses(study: Study, stores: Stores) -> Array:
    """Where losses are small, they at most double the real power. They never take more than a short circuit would."""
    buses, resistance = study.network.buses, stores.resistance
    squared = (2 * np.maximum(stores.charge_max, stores.discharge_max)) ** 2 + 2 * np.maximum(
        stores.q_max, -stores.q_min
    ) ** 2
    with np.errstate(divide="ignore", invalid="ignore"):
        most = np.fmin(resistance * squared / buses.v_min[stores.bus] ** 2, buses.v_max[stores.bus] ** 2 / resistance)
    return np.where(resistance != 0, most, 0.0)


def _rating_can_bind(study: Study, stores: Stores) -> Array:
    real = np.maximum(stores.charge_max + _most_losses(study, stores), stores.discharge_max)
    return np.asarray(np.hypot(real, np.maximum(stores.q_max, -stores.q_min)) > stores.rating)


def _add_energy(joiner: Joiner, study: Study, stores: Stores, net: Array, way: Array) -> tuple[Array, Array]:
    hours, steps, count = study.periods.hours, len(study.periods), len(study.stores)
    stage = np.repeat(np.arange(steps), count)
    balance = joiner.add_lone_buses(stage, load=-stores.initial * (stage == 0))
    left = joiner.add_generators(balance, (-stores.energy_max, -study.stores.least_energy(steps).ravel()), (-1.0, 1.0))
    joiner.link(Kind.REAL_LINK, joiner.add_generators(balance[count:], _FREE), left[:-count], (1, 1))

    per_discharge, per_charge = hours / stores.discharge_efficiency, hours * stores.charge_efficiency
    drawn = joiner.add_generators(balance, _FREE)
    joiner.link(Kind.REAL_LINK, drawn, net, (1, np.where(way == CHARGES, per_charge, per_discharge)))
    # That counts a charge as a negative discharge, and so too well. The difference is lost.
    both = (way == EITHER) & (per_discharge > per_charge) & (stores.charge_max > 0)
    lost_share, charge_max = (per_discharge - per_charge)[both], stores.charge_max[both]
    lost = joiner.add_generators(balance[both], (-lost_share * charge_max, 0.0))
    joiner.link(Kind.REAL_SUM, lost, net[both], (-1 / lost_share, 1), (0.0, stores.discharge_max[both] + charge_max))
    return left, balance
