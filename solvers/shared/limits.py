"""Limits that a model can leave out, because others imply them."""

import numpy as np

from cases import Network
from cases.frozen import Array


def angle_limit_can_bind(network: Network) -> Array:
    """False where there is no angle limit, or the rating and the voltage limits already imply it."""
    buses, branches = network.buses, network.branches
    sending, receiving = buses.v_min[branches.from_bus] / np.abs(branches.tap), buses.v_min[branches.to_bus]
    with np.errstate(divide="ignore", invalid="ignore"):
        current = branches.rating / receiving + np.abs(branches.shunt_to) * buses.v_max[branches.to_bus]
        widest = 2 * np.arcsin(current / np.abs(branches.admittance) / (2 * np.sqrt(sending * receiving)))
    shift = np.angle(branches.tap)
    implied = (shift + widest <= branches.angle_max) & (shift - widest >= branches.angle_min)
    return np.asarray(~implied & (np.isfinite(branches.angle_min) | np.isfinite(branches.angle_max)))
