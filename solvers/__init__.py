"""OPF solvers behind one small interface. `solve` times a solver and has `cases` judge its answer."""

from solvers.answer.columns import tables
from solvers.answer.flow import power_flow
from solvers.answer.infeasibility import diagnose
from solvers.answer.to_pandapower import to_pandapower
from solvers.bounds import lower_bound
from solvers.diagnosis import Diagnosis
from solvers.formats.solution_json import FORMAT_VERSION, read_solution, to_document, write_solution
from solvers.judging.resolver import Resolver
from solvers.modelling.admittance import branch_admittance, branch_flows, bus_admittance
from solvers.modelling.alignment import align
from solvers.modelling.couplings import coupling_matrix
from solvers.modelling.polar_model import PolarModel
from solvers.modelling.starts import Start
from solvers.multipliers import Multipliers
from solvers.options import Option
from solvers.registry import ENTRY_POINT_GROUP, Solver, get_solver, solver_names
from solvers.run import solve
from solvers.solution import STATUSES, Labels, Solution, Timing, Unsupported
from solvers.stopwatch import model_built, snapshot
from solvers.variants.outages import outages

__all__ = [
    "ENTRY_POINT_GROUP",
    "FORMAT_VERSION",
    "STATUSES",
    "Diagnosis",
    "Labels",
    "Multipliers",
    "Option",
    "PolarModel",
    "Resolver",
    "Solution",
    "Solver",
    "Start",
    "Timing",
    "Unsupported",
    "align",
    "branch_admittance",
    "branch_flows",
    "bus_admittance",
    "coupling_matrix",
    "diagnose",
    "get_solver",
    "lower_bound",
    "model_built",
    "outages",
    "power_flow",
    "read_solution",
    "snapshot",
    "solve",
    "solver_names",
    "tables",
    "to_document",
    "to_pandapower",
    "write_solution",
]
