"""Starts into the kernels, and answers out of them."""

from typing import Any

import numpy as np

from cases import InputError, Network
from cases.records.case_tables import positions
from cases.records.frozen import Array
from solvers.methods.block_ipm import layout
from solvers.methods.block_ipm.layout import Model, Point
from solvers.methods.block_ipm.loaded import kernels
from solvers.modelling.couplings import coupling_keys
from solvers.modelling.output_prices import output_prices
from solvers.modelling.outputs import Outputs
from solvers.modelling.starts import Start
from solvers.multipliers import Multipliers

NAME = "block-ipm"


def empty_point(model: Model) -> Point:
    case = model.case
    return Point(
        model=model,
        bus_count=case.bus_count,
        branch_count=case.branch_count,
        coupling_count=case.coupling_count,
        output_count=case.output_count,
    )


def take_start(model: Model, outputs: Outputs, start: Start) -> Point:
    """Move the model to the start's voltages and dispatch."""
    point = empty_point(model)
    point.voltage.view(complex)[:, 0] = start.voltage
    point.outputs[:] = outputs.from_dispatch(start.pg, start.qg)
    kernels().take_point(point)
    return point


def has_multipliers(start: Start) -> bool:
    return start.restart.get("solver") == NAME and "of_buses" in start.restart


def recall_multipliers(point: Point, network: Network, restart: dict[str, Any]) -> None:
    """They are matched by bus number and table row, so that they survive an outage. What is new gets zeros."""
    for name, keys in _keys(network).items():
        table = getattr(point, name)
        stored_keys, stored = _stored(restart, name, table.shape[1:])
        if np.array_equal(stored_keys, keys):
            table[:] = stored
        elif len(stored):
            at = positions(stored_keys, keys)
            table[:] = stored[at]
            table[at < 0] = 0
        else:
            table[:] = 0


def _stored(restart: dict[str, Any], name: str, row_shape: tuple[int, ...]) -> tuple[Array, Array]:
    try:
        keys, values = restart[name]
        return np.asarray(keys, dtype=int).ravel(), np.asarray(values, dtype=float).reshape(len(keys), *row_shape)
    except (KeyError, TypeError, ValueError, OverflowError):
        message = f"the start's restart.{name} is damaged; remove `restart` from it to start from its point alone"
        raise InputError(message) from None


def restart_data(point: Point, network: Network) -> dict[str, Any]:
    return {"solver": NAME, **{name: [keys, getattr(point, name)] for name, keys in _keys(network).items()}}


def _keys(network: Network) -> dict[str, Array]:
    keys = {"of_buses": network.buses.id, "of_branches": network.branches.row}
    return keys | {"of_couplings": coupling_keys(network) if len(network.couplings.kind) else network.couplings.kind}


def answer_of(model: Model) -> Point:
    """It has its own memory, so the model's may be used again."""
    point = empty_point(model)
    kernels().give_point(point)
    del point.model
    return point


def multipliers_of(point: Point, network: Network, outputs: Outputs) -> Multipliers:
    of_buses, of_branches = point.of_buses, point.of_branches
    return Multipliers(
        q_price=of_buses[:, layout.REACTIVE_PRICE],
        mu_vmin=of_buses[:, layout.LEAST_VOLTAGE],
        mu_vmax=of_buses[:, layout.MOST_VOLTAGE],
        **_of_generators(point, network, outputs),
        mu_sf=of_branches[:, layout.FROM_RATING],
        mu_st=of_branches[:, layout.TO_RATING],
        mu_angmin=of_branches[:, layout.LEAST_ANGLE],
        mu_angmax=of_branches[:, layout.MOST_ANGLE],
        mu_current=of_branches[:, layout.SERIES_CURRENT],
        mu_current_from=of_branches[:, layout.FROM_CURRENT],
        mu_current_to=of_branches[:, layout.TO_CURRENT],
        coupling=point.of_couplings,
    )


def _of_generators(point: Point, network: Network, outputs: Outputs) -> dict[str, Array]:
    """Where a cost has segments, their bounds are not the generator's, and the prices at the buses must tell."""
    if not outputs.is_plain or network.generators.p_cost.points.size or network.generators.q_cost.points.size:
        bus_price = point.of_buses[:, layout.REAL_PRICE] + 1j * point.of_buses[:, layout.REACTIVE_PRICE]
        return output_prices(network, *outputs.to_dispatch(point.outputs), bus_price, point.of_couplings)
    real, reactive = point.of_outputs[: outputs.real_count], point.of_outputs[outputs.reactive]
    return {
        "mu_pmin": real[:, layout.LOWER],
        "mu_pmax": real[:, layout.UPPER],
        "mu_qmin": reactive[:, layout.LOWER],
        "mu_qmax": reactive[:, layout.UPPER],
    }
