"""Measure what a `Resolver` takes for variants of a network, as a share of cold solves of the same variants.

python -m bench.measurements.restarts [CASE ...]
"""

import argparse
from collections.abc import Callable, Iterator
from dataclasses import replace
from itertools import islice
from statistics import median

import numpy as np
from numpy.random import Generator

import cases
import solvers
from cases import Network
from solvers import Resolver, Solution

Change = Callable[[Network, Generator], Network]

_CASES = ("118_ieee", "179_goc", "300_ieee", "500_goc", "793_goc", "1354_pegase", "1888_rte", "2000_goc")
_SAMPLES = 30  # of each kind
_MOST_DRAWS = 10 * _SAMPLES
_REPEATS = 3  # of which the quickest counts
_LOAD_MOVE = 0.2
_HEAVIEST = 1.6  # times the load: enough for most cases to become infeasible


def moved_loads(network: Network, random: Generator) -> Network:
    factors = random.uniform(1 - _LOAD_MOVE, 1 + _LOAD_MOVE, len(network.buses))
    return replace(network, buses=replace(network.buses, load=network.buses.load * factors))


def heavier_loads(network: Network, random: Generator) -> Network:
    return cases.scale_loads(moved_loads(network, random), random.uniform(1, _HEAVIEST))


def one_branch_out(network: Network, random: Generator) -> Network:
    """One that cuts off no bus."""
    while True:
        try:
            variant = cases.with_outage(network, branches=[int(random.choice(network.branches.row))])
        except cases.InputError:
            continue
        if np.array_equal(variant.buses.island, network.buses.island):
            return variant


def _samples(network: Network, change: Change, status: str) -> Iterator[Network]:
    """Those that a cold solve ends with this status. Too little capacity needs no solve, so it is no sample."""
    random = np.random.default_rng(0)
    variants = (change(network, random) for _ in range(_MOST_DRAWS))
    hard = (variant for variant in variants if not cases.capacity_shortfall(variant))
    return islice((variant for variant in hard if _cold(variant).status == status), _SAMPLES)


def _cold(network: Network) -> Solution:
    return solvers.solve(network, "block-ipm")


def _seconds(solve: Callable[[Network], Solution], network: Network) -> float:
    return min(solve(network).time.cpu for _ in range(_REPEATS))


def restart_shares(network: Network, change: Change) -> str:
    """The share of the total time, and in brackets the median share."""
    resolver = Resolver(network)
    pairs = [(_seconds(resolver.solve, each), _seconds(_cold, each)) for each in _samples(network, change, "converged")]
    if not pairs:
        return "none"
    warm, cold = np.transpose(pairs)
    return f"{warm.sum() / cold.sum():.2f} ({np.median(warm / cold):.2f})"


def infeasible_share(network: Network) -> str:
    """The median time of an infeasible sample over that of a feasible one, both cold."""
    feasible = [_seconds(_cold, each) for each in _samples(network, moved_loads, "converged")]
    infeasible = [_seconds(_cold, each) for each in _samples(network, heavier_loads, "infeasible")]
    return f"{median(infeasible) / median(feasible):.1f}" if feasible and infeasible else "none"


def main() -> None:
    parser = argparse.ArgumentParser(description=__doc__)
    parser.add_argument("cases", nargs="*", default=[f"pglib_opf_case{name}" for name in _CASES])
    names = parser.parse_args().cases
    print("| Case | Loads moved | One branch out | Infeasible |\n| --- | --- | --- | --- |")
    for name in names:
        network = cases.load_case(name)
        shares = restart_shares(network, moved_loads), restart_shares(network, one_branch_out)
        print("|", " | ".join([name, *shares, infeasible_share(network)]), "|", flush=True)


if __name__ == "__main__":
    main()
