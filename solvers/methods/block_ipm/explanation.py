"""Say why a model has no feasible point, from the end of the search for the least imbalance."""

import numpy as np

from cases import Network
from cases.records.frozen import Array
from solvers.methods.block_ipm import layout
from solvers.methods.block_ipm.layout import Model
from solvers.modelling.outputs import Outputs

_NAMED = 4  # limits in a message
_WORTH_NAMING = 0.05  # of the largest multiplier
_KINDS = {
    layout.FROM_RATING: "MVA rating",
    layout.TO_RATING: "MVA rating",
    layout.MOST_ANGLE: "angle difference",
    layout.LEAST_ANGLE: "angle difference",
    layout.SERIES_CURRENT: "current limit",
    layout.FROM_CURRENT: "current limit",
    layout.TO_CURRENT: "current limit",
}


def explain(network: Network, outputs: Outputs, model: Model) -> str:
    """Where the imbalance is left, and the limits whose multipliers say that they cause most of it."""
    at_buses = model.x[: 4 * model.node_count].reshape(-1, 4)[model.matrix.pattern.node[: len(network.buses)]]
    imbalance = np.hypot(at_buses[:, layout.P_PRICE], at_buses[:, layout.Q_PRICE]) * model.softness * network.base_mva
    sentence = (
        f"no point near here meets the limits: {imbalance.sum():.3g} MVA stay out of balance, "
        f"most at {network.describe_bus(int(imbalance.argmax()))}"
    )
    blame = _blame(model)
    worst = [limit for limit in np.argsort(-blame)[: 2 * _NAMED] if blame[limit] > _WORTH_NAMING * blame.max()]
    names = list(dict.fromkeys(_describe(network, outputs, model, int(limit)) for limit in worst))[:_NAMED]
    return f"{sentence}. At fault: {'; '.join(names)}" if names else sentence


def _blame(model: Model) -> Array:
    """Each limit's multiplier. That of a voltage or an angle is discounted for the power that a unit of it moves."""
    stiffness, angles = np.ones(model.limit_count), slice(model.first_angle, model.first_current)
    stiffness[angles] = model.edges.admittance[model.sources.edge[angles]]
    nodes = model.bounds.place[: model.limit_count - model.first_bound] // 4
    is_voltage = nodes < model.node_count
    stiffness[model.first_bound :][is_voltage] = model.nodes.stiffness[nodes[is_voltage]]
    return np.asarray(model.z[: model.limit_count] / np.sqrt(stiffness))


def _describe(network: Network, outputs: Outputs, model: Model, limit: int) -> str:
    if limit < model.first_bound:
        source = model.sources[limit]
        return f"{_KINDS[source.kind]} at {network.describe_branch(model.edges[source.edge].branch)}"
    bound = model.bounds[limit - model.first_bound]
    side, output = "maximum" if bound.sign > 0 else "minimum", bound.place - 4 * model.node_count
    if output < 0:
        return f"{side} voltage at {network.describe_bus(model.nodes[bound.place // 4].owner)}"
    where = network.describe_generator(outputs.generator[output])
    if output >= outputs.reactive.stop:
        return f"capability curve at {where}"
    return f"{side} {'real' if output < outputs.real_count else 'reactive'} output at {where}"
