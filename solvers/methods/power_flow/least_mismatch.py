"""Where a power flow that has no solution falls short: the voltages with the least sum of squared mismatches."""

import numpy as np

from cases import Network
from cases.edit import with_loads
from cases.records.frozen import Array
from solvers.methods.power_flow.roles import Roles
from solvers.methods.power_flow.solver import FlowPoint, PowerFlow
from solvers.modelling.admittance import bus_admittance
from solvers.modelling.late_imports import scipy_sparse, scipy_sparse_linalg
from solvers.modelling.products import Product

_MOST_STEPS = 80
_FIRST_DAMPING, _DAMPING_FACTOR, _LEAST_DAMPING = 1.0, 4.0, 1e-9
_SETTLED = 1e-5  # a step that gains less than this share of the sum is the last


def least_mismatch(network: Network, start: FlowPoint, roles: Roles) -> FlowPoint:
    """By Levenberg and Marquardt's method. Slacks and held buses get the outputs that balance them."""
    bus, count, sparse = network.generators.bus, len(network.buses), scipy_sparse()
    injections = Product(sparse.eye_array(count, format="csr"), bus_admittance(network))
    wanted = np.bincount(bus, start.pg, count) + 1j * np.bincount(bus, start.qg, count) - network.buses.load
    is_free = np.concatenate([np.bincount(bus, mask, count) == 0 for mask in roles])

    def mismatch(voltage: Array) -> Array:
        surplus = wanted - injections(voltage)
        return np.asarray(np.append(surplus.real, surplus.imag) * is_free)

    voltage, damping = start.voltage, _FIRST_DAMPING
    for _ in range(_MOST_STEPS):
        left, slopes = mismatch(voltage), injections.jacobian(voltage)
        jacobian = sparse.vstack([slopes.real, slopes.imag], format="csr")[is_free][:, is_free]
        normal = jacobian.T @ jacobian + damping * sparse.eye_array(jacobian.shape[0])
        step = np.zeros(2 * count)
        step[is_free] = scipy_sparse_linalg().spsolve(normal.tocsc(), jacobian.T @ left[is_free])
        trial = (np.abs(voltage) + step[count:]) * np.exp(1j * (np.angle(voltage) + step[:count]))
        gain = left @ left - np.sum(mismatch(trial) ** 2)
        if not gain > 0:
            damping *= _DAMPING_FACTOR
            continue
        voltage, damping = trial, max(damping / _DAMPING_FACTOR, _LEAST_DAMPING)
        if gain < _SETTLED * (left @ left):
            break
    real, reactive = np.split(mismatch(voltage), 2)
    balanced = with_loads(network, network.buses.load + real + 1j * reactive)
    return PowerFlow(network, roles).solve(balanced, voltage, start.pg, start.qg) or start._replace(voltage=voltage)
