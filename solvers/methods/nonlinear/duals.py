"""From the duals of a nonlinear program to the multipliers of the network's limits."""

from dataclasses import dataclass

import numpy as np

from cases import Network
from cases.records.case_tables import positions
from cases.records.frozen import Array
from solvers.modelling.alignment import take
from solvers.modelling.couplings import coupling_keys
from solvers.modelling.limits import angle_window
from solvers.modelling.output_prices import output_prices
from solvers.multipliers import Multipliers

_RADIANS_PER_DEGREE = np.pi / 180


@dataclass(frozen=True, eq=False)
class Group:
    """The rows or columns of one name."""

    keys: Array  #: such as bus numbers
    places: Array  #: in the program


@dataclass(frozen=True, eq=False)
class Savings:
    """How fast the cost falls as a bound of a row or a column rises: positive where an upper bound binds."""

    groups: dict[str, Group]
    duals: Array

    def of(self, name: str, keys: Array) -> Array:
        """Zero for what the model leaves out."""
        if name not in self.groups:
            return np.zeros(len(keys))
        group = self.groups[name]
        return take(-self.duals[group.places], positions(group.keys, keys), missing=0.0)


def to_multipliers(
    network: Network, voltage: Array, pg: Array, qg: Array, rows: Savings, columns: Savings | None
) -> Multipliers | None:
    """For both formulations. None if the voltage limits are bounds, and the solver told no duals of bounds."""
    buses, branches, base = network.buses, network.branches, network.base_mva
    if "voltage_limit" in rows.groups:  # on the square
        by_magnitude = 2 * np.abs(voltage) * rows.of("voltage_limit", buses.id)
    elif columns is not None:
        by_magnitude = columns.of("vm", buses.id)
    else:
        return None
    by_degree = _by_angle(network, voltage, rows) * _RADIANS_PER_DEGREE
    bus_price = -(rows.of("p_balance", buses.id) + 1j * rows.of("q_balance", buses.id)) / base
    coupling = rows.of("coupling", coupling_keys(network)) / base

    def of_square(name: str, limit: Array) -> Array:
        return _price(2 * np.nan_to_num(limit, posinf=0.0) * rows.of(name, branches.row) / base, limit)

    return Multipliers(
        q_price=bus_price.imag,
        mu_vmin=_price(-by_magnitude, buses.v_min),
        mu_vmax=_price(by_magnitude, buses.v_max),
        **output_prices(network, pg, qg, bus_price, coupling),
        mu_sf=of_square("rating_from", branches.rating),
        mu_st=of_square("rating_to", branches.rating),
        mu_angmin=_price(-by_degree, branches.angle_min),
        mu_angmax=_price(by_degree, branches.angle_max),
        mu_current=of_square("current_limit", branches.current_limit),
        mu_current_from=of_square("current_from", branches.terminal_limit),
        mu_current_to=of_square("current_to", branches.to_terminal_limit),
        coupling=coupling,
    )


def _price(saving: Array, limit: Array) -> Array:
    return np.where(np.isfinite(limit), np.maximum(saving, 0), 0.0)


def _by_angle(network: Network, voltage: Array, rows: Savings) -> Array:
    """The saving per radian more across each branch: each row's own, times the row's slope in that angle.

    `angle_limit` is the polar model's row, and the others are those of the current-voltage model.
    """
    branches = network.branches
    product = voltage[branches.from_bus] * np.conj(voltage[branches.to_bus])
    low, high = angle_window(network)
    slopes = {
        "angle_limit": np.ones(len(branches)),
        "angle_max": (product * np.exp(-1j * high)).real,
        "angle_min": -(product * np.exp(-1j * low)).real,
        "angle_window": np.sin(np.angle(product) - (low + high) / 2),
    }
    return np.asarray(sum(slope * rows.of(name, branches.row) for name, slope in slopes.items()))
