"""The kernels that Python calls."""

from solvers.methods.block_ipm.kernels import (
    answer,
    build,
    contest,
    derivatives,
    factorisation,
    inverse,
    iteration,
    newton,
    ordering,
    restart,
    start,
    steps,
)

ENTRY_POINTS = (
    ordering.eliminate,
    ordering.write_pattern,
    build.check_indices,
    build.build,
    start.guess_point,
    start.take_point,
    start.start_cold,
    restart.start_warm,
    iteration.iterate,
    answer.give_point,
    contest.contend,
    inverse.invert,
    # The parts of an iteration, for the quadratic model of iliv-adaptive.
    derivatives.evaluate,
    newton.assemble,
    newton.factorise_convex,
    newton.newton_step,
    steps.predict_and_correct,
    factorisation.factorise,
    factorisation.solve,
)
