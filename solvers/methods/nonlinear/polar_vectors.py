"""The polar model of `polar.py`, with the same variables and rows, but assembled in vector form without Pyomo."""

import numpy as np

from cases import Network
from cases.records.frozen import Array
from solvers.methods.nonlinear.assembly import OBJECTIVE, UNUSED, Assembly
from solvers.methods.nonlinear.kernels import SQUARED_CURRENT, Flows, monomial
from solvers.methods.nonlinear.program import Meaning, Program
from solvers.modelling.admittance import limited_currents, terminal_currents
from solvers.modelling.cost_steps import cost_steps
from solvers.modelling.couplings import coupling_keys, coupling_matrix, voltage_coupling_matrix
from solvers.modelling.limits import angle_limit_can_bind
from solvers.modelling.starts import Start, unwrapped_angles


def build(network: Network, start: Start, steps: int | None) -> tuple[Program, Meaning]:
    model, buses, generators, branches = Assembly(), network.buses, network.generators, network.branches
    free = np.where(buses.is_reference, 0, np.inf)
    pg = model.variables("pg", generators.row, start.pg, generators.p_min, generators.p_max)
    qg = model.variables("qg", generators.row, start.qg, generators.q_min, generators.q_max)
    vm = model.variables("vm", buses.id, np.abs(start.voltage), buses.v_min, buses.v_max)
    va = model.variables("va", buses.id, unwrapped_angles(network, start.voltage), -free, free)
    ends = [va[branches.from_bus], va[branches.to_bus], vm[branches.from_bus], vm[branches.to_bus]]

    _add_couplings(model, network, np.append(pg, qg), vm)
    _add_cost(model, network, pg, False, steps)
    _add_cost(model, network, qg, True, steps)
    p_balance = model.rows("p_balance", buses.id, buses.load.real, buses.load.real)
    q_balance = model.rows("q_balance", buses.id, buses.load.imag, buses.load.imag)
    model.add_linear(p_balance[generators.bus], pg, 1.0)
    model.add_linear(q_balance[generators.bus], qg, 1.0)
    _add_term(model, p_balance, vm, -buses.shunt.real, power=2)
    _add_term(model, q_balance, vm, buses.shunt.imag, power=2)
    _add_flows(model, network, ends, p_balance, q_balance)
    _add_current_limits(model, network, ends)
    _add_angle_limits(model, network, ends)

    def point(x: Array) -> tuple[Array, Array, Array]:
        return x[vm] * np.exp(1j * x[va]), x[pg], x[qg]

    return model.program(), Meaning(point, p_balance, q_balance, model.names, model.groups)


def _add_term(model: Assembly, rows: Array, columns: Array, coefficients: Array, power: int) -> None:
    present = coefficients != 0
    if power == 1:
        model.add_linear(rows[present], columns[present], coefficients[present])
    else:
        model.add(monomial(power), [columns[present]], [coefficients[present]], [rows[present]])


def _add_cost(model: Assembly, network: Network, output: Array, reactive: bool, count: int | None) -> None:
    generators, name = network.generators, "q_cost" if reactive else "p_cost"
    costs = generators.q_cost if reactive else generators.p_cost
    stepped = costs.is_piecewise | (costs.is_curved & (count is not None))
    exact = costs.polynomial * ~stepped[:, None]
    model.constant += float(exact[:, 0].sum())
    for power in range(1, exact.shape[1]):
        _add_term(model, np.full(len(output), OBJECTIVE), output, exact[:, power], power)
    if stepped.any():
        steps = cost_steps(network, reactive, count or 1, stepped)
        numbers = np.arange(len(steps.price))
        step = model.variables(f"{name}.step", numbers, np.zeros(len(numbers)), steps.lower, steps.upper)
        total = _rows_where(model, f"{name}.total", generators.row, stepped, 0.0, 0.0)
        model.add_linear(total, output, 1.0)
        model.add_linear(total[steps.generator], step, -1.0)
        model.add_linear(OBJECTIVE, step, steps.price)
        model.constant += steps.constant


def _add_flows(model: Assembly, network: Network, ends: list[Array], p_balance: Array, q_balance: Array) -> None:
    """What flows into a branch is taken from its bus, so the kernel gets the flows with a minus sign."""
    branches, (at_from, at_to) = network.branches, terminal_currents(network)
    zero = np.zeros(len(branches))
    # V conj(I) at the from end and at the to end, by their coefficients a, b, c and d
    powers = np.conj(
        [
            [at_from.by_from, zero],
            [zero, at_to.by_to],
            [at_from.by_to, at_to.by_from],
            [-1j * at_from.by_to, 1j * at_to.by_from],
        ]
    )
    parameters = -np.concatenate([powers.real, powers.imag], axis=1).reshape(16, len(branches))
    rows = [balance[bus] for balance in (p_balance, q_balance) for bus in (branches.from_bus, branches.to_bus)]
    for name in ("rating_from", "rating_to"):
        rows.append(_rows_where(model, name, branches.row, np.isfinite(branches.rating), -np.inf, branches.rating**2))
    model.add(Flows(), ends, list(parameters), rows)


def _add_current_limits(model: Assembly, network: Network, ends: list[Array]) -> None:
    for name, current, limit in limited_currents(network):
        if (limited := np.isfinite(limit)).any():
            rows = model.rows(name, network.branches.row[limited], -np.inf, limit[limited] ** 2)
            model.add(SQUARED_CURRENT, [end[limited] for end in ends], [p[limited] for p in current.polar()], [rows])


def _add_couplings(model: Assembly, network: Network, outputs: Array, vm: Array) -> None:
    if len(network.couplings):
        rows = model.rows("coupling", coupling_keys(network), network.couplings.lower, network.couplings.upper)
        for columns, matrix in ((outputs, coupling_matrix(network)), (vm, voltage_coupling_matrix(network))):
            terms = matrix.tocoo()
            model.add_linear(rows[terms.row], columns[terms.col], terms.data)


def _add_angle_limits(model: Assembly, network: Network, ends: list[Array]) -> None:
    branches, needed = network.branches, angle_limit_can_bind(network)
    rows = _rows_where(model, "angle_limit", branches.row, needed, branches.angle_min, branches.angle_max)
    model.add_linear(rows, ends[0], 1.0)
    model.add_linear(rows, ends[1], -1.0)


def _rows_where(model: Assembly, name: str, keys: Array, mask: Array, *bounds: Array | float) -> Array:
    """A row for each key that the mask selects, and UNUSED for the others."""
    rows = np.full(len(keys), UNUSED)
    rows[mask] = model.rows(name, keys[mask], *(np.broadcast_to(bound, len(keys))[mask] for bound in bounds))
    return rows
