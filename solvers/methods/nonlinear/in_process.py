"""Run the IPOPT that ships inside the casadi wheel."""

from collections.abc import Mapping
from typing import Any

import casadi

from cases.records.frozen import Array
from solvers.methods.nonlinear.program import Outcome, Program
from solvers.modelling.interrupts import interruptible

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


class CompiledModel:
    """A program with its derivatives, which can be solved many times with other bounds and starts."""

    def __init__(self, program: Program) -> None:
        self.program, self._derivatives = program, program.derivatives
        self._solvers: dict[str, Any] = {}
        self._bounds = {"lbx": casadi.DM(program.lower), "ubx": casadi.DM(program.upper)}

    def prepare(self, options: Mapping[str, Any]) -> Any:
        """IPOPT with these options. The derivatives are worked out once for all sets of options."""
        key = repr(sorted(options.items()))
        if key not in self._solvers:
            settings = {**_SETTINGS, **self._derivatives, "ipopt": {**_QUIET, **options}}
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
        with interruptible():
            result = solver(x0=start, lam_g0=-duals, lam_x0=-bound_duals, **rows, **self._bounds)
        stats = solver.stats()
        steps = stats.get("iterations", {"obj": [], "inf_pr": [], "inf_du": []})
        trace = tuple(
            {"iteration": h, "objective": cost, "violations": {"primal": primal, "dual": dual}}
            for h, (cost, primal, dual) in enumerate(zip(steps["obj"], steps["inf_pr"], steps["inf_du"], strict=True))
        )
        values, row_duals, column_duals = (result[name].full().ravel() for name in ("x", "lam_g", "lam_x"))
        word = stats["return_status"]
        status, message = _STATUSES.get(word, "error"), f"IPOPT: {word.replace('_', ' ').lower()}"
        return Outcome(status, message, values, -row_duals, -column_duals, max(stats.get("iter_count", 0), 0), trace)
