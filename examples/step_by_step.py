"""A solver of studies that never looks ahead: `opfbench run --case case14+day --solver step_by_step.py:solver`.

It solves each step within the ramp limits from the step before, and leaves the stores idle. So its answer is dearer
than the optimum, and the report says by how much.
"""

from dataclasses import replace

import numpy as np

import cases
import solvers


def within_ramps(network, before, ramp):
    generators = network.generators
    p_min = np.clip(before - ramp, generators.p_min, generators.p_max)
    p_max = np.clip(before + ramp, generators.p_min, generators.p_max)
    return replace(network, generators=replace(generators, p_min=p_min, p_max=p_max))


def step_by_step(study):
    if not isinstance(study, cases.Study):
        return solvers.solve(study, "block-ipm")
    steps = []
    for index in range(len(study.periods)):
        network = study.state(index)
        if steps:
            network = within_ramps(network, steps[-1].pg, study.periods.ramp)
        steps.append(solvers.solve(network, "block-ipm"))
        if not steps[-1].converged:
            return solvers.Solution("error", message=f"it finds no dispatch{study.describe_state(index)}")
    voltage, pg, qg = (np.array([getattr(step, name) for step in steps]) for name in ("voltage", "pg", "qg"))
    return solvers.Solution("converged", voltage, pg, qg, storage=np.zeros(study.shapes()["storage"]))


solver = solvers.Solver(step_by_step, studies=True)
