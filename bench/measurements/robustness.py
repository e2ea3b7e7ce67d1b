"""Count the generated networks that IPOPT solves and block-ipm misses.

python -m bench.measurements.robustness [NETWORKS [FIRST_SEED]] [--family NAME] [--quick]
"""

import argparse
from collections import Counter
from collections.abc import Iterable

import solvers
from bench.measurements.odd_networks import FAMILIES, NONCONVEX_FAMILIES, odd_network
from solvers import Solution

SOLVED, MISSED, WRONG, ONLY_OURS, NEITHER = OUTCOMES = ("solved", "missed", "wrong", "only ours", "neither")

_DEARER = 1e-4  # of IPOPT's cost: a miss
_LEAST_COST = 0.001  # $/h: stands for a cost of zero in that share
_NETWORKS = 3000
_FIRST_SEED = 300_000  # far above those of the tests, and those that the method was tuned on


def outcome(ours: Solution, theirs: Solution, compares_costs: bool) -> str:
    if ours.verdict == "wrong":
        return WRONG
    if theirs.verdict != "feasible":
        return ONLY_OURS if ours.verdict == "feasible" else NEITHER
    if ours.verdict != "feasible":
        return MISSED
    assert ours.objective is not None and theirs.objective is not None
    is_dearer = ours.objective - theirs.objective > _DEARER * max(abs(theirs.objective), _LEAST_COST)
    return MISSED if compares_costs and is_dearer else SOLVED


def outcomes(family: str, seeds: Iterable[int], quick: bool = False) -> dict[int, str]:
    """If `quick`, a feasible answer counts as solved whatever it costs, and IPOPT is not asked."""
    found = {}
    for seed in seeds:
        network = odd_network(family, seed)
        ours = solvers.solve(network, "block-ipm")
        theirs = ours if quick and ours.verdict == "feasible" else solvers.solve(network, "ipopt-polar")
        found[seed] = outcome(ours, theirs, compares_costs=family not in NONCONVEX_FAMILIES)
    return found


def _print_row(name: str, cells: Iterable[object], note: str = "") -> None:
    print(f"{name:20}", *(f"{cell:>10}" for cell in cells), note, flush=True)


def main() -> None:
    parser = argparse.ArgumentParser(description=__doc__)
    parser.add_argument("networks", type=int, nargs="?", default=_NETWORKS, help="shared among the families")
    parser.add_argument("first_seed", type=int, nargs="?", default=_FIRST_SEED)
    parser.add_argument("--family", action="append", choices=FAMILIES, help="only this one; may be repeated")
    parser.add_argument("--quick", action="store_true", help="run IPOPT only where block-ipm finds no feasible point")
    arguments = parser.parse_args()
    families = arguments.family or list(FAMILIES)
    seeds = range(arguments.first_seed, arguments.first_seed + max(arguments.networks // len(families), 1))
    total: Counter[str] = Counter()
    _print_row("family", OUTCOMES)
    for family in families:
        found = outcomes(family, seeds, arguments.quick)
        counts = Counter(found.values())
        total += counts
        faults = [f"seed {seed}" for seed, result in found.items() if result in (MISSED, WRONG)]
        _print_row(family, (counts[result] for result in OUTCOMES), ", ".join(faults))
    _print_row("all", (total[result] for result in OUTCOMES))


if __name__ == "__main__":
    main()
