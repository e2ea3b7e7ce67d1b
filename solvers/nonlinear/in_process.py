"""Run the IPOPT that ships inside the casadi wheel."""

from collections.abc import Mapping
from pathlib import Path
from tempfile import TemporaryDirectory
from typing import Any

import casadi
import numpy as np

from cases.frozen import Array
from solvers.interrupts import interruptible
from solvers.nonlinear.dispatch import Model
from solvers.nonlinear.nl_file import Outcome, write_nl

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


class CompiledModel:
    """A model with its derivatives, which can be solved many times with other bounds and starts."""

    def __init__(self, model: Model) -> None:
        builder = casadi.NlpBuilder()
        with TemporaryDirectory(prefix="opfbench-") as folder:
            self.layout = write_nl(model, Path(folder) / "model.nl")
            builder.import_nl(str(Path(folder) / "model.nl"))
        graph = casadi.Function("model", [casadi.vertcat(*builder.x)], [builder.f, casadi.vertcat(*builder.g)])
        x = casadi.SX.sym("x", len(builder.x))
        cost, rows = casadi.cse(graph(x))
        self._problem = {"x": x, "f": cost, "g": rows}
        self._solvers: dict[str, Any] = {}
        self.start = np.array(builder.x_init)
        self.row_lower, self.row_upper = np.array(builder.g_lb), np.array(builder.g_ub)
        self._bounds = {"lbx": casadi.DM(builder.x_lb), "ubx": casadi.DM(builder.x_ub)}

    def prepare(self, options: Mapping[str, Any]) -> Any:
        """IPOPT with these options. The derivatives are worked out once for all sets of options."""
        key = repr(sorted(options.items()))
        if key not in self._solvers:
            settings = {"print_time": False, "calc_lam_p": False, "no_nlp_grad": True, "show_eval_warnings": False}
            for earlier in list(self._solvers.values())[:1]:
                settings |= {option: earlier.get_function(name) for option, name in _DERIVATIVES.items()}
            # An ipopt.opt in the working folder must not change what is measured.
            quiet = {"print_level": 0, "sb": "yes", "option_file_name": ""}
            self._solvers[key] = casadi.nlpsol(
                "opf", "ipopt", self._problem, {**settings, "ipopt": {**quiet, **options}}
            )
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
        rows = {"lbg": self.row_lower + shift, "ubg": self.row_upper + shift}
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
