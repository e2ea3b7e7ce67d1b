"""How a dataset's samples are made. Each depends only on the recipe and its own number, which counts from 1."""

from dataclasses import dataclass

import numpy as np

from bench.learning.datasets.samples import Arrays
from cases import Network
from cases.graph.removal import without_random_branch
from cases.records.frozen import Array

LOAD, NOISE, TEST_SHARE = (0.7, 1.1), 0.2, 0.2  #: PGLearn's


@dataclass(frozen=True)
class Recipe:
    case_hash: str
    samples: int
    seed: int
    load: tuple[float, float]  #: the range of the factor that a sample's loads share
    noise: float  #: each load's real and reactive power get a further factor within this of 1
    outages: bool
    solver: str
    profile: str | None = None  #: the hash of the file whose steps give the loads instead
    test_share: float = TEST_SHARE  #: of the feasible samples

    def inputs(
        self, network: Network, load_bus: Array, number: int, given: Array | None, fixed: Array | float = 0.0
    ) -> Arrays:
        """`given` are the complex loads of a profile's step. The loads are net of `fixed`, which does not vary."""
        random = np.random.default_rng([self.seed, number])
        if given is None:
            load, level = network.buses.load[load_bus] + fixed, random.uniform(*self.load)
            pd, qd = level * random.uniform(1 - self.noise, 1 + self.noise, (2, len(load))) * (load.real, load.imag)
            pd, qd = pd - np.real(fixed), qd - np.imag(fixed)
        else:
            pd, qd = given.real, given.imag
        branch_status, gen_status = (
            np.ones(len(table), dtype=np.uint8) for table in (network.branches, network.generators)
        )
        if self.outages:
            _take_one_out(network, random, branch_status, gen_status)
        return {"pd": pd, "qd": qd, "branch_status": branch_status, "gen_status": gen_status}


def spare_generators(network: Network) -> Array:
    """The places of those whose island has another."""
    is_plant, island = network.generators.row > 0, network.buses.island[network.generators.bus]
    return np.flatnonzero(is_plant & (np.bincount(island, is_plant)[island] > 1))


def _take_one_out(network: Network, random: np.random.Generator, branch_status: Array, gen_status: Array) -> None:
    """A branch or a generator, with even chances if the network can spare either."""
    spare = spare_generators(network)
    wants_branch = random.random() < 1 / 2 or not spare.size
    if wants_branch and (changed := without_random_branch(network, random)):
        branch_status[:] = np.isin(network.branches.row, changed.branches.row)
    else:
        gen_status[random.choice(spare)] = 0
