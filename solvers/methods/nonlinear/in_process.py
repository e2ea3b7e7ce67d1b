"""Run the IPOPT that ships inside the casadi wheel."""

import time
from collections.abc import Mapping
from typing import Any

import casadi

from cases.records.frozen import Array
from solvers.methods.nonlinear.program import Outcome, Program
from solvers.modelling.interrupts import interruptible
from solvers.stopwatch import elapsed, leave_out, untimed

casadi.load_nlpsol("ipopt")  # here, so that loading the library is never timed

_STATUSES = {
    "Solve_Succeeded": "converged",
    "Solved_To_Acceptable_Level": "converged",
    "Feasible_Point_Found": "converged",
    "Infeasible_Problem_Detected": "infeasible",
    "Maximum_Iterations_Exceeded": "iteration_limit",
    "Maximum_CpuTime_Exceeded": "time_limit",
    "Maximum_WallTime_Exceeded": "time_limit",
    "Insufficient_Memory": "memory_limit",
}
_DERIVATIVES = {"grad_f": "nlp_grad_f", "jac_g": "nlp_jac_g", "hess_lag": "nlp_hess_l"}
_SETTINGS = {"print_time": False, "calc_lam_p": False, "no_nlp_grad": True, "show_eval_warnings": False}
#: An ipopt.opt in the working folder must not change what is measured.
_QUIET = {"print_level": 0, "sb": "yes", "option_file_name": ""}


class _IterationClock(casadi.Callback):
    """Notes the time of each iteration. It asks for none of the iterate, so CasADi copies none."""

    def __init__(self) -> None:
        super().__init__()
        self.readings: list[float] = []  #: of the process's own CPU clock, which is quick to read
        self.construct("iteration_clock", {})

    def get_n_in(self) -> int:
        return int(casadi.nlpsol_n_out())

    def get_sparsity_in(self, _: int) -> Any:
        return casadi.Sparsity(0, 0)

    def has_eval_buffer(self) -> bool:
        return True

    def eval_buffer(self, _: Any, results: Any) -> int:
        self.readings.append(time.process_time())
        results[0].cast("d")[0] = 0.0  # anything else would stop IPOPT
        return 0


class CompiledModel:
    """A program with its derivatives, which can be solved many times with other bounds and starts."""

    def __init__(self, program: Program) -> None:
        self.program, self._derivatives = program, program.derivatives
        self._solvers: dict[str, Any] = {}
        with untimed():
            self._clock = _IterationClock()
        self._bounds = {"lbx": casadi.DM(program.lower), "ubx": casadi.DM(program.upper)}

    def prepare(self, options: Mapping[str, Any]) -> Any:
        """IPOPT with these options. The derivatives are worked out once for all sets of options."""
        key = repr(sorted(options.items()))
        if key not in self._solvers:
            settings = {
                **_SETTINGS,
                **self._derivatives,
                "iteration_callback": self._clock,
                "ipopt": {**_QUIET, **options},
            }
            self._solvers[key] = solver = casadi.nlpsol("opf", "ipopt", self.program.problem, settings)
            self._derivatives = {option: solver.get_function(name) for option, name in _DERIVATIVES.items()}
        return self._solvers[key]

    def solve(
        self,
        options: Mapping[str, Any],
        start: Array,
        shift: Array | float = 0.0,
        duals: Array | float = 0.0,
        bound_duals: Array | float = 0.0,
    ) -> Outcome:
        """`shift` is added to the right-hand sides."""
        solver = self.prepare(options)
        rows = {"lbg": self.program.row_lower + shift, "ubg": self.program.row_upper + shift}
        before, began, self._clock.readings = elapsed() or 0.0, time.process_time(), []
        with interruptible():
            result = solver(x0=start, lam_g0=-duals, lam_x0=-bound_duals, **rows, **self._bounds)
        stats = solver.stats()
        leave_out(stats.get("t_proc_callback_fun", 0.0))
        with untimed():
            trace = _trace(stats, [before + reading - began for reading in self._clock.readings])
        values, row_duals, column_duals = (result[name].full().ravel() for name in ("x", "lam_g", "lam_x"))
        word = stats["return_status"]
        status, message = _STATUSES.get(word, "error"), f"IPOPT: {word.replace('_', ' ').lower()}"
        return Outcome(status, message, values, -row_duals, -column_duals, max(stats.get("iter_count", 0), 0), trace)


def _trace(stats: dict[str, Any], seconds: list[float]) -> tuple[dict[str, Any], ...]:
    steps = stats.get("iterations", {"obj": [], "inf_pr": [], "inf_du": []})
    times = seconds if len(seconds) == len(steps["obj"]) else [None] * len(steps["obj"])
    return tuple(
        {
            "iteration": h,
            "objective": cost,
            "violation": primal,
            "seconds": when,
            "violations": {"primal": primal, "dual": dual},
        }
        for h, (cost, primal, dual, when) in enumerate(
            zip(steps["obj"], steps["inf_pr"], steps["inf_du"], times, strict=True)
        )
    )
