"""A solver as a program of its own: it reads a MATPOWER case, and writes a solution in JSON.

    opfbench run --case case30 --solver 'command:python examples/external_solver.py {case} {solution}'

It uses nothing from opfbench. A program in Julia, MATLAB or C++ would do the same three steps.
"""

import json
import re
import sys
import time
from pathlib import Path

import numpy as np
from pypower.api import opf, ppoption

text = Path(sys.argv[1]).read_text()
case = {"version": "2", "baseMVA": float(re.search(r"baseMVA = (.*);", text)[1])}
for name, rows in re.findall(r"mpc\.(bus|gen|branch|gencost) = \[\n(.*?)\];", text, re.DOTALL):
    case[name] = np.loadtxt(rows.replace(";", "").splitlines(), ndmin=2)

began = time.process_time()
result = opf(case, ppoption(VERBOSE=0, OUT_ALL=0))

solution = {
    "status": "converged" if result["success"] else "error",
    "time": {"solve_cpu": time.process_time() - began},
    "buses": [{"id": bus[0], "vm": bus[7], "va_deg": bus[8]} for bus in result["bus"]],
    "generators": [{"row": row, "pg_mw": gen[1], "qg_mvar": gen[2]} for row, gen in enumerate(result["gen"], 1)],
}
Path(sys.argv[2]).write_text(json.dumps(solution))
