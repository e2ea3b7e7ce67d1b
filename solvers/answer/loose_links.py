"""The point at which every step of a study is feasible, and its ramps and stores are broken least."""

import numpy as np

from cases.costs import Costs
from cases.couplings import Kind
from cases.network import Network
from cases.records.frozen import Array, with_fields
from cases.studies.check import StudyPoint
from cases.studies.study import Study
from solvers.answer.shedding import solved_by_any
from solvers.modelling.joined_stores import EITHER, JoinedStores, add_stores
from solvers.modelling.joining import Joiner

_FREE, _ABOVE, _BELOW = (-np.inf, np.inf), (0.0, np.inf), (-np.inf, 0.0)


def least_breaking_point(study: Study) -> StudyPoint | None:
    """Not yet checked. A MW beyond a ramp limit counts as much as a MWh that a store lacks, or has no room for."""
    joiner, steps = Joiner(), len(study.periods)
    added = [joiner.add_network(study.state(step), step) for step in range(steps)]
    buses, generators = (np.array([each[table] for each in added]) for table in ("buses", "generators"))
    loosened, stores = _add_ramps(joiner, study, generators), None
    if len(study.stores):
        stores = add_stores(joiner, study, buses, np.full((steps, len(study.stores)), EITHER))
        loosened = np.append(loosened, stores.balance)
    for side in (_ABOVE, _BELOW):
        joiner.add_generators(loosened, side)
    found = solved_by_any(_priced(joiner.joined(study.name, study.network.base_mva), 2 * len(loosened), stores))
    if found.verdict != "feasible" or found.voltage is None or found.pg is None or found.qg is None:
        return None
    storage = (found.pg + 1j * found.qg)[stores.terminal] if stores else np.zeros((steps, 0), dtype=complex)
    return StudyPoint(found.voltage[buses], found.pg[generators], found.qg[generators], storage)


def _add_ramps(joiner: Joiner, study: Study, generators: Array) -> Array:
    """Each is the balance of a lone bus: an output, less that of the step before, less the change that is allowed."""
    is_limited = np.isfinite(study.periods.ramp)
    places, changes = generators[:, is_limited], len(generators) - 1
    balance = joiner.add_lone_buses(np.repeat(np.arange(changes) + 1, is_limited.sum()))
    ramp = np.tile(study.periods.ramp[is_limited], changes)
    joiner.add_generators(balance, (-ramp, ramp), (-1.0, 1.0))
    for outputs, sign in ((places[1:], -1), (places[:-1], 1)):
        joiner.link(Kind.REAL_LINK, joiner.add_generators(balance, _FREE), outputs.ravel(), (1, sign))
    return balance


def _priced(network: Network, count: int, stores: JoinedStores | None) -> Network:
    """Only the last `count` generators have a cost, and what stores lose in charging, lest they burn energy idly."""
    generators, free = network.generators, Costs.free(len(network.generators))
    has_cost = np.arange(len(generators)) >= len(generators) - count
    if stores is not None:
        has_cost |= np.isin(generators.bus, stores.balance) & (generators.p_max == 0)
        has_cost[stores.energy] = False
    polynomial = np.zeros((len(generators), 2))
    polynomial[:, 1] = has_cost * np.where(generators.p_max > 0, 1, -1) * network.base_mva
    return with_fields(network, generators=with_fields(generators, p_cost=Costs(polynomial, free.points), q_cost=free))
