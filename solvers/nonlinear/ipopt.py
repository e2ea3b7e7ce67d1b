"""The two IPOPT solvers: a formulation, a set of options, and warm starts."""

from collections.abc import Callable, Mapping
from dataclasses import dataclass
from typing import Any

import numpy as np
from pyomo.common.gc_manager import PauseGC

from cases import Network, scale_loads
from cases.frozen import Array
from solvers.nonlinear import current_voltage, polar
from solvers.nonlinear.dispatch import Model
from solvers.nonlinear.executable import find_executable, run_executable
from solvers.nonlinear.in_process import CompiledModel
from solvers.nonlinear.nl_file import Layout, Outcome
from solvers.options import Option, whole
from solvers.solution import Solution
from solvers.solver import Solver
from solvers.starts import Start, flat_start, least_current_start
from solvers.stopwatch import model_built, untimed

POLAR_OPTIONS = {
    # Just accurate enough for violations under 1e-6. The default relaxation of bounds alone can exceed that.
    "tol": 1e-6,
    "constr_viol_tol": 1e-7,
    "acceptable_constr_viol_tol": 1e-7,
    "bound_relax_factor": 1e-10,
}
#: The fastest of the settings tried on PGLib, for the IPOPT and MUMPS in the casadi wheel: see docs/solvers.md.
SPEED_OPTIONS = {
    "fast_step_computation": "yes",
    "mumps_pivot_order": 6,
    "mumps_mem_percent": 100,
    "constr_mult_init_max": 0.0,
}
WARM_OPTIONS = {
    "warm_start_init_point": "yes",
    "mu_init": 1e-5,
    "warm_start_bound_push": 1e-6,
    "warm_start_slack_bound_push": 1e-6,
    "warm_start_mult_bound_push": 1e-6,
}


@dataclass(frozen=True, eq=False)
class _Built:
    """A model and the names of its columns and rows, kept for a restart that changes only the loads."""

    key: tuple[Any, ...]
    load: Array
    model: Model
    compiled: CompiledModel
    columns: list[str]
    rows: list[str]
    balance_rows: Array  #: of real power, then of reactive power


@dataclass(frozen=True, eq=False)
class Formulation:
    name: str
    build: Callable[[Network, Start, int | None], Model]
    voltages: Callable[[Model], Array]
    default_start: Callable[[Network], Start]
    options: Mapping[str, Any]
    in_process_options: Mapping[str, Any]

    def solve(
        self,
        network: Network,
        cost_steps: int | None,
        max_iterations: int,
        executable: str | None,
        start: Start | None = None,
    ) -> Solution:
        options = {**self.options, "max_iter": max_iterations}
        if executable is not None:
            model = self.build(network, start or self.default_start(network), cost_steps)
            layout, outcome = run_executable(executable, model, options)
            return self._solution(network, model, layout, outcome)

        built = self._built(network, cost_steps, start)
        earlier = start.restart if start and start.restart.get("solver") == self.name else None
        options |= {**self.in_process_options, **(WARM_OPTIONS if earlier else {})}
        built.compiled.prepare(options)
        arguments = _warm_arguments(network, built, earlier) if earlier else {"start": built.compiled.start}
        model_built()
        outcome = built.compiled.solve(options, **arguments)
        with untimed():  # copying the answer out through Pyomo is not IPOPT's work
            restart = {
                "solver": self.name,
                "values": _by_name(built.columns, outcome.values),
                "bound_duals": _by_name(built.columns, outcome.bound_duals),
                "duals": _by_name(built.rows, outcome.duals),
            }
            return self._solution(network, built.model, built.compiled.layout, outcome, restart=restart, compiled=built)

    def _built(self, network: Network, cost_steps: int | None, start: Start | None) -> _Built:
        key = (self.name, cost_steps, scale_loads(network, 0).fingerprint())
        if start and start.restart and isinstance(start.compiled, _Built) and start.compiled.key == key:
            return start.compiled
        with PauseGC():  # collecting among millions of live expression nodes is wasted time
            model = self.build(network, start or self.default_start(network), cost_steps)
            compiled = CompiledModel(model)
        layout = compiled.layout
        balance_rows = _places(layout, [*model.p_balance.values(), *model.q_balance.values()])
        return _Built(
            key, network.buses.load, model, compiled, _names(layout.variables), _names(layout.constraints), balance_rows
        )

    def _solution(self, network: Network, model: Model, layout: Layout, outcome: Outcome, **extra: Any) -> Solution:
        if outcome.values is None:
            return Solution("error" if outcome.status == "converged" else outcome.status, message=outcome.message)
        for variable, value in zip(layout.variables, outcome.values.tolist(), strict=True):
            variable.set_value(value, skip_validation=True)
        prices = None if outcome.duals is None else outcome.duals[_places(layout, list(model.p_balance.values()))]
        return Solution(
            outcome.status,
            voltage=self.voltages(model),
            pg=np.array([output.value for output in model.pg.values()]),
            qg=np.array([output.value for output in model.qg.values()]),
            lmp=None if prices is None else prices / network.base_mva,
            iterations=outcome.iterations,
            message=outcome.message,
            trace=outcome.trace,
            **extra,
        )


def _warm_arguments(network: Network, built: _Built, earlier: Mapping[str, Any]) -> dict[str, Array]:
    """The earlier point and multipliers, by name, and the change in the loads since the model was built."""

    def recalled(part: str, names: list[str], otherwise: Array) -> Array:
        values = np.array([earlier[part].get(name) for name in names], dtype=float)
        return np.where(np.isfinite(values), values, otherwise)

    shift, change = np.zeros(len(built.rows)), network.buses.load - built.load
    shift[built.balance_rows] = np.concatenate([change.real, change.imag])
    return {
        "start": recalled("values", built.columns, built.compiled.start),
        "shift": shift,
        "duals": recalled("duals", built.rows, np.zeros(1)),
        "bound_duals": recalled("bound_duals", built.columns, np.zeros(1)),
    }


def _names(members: list[Any]) -> list[str]:
    owners = {id(member.parent_component()): member.parent_component() for member in members}
    prefixes = {key: owner.name for key, owner in owners.items()}
    return [f"{prefixes[id(member.parent_component())]}[{member.index()}]" for member in members]


def _places(layout: Layout, constraints: list[Any]) -> Array:
    place = {id(constraint): row for row, constraint in enumerate(layout.constraints)}
    return np.array([place[id(constraint)] for constraint in constraints])


def _by_name(names: list[str], values: Array | None) -> dict[str, float]:
    return {} if values is None else dict(zip(names, values.tolist(), strict=True))


def _known_executable(name: Any) -> str:
    path = find_executable(name)
    return "auto" if name == "auto" else path


_OPTIONS = (
    whole("cost_steps", None, 1, 1000),
    whole("max_iterations", 3000, 1, 1_000_000),
    Option("executable", None, "auto, or the path of an AMPL-protocol solver", _known_executable),
)

IPOPT = Solver(
    Formulation("ipopt", current_voltage.build, current_voltage.voltages, flat_start, {}, {}).solve,
    "The paper's nonlinear current-voltage model, with IPOPT's default options.",
    _OPTIONS,
)
IPOPT_POLAR = Solver(
    Formulation("ipopt-polar", polar.build, polar.voltages, least_current_start, POLAR_OPTIONS, SPEED_OPTIONS).solve,
    "The polar model with IPOPT tuned for speed: the baseline to beat.",
    _OPTIONS,
)
