"""The two IPOPT solvers: a formulation, a set of options, and warm starts."""

from collections.abc import Callable, Mapping
from dataclasses import dataclass, field, replace
from types import ModuleType
from typing import Any

import numpy as np
from pyomo.common.gc_manager import PauseGC

from cases import Network
from cases.edit import with_loads
from cases.records.frozen import Array
from solvers.methods.nonlinear import current_voltage, polar, polar_vectors
from solvers.methods.nonlinear.executable import find_executable, run_executable
from solvers.methods.nonlinear.in_process import CompiledModel
from solvers.methods.nonlinear.nl_file import meaning, to_program
from solvers.methods.nonlinear.posing import well_posed
from solvers.methods.nonlinear.program import Meaning, Program, to_solution
from solvers.modelling.prices import largest_price
from solvers.modelling.starts import Start, flat_start, least_current_start
from solvers.modelling.studies import also_for_studies
from solvers.options import Option, whole
from solvers.solution import Solution
from solvers.solver import Solver
from solvers.stopwatch import model_built, untimed

POLAR_OPTIONS = {
    # Just accurate enough for violations under 1e-6. The default relaxation of bounds alone can exceed that.
    "tol": 1e-6,
    "constr_viol_tol": 1e-7,
    "acceptable_constr_viol_tol": 1e-7,
    "bound_relax_factor": 1e-10,
}
#: The fastest of the settings tried on PGLib, for the IPOPT and MUMPS in the casadi wheel: see README.md.
SPEED_OPTIONS = {
    "fast_step_computation": "yes",
    "mumps_pivot_order": 6,
    "mumps_mem_percent": 100,
    "constr_mult_init_max": 0.0,
}
_SCALED_PRICE = 100.0  # the largest gradient that IPOPT's own scaling leaves
_LARGE_PRICE = 1e6  # $/h per unit: above it, IPOPT's absolute tolerances would ask for more digits than there are
WARM_OPTIONS = {
    "warm_start_init_point": "yes",
    "mu_init": 1e-5,
    "warm_start_bound_push": 1e-6,
    "warm_start_slack_bound_push": 1e-6,
    "warm_start_mult_bound_push": 1e-6,
}


@dataclass(frozen=True, eq=False)
class _Built:
    """Kept for a restart that changes only the loads."""

    key: tuple[str, int | None]
    network: Network
    compiled: CompiledModel
    meaning: Meaning

    def serves(self, key: tuple[str, int | None], network: Network) -> bool:
        return key == self.key and _hash_without_loads(network) == _hash_without_loads(self.network)


def _hash_without_loads(network: Network) -> str:
    return with_loads(network, 0 * network.buses.load).fingerprint()


@dataclass(frozen=True, eq=False)
class Formulation:
    name: str
    pyomo: ModuleType  #: with `build` and `voltages`
    default_start: Callable[[Network], Start]
    options: Mapping[str, Any] = field(default_factory=dict)
    in_process_options: Mapping[str, Any] = field(default_factory=dict)
    vectors: Callable[[Network, Start, int | None], tuple[Program, Meaning]] | None = None  #: the same, built faster

    def solve(
        self,
        network: Network,
        cost_steps: int | None,
        max_iterations: int,
        executable: str | None,
        start: Start | None = None,
    ) -> Solution:
        network = well_posed(network)
        options = {**self.options, **cost_scaling(network), "max_iter": max_iterations}
        if executable is not None:
            model = self.pyomo.build(network, start or self.default_start(network), cost_steps)
            layout, outcome = run_executable(executable, model, options)
            return to_solution(network, meaning(model, layout, self.pyomo.voltages), outcome)

        built = self._built(network, cost_steps, start)
        earlier = start.restart if start and start.restart.get("solver") == self.name else None
        options |= {**self.in_process_options, **(WARM_OPTIONS if earlier else {})}
        built.compiled.prepare(options)
        arguments = _warm_arguments(network, built, earlier) if earlier else {"start": built.compiled.program.start}
        model_built()
        outcome = built.compiled.solve(options, **arguments)
        with untimed():  # naming the answer's entries is not IPOPT's work
            columns, rows = built.meaning.names
            restart = {
                "solver": self.name,
                "values": _by_name(columns, outcome.values),
                "bound_duals": _by_name(columns, outcome.bound_duals),
                "duals": _by_name(rows, outcome.duals),
            }
            return replace(to_solution(network, built.meaning, outcome), restart=restart, compiled=built)

    def _built(self, network: Network, cost_steps: int | None, start: Start | None) -> _Built:
        key = (self.name, cost_steps)
        if start and start.restart and isinstance(start.compiled, _Built) and start.compiled.serves(key, network):
            return start.compiled
        program, meant = (self.vectors or self._through_pyomo)(
            network, start or self.default_start(network), cost_steps
        )
        return _Built(key, network, CompiledModel(program), meant)

    def _through_pyomo(self, network: Network, start: Start, cost_steps: int | None) -> tuple[Program, Meaning]:
        with PauseGC():  # collecting among millions of live expression nodes is wasted time
            model = self.pyomo.build(network, start, cost_steps)
            program, layout = to_program(model)
        return program, meaning(model, layout, self.pyomo.voltages)


def cost_scaling(network: Network) -> dict[str, float]:
    """IPOPT scales large costs down but not small ones up, and two of its tolerances are in unscaled units."""
    price = largest_price(network)
    if price < _SCALED_PRICE:
        return {"obj_scaling_factor": _SCALED_PRICE / price}
    excess = price / _LARGE_PRICE
    return {"compl_inf_tol": 1e-4 * excess, "dual_inf_tol": excess, "nlp_scaling_min_value": 0.0} if excess > 1 else {}


def _warm_arguments(network: Network, built: _Built, earlier: Mapping[str, Any]) -> dict[str, Array]:
    """The earlier point and multipliers, by name, and the change in the loads since the model was built."""

    def recalled(part: str, names: list[str], otherwise: Array) -> Array:
        values = np.array([earlier[part].get(name) for name in names], dtype=float)
        return np.where(np.isfinite(values), values, otherwise)

    columns, rows = built.meaning.names
    shift, change = np.zeros(len(rows)), network.buses.load - built.network.buses.load
    shift[built.meaning.p_balance], shift[built.meaning.q_balance] = change.real, change.imag
    return {
        "start": recalled("values", columns, built.compiled.program.start),
        "shift": shift,
        "duals": recalled("duals", rows, np.zeros(1)),
        "bound_duals": recalled("bound_duals", columns, np.zeros(1)),
    }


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
    Formulation("ipopt", current_voltage, flat_start).solve,
    "The paper's nonlinear current-voltage model, with IPOPT's default options.",
    _OPTIONS,
)
_POLAR = Formulation("ipopt-polar", polar, least_current_start, POLAR_OPTIONS, SPEED_OPTIONS, polar_vectors.build)
IPOPT_POLAR = Solver(
    also_for_studies(_POLAR.solve),
    "The polar model with IPOPT tuned for speed: the baseline to beat.",
    _OPTIONS,
    studies=True,
)
