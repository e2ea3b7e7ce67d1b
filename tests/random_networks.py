"""Small seeded networks that are feasible, as MATPOWER's tables."""

import numpy as np

from cases.building.network import build_network
from cases.records.case_tables import CaseTables, stacked


def random_tables(seed, extensions=False):
    """A ring with chords and a transformer. `extensions` adds a DC line, a curve, a load and terminal limits."""
    random = np.random.default_rng(seed)
    count = int(random.integers(4, 9))
    ids = np.sort(random.choice(np.arange(1, 60), count, replace=False))

    def uniform(low, high):
        return round(float(random.uniform(low, high)), 4)

    bus = [[i, 1, uniform(5, 40), uniform(0, 12), 0, 0, 1, 1, 0, 138, 1, 1.1, 0.9] for i in ids]
    bus[0][1], bus[1][1], bus[2][1], bus[-1][4:6] = 3, 2, 2, (uniform(0, 3), uniform(-5, 9))
    gen = [[i, 0, 0, 120, -120, 1, 100, 1, uniform(200, 300), uniform(0, 5)] + [0] * 11 for i in ids[:3]]
    gencost = [[2, 0, 0, 3, uniform(0.005, 0.05), uniform(10, 40), uniform(0, 90)] for _ in gen]
    pairs = [*zip(ids, np.roll(ids, -1), strict=True), (ids[0], ids[2]), (ids[1], ids[3])]
    branch = [
        [*ends, uniform(0.005, 0.03), uniform(0.04, 0.12), uniform(0, 0.04), uniform(95, 160), 0, 0, 0, 0, 1, -360, 360]
        for ends in pairs
    ]
    branch[-1][4], branch[-1][8:10] = 0, (uniform(0.96, 1.04), uniform(-3, 3))
    more = {}
    if extensions:
        gen[0][10:16] = 0, uniform(150, 250), -120, 120, -10, 10
        gen.append([ids[-1], 0, 0, 0, -uniform(3, 12), 1, 100, 1, 0, -uniform(10, 30)] + [0] * 11)
        gencost[1] = [1, 0, 0, 3, 0, 0, 50, uniform(500, 1000), 300, uniform(7000, 12000)]
        gencost.append([2, 0, 0, 2, uniform(15, 45), 0])
        flows = [-uniform(0, 30), uniform(10, 40), -15, 15, -15, 15, uniform(0, 1), uniform(0, 0.03)]
        more["dcline"] = np.array([[ids[1], ids[-1], 1, 0, 0, 0, 0, 1, 1, *flows]], dtype=float)
        more["dclinecost"] = np.array([[2, 0, 0, 3, uniform(0, 0.02), uniform(0, 1), 0]])
        more["branch_currents"] = random.uniform(75, 140, (len(branch), 1))
        if seed % 2:
            more["branch_currents"] = more["branch_currents"] * (1, uniform(0.9, 1.1))
    return CaseTables(100.0, *map(stacked, (bus, gen, branch, gencost)), **more)


def random_network(seed, extensions=False):
    return build_network(f"random {seed}", random_tables(seed, extensions))
