"""A program that takes a study: it reads a MATPOWER case and the study's JSON, and writes a state for each step.

    opfbench run --case case30+day --solver 'command:python examples/external_study.py {case} {study} {solution}'

It uses nothing from opfbench. Like step_by_step.py, it never looks ahead and leaves the stores idle. It is for studies
of cost alone, on cases with polynomial costs and no DC lines.
"""

import json
import re
import sys
from pathlib import Path

import numpy as np
from pypower.api import opf, ppoption
from pypower.idx_bus import BUS_I, PD, QD, VA, VM
from pypower.idx_cost import COST, NCOST
from pypower.idx_gen import PG, PMAX, PMIN, QG, QMAX, QMIN

case_file, study_file, solution_file = sys.argv[1:]
if not study_file:
    sys.exit("this is a plain case, which external_solver.py takes")
text, study = Path(case_file).read_text(), json.loads(Path(study_file).read_text())
case = {"version": "2", "baseMVA": float(re.search(r"baseMVA = (.*);", text)[1])}
for name, rows in re.findall(r"mpc\.(bus|gen|branch|gencost) = \[\n(.*?)\];", text, re.DOTALL):
    case[name] = np.loadtxt(rows.replace(";", "").splitlines(), ndmin=2)

buses = [case["bus"][:, BUS_I].tolist().index(number) for number in study["buses"]]
generators = np.array(study["generators"]) - 1
linear_terms = COST + case["gencost"][generators, NCOST].astype(int) - 2
ramp = np.array([np.inf if limit is None else limit for limit in study["ramp_mw"]])

states, before, converged = [], None, True
for step in study["steps"]:
    least, most = step["p_min_mw"], step["p_max_mw"]
    if before is not None:
        least, most = np.clip([before - ramp, before + ramp], least, most)
    case["bus"][buses, PD], case["bus"][buses, QD] = step["pd_mw"], step["qd_mvar"]
    case["gen"][generators, PMIN], case["gen"][generators, PMAX] = least, most
    case["gen"][generators, QMIN], case["gen"][generators, QMAX] = step["q_min_mvar"], step["q_max_mvar"]
    case["gencost"][generators, linear_terms] = step["price"]
    result = opf(case, ppoption(VERBOSE=0, OUT_ALL=0))
    before, converged = result["gen"][generators, PG], converged and result["success"]
    states.append(
        {
            "buses": [{"id": bus[BUS_I], "vm": bus[VM], "va_deg": bus[VA]} for bus in result["bus"]],
            "generators": [{"row": k, "pg_mw": gen[PG], "qg_mvar": gen[QG]} for k, gen in enumerate(result["gen"], 1)],
            "storage": [{"row": store["row"], "p_mw": 0, "q_mvar": 0} for store in study["storage"]],
        }
    )

Path(solution_file).write_text(json.dumps({"status": "converged" if converged else "error", "states": states}))
