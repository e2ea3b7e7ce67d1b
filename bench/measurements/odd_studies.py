"""Seeded days on the odd networks, with negative prices, tight ramps, and full and empty stores.

python -m bench.measurements.odd_studies [STUDIES [FIRST_SEED]]  counts those that IPOPT solves and block-ipm misses.
"""

import sys
from collections import Counter
from dataclasses import replace
from pathlib import Path
from typing import Any

import numpy as np
from numpy.random import Generator

import solvers
from bench.measurements.odd_networks import FAMILIES, odd_network
from cases import Network, Study
from cases.studies.file import study_of

_SAME_COST = 1e-4  # relative
_STUDIES = 500


def odd_study(seed: int) -> Study:
    random = np.random.default_rng([seed, len(FAMILIES)])
    network, steps = odd_network(list(FAMILIES)[seed % len(FAMILIES)], seed), int(random.integers(2, 9))
    factors = 0.9 + np.cumsum(random.normal(0, 0.02, steps)).clip(-0.15, 0.1)
    periods = {"factors": factors.tolist(), "hours": float(random.choice([0.25, 1, 1, 4]))}
    periods |= {"ramp": float(random.choice([0.02, 0.05, 0.1, 0.3])), "keep_energy": bool(random.random() < 0.7)}
    stores = [_store(random, network) for _ in range(random.integers(4))]
    study = study_of(f"day {seed}", {"periods": periods} | ({"storage": stores} if stores else {}), Path(), network)
    return _with_negative_prices(random, study) if random.random() < 1 / 3 else study


def _store(random: Generator, network: Network) -> dict[str, Any]:
    power = float(max(abs(network.buses.load.real.sum()), 0.1) * network.base_mva * random.uniform(0.02, 0.2))
    energy = power * float(random.choice([0.5, 2, 6]))
    store: dict[str, Any] = {"bus": int(random.choice(network.buses.id)), "energy_mwh": energy}
    store |= {"charge_mw": power, "discharge_mw": power * float(random.choice([0.5, 1, 1]))}
    store["initial_mwh"] = energy * float(random.choice([0, 0.5, 1]))
    extras: tuple[dict[str, Any], ...] = (
        {"charge_efficiency": float(random.uniform(0.7, 1)), "discharge_efficiency": float(random.uniform(0.7, 1))},
        {"mvar": [-power / 2, power / 2]},
        {"mva": 0.8 * power},
        {"resistance": float(random.uniform(0.001, 0.05)) * network.base_mva / power},
    )
    for extra, chance in zip(extras, (0.8, 0.4, 0.25, 0.25), strict=True):
        store |= extra if random.random() < chance else {}
    return store


def _with_negative_prices(random: Generator, study: Study) -> Study:
    """In some steps, every generator is paid to run."""
    price = study.periods.price
    is_paid = (random.random((len(price), 1)) < 0.4) & ~study.network.generators.p_cost.is_piecewise
    return replace(study, periods=replace(study.periods, price=np.where(is_paid, -np.abs(price) / 2, price)))


def outcome(study: Study) -> str:
    ours, theirs = (solvers.solve(study, solver) for solver in ("block-ipm", "ipopt-polar"))
    if ours.verdict == "wrong":
        return "wrong"
    if ours.verdict != "feasible":
        return "missed" if theirs.verdict == "feasible" else "solved by neither"
    if theirs.verdict != "feasible":
        return "solved by block-ipm alone"
    assert ours.objective is not None and theirs.objective is not None
    gap = (ours.objective - theirs.objective) / max(abs(theirs.objective), 1)
    return "the same cost" if abs(gap) <= _SAME_COST else "dearer" if gap > 0 else "cheaper"


def main(count: int = _STUDIES, first: int = 0) -> None:
    outcomes = Counter[str]()
    for seed in range(first, first + count):
        outcomes[found := outcome(odd_study(seed))] += 1
        if found in ("wrong", "missed"):
            print(f"seed {seed}: {found}", flush=True)
    print(", ".join(f"{number} {name}" for name, number in outcomes.most_common()))


if __name__ == "__main__":
    main(*map(int, sys.argv[1:]))
