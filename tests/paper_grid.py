"""Made-up cells of the paper's experiment."""

from itertools import product

from helpers import fake_cell

STEPS = [
    ("iliv", None, 1),
    ("iliv-linear", 0.5, 0.6),
    ("iliv-linear", 1.0, 0.7),
    ("iliv-quadratic", 0.5, 0.4),
    ("iliv-quadratic", 1.0, 0.5),
]


def grid(problems=8, cuts_ratio=1.7):
    """The paper's grid with planted effects and no noise."""
    cells = []
    for problem, (solver, a, step), cuts, tolerance, warm in product(
        range(problems), STEPS, (16, 32), (0.001, 0.005), (False, True)
    ):
        options = {"cuts": cuts, "tolerance": tolerance, "warm_start": warm} | ({"a": a} if a else {})
        cpu = 3 ** (problem // 2) * step * cuts_ratio ** (cuts == 32) * 0.7 ** (tolerance == 0.005) * 0.5**warm
        cells.append(fake_cell(f"p{problem}", solver, cpu, options=options, bus_count=14 * 2 ** (problem // 2)))
    return cells
