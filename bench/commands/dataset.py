"""`opfbench dataset`: solved samples of a case, in PGLearn's layout."""

import argparse
import csv
import hashlib
import warnings
from collections import defaultdict
from pathlib import Path

import numpy as np

from analysis.text.escape import printable
from analysis.text.words import counted, listed, share
from bench.arguments.chosen_case import read_case
from bench.learning.datasets.hdf5 import MAX_SAMPLES, require_h5py
from bench.learning.datasets.making import Maker
from bench.learning.datasets.manifest import BINDING, NETWORK, Manifest
from bench.learning.datasets.pglearn import open_pglearn
from bench.learning.datasets.provenance import labeller_of
from bench.learning.datasets.recipe import LOAD, NOISE, TEST_SHARE, Recipe, spare_generators
from bench.learning.datasets.samples import INFEASIBLE, LABEL_ACCURACY, TEST, TRAIN, UNSOLVED
from bench.output.folder import Folder
from bench.terminal.summary import model_lines, show
from cases import CaseWarning, InputError, Network, Profile
from cases.edit import demands
from cases.graph.removal import without_random_branch

_NAMED = 2  # limits of each kind


def main(options: argparse.Namespace) -> int:
    require_h5py()
    if options.jobs and options.scheduler:
        raise InputError("give --jobs or --scheduler, not both")
    network, folder = read_case(options), Path(options.out)
    profile = Profile(network, options.profile) if options.profile else None
    if profile is not None:
        profile.require_only_loads("a dataset")
    recipe = _recipe(options, network, profile)
    if priced := len(demands(network).rows):
        message = f"the samples do not vary the {counted(priced, 'load')} with a cost, for those are fixed generators"
        warnings.warn(message, CaseWarning, stacklevel=1)
    labeller = labeller_of(recipe.solver)
    with Folder(folder) as held:
        maker = Maker(held, network, recipe, profile, labeller)
        maker.begin(options.resume)
        maker.make(options.jobs, options.scheduler, options.timeout)
    show(
        {"case": f"{printable(network.name)}: {network.describe_size()}", **model_lines(network, LABEL_ACCURACY)}
        | _account(folder, maker.manifest, maker.first_failure)
    )
    return 0 if maker.manifest.counts[TRAIN] + maker.manifest.counts[TEST] else 1


def _recipe(options: argparse.Namespace, network: Network, profile: Profile | None) -> Recipe:
    if profile is not None and (options.load or options.noise is not None):
        raise InputError("a profile gives the loads, so --load and --noise do not go with it")
    low, high = options.load or LOAD
    noise = NOISE if options.noise is None else options.noise
    if low > high or noise > 1:
        raise InputError(
            "--load takes the lower factor first, and --noise is at most 1, as in --load 0.7 1.1 --noise 0.2"
        )
    if options.outages and not (
        spare_generators(network).size or without_random_branch(network, np.random.default_rng(0))
    ):
        raise InputError(f"{network.name} has no branch and no generator that can go out without cutting off a bus")
    test_share = TEST_SHARE if options.test_share is None else options.test_share
    if test_share > 1:
        raise InputError("--test-share is a fraction from 0 to 1, as in --test-share 0.2")
    digest = None if profile is None else _digest(profile)
    count = _sample_count(options.samples, profile)
    return Recipe(
        network.fingerprint(),
        count,
        options.seed,
        (low, high),
        noise,
        options.outages,
        options.solver,
        digest,
        test_share,
    )


def _sample_count(wanted: int | None, profile: Profile | None) -> int:
    most = MAX_SAMPLES if profile is None else min(len(profile), MAX_SAMPLES)
    if wanted is None and profile is None:
        raise InputError("say how many samples to make, as in --samples 1000")
    if wanted is not None and wanted > most:
        raise InputError(
            f"--samples is {wanted:,}, but {'the limit is' if profile is None else 'the profile has'} {most:,}"
        )
    return wanted or most


def _digest(profile: Profile) -> str:
    """Of its steps, however they are spelt."""
    digest = hashlib.sha256()
    for label, network in profile:
        digest.update(label.encode() + network.buses.load.tobytes())
    return digest.hexdigest()[:16]


def _account(folder: Path, manifest: Manifest, first_failure: str) -> dict[str, str]:
    counts = manifest.counts
    feasible = counts[TRAIN] + counts[TEST]
    others = f"{counts[INFEASIBLE]:,} infeasible, {counts[UNSOLVED]:,} unsolved"
    lines = {
        "samples": f"{manifest.recipe.samples:,}: {feasible:,} feasible, {others}",
        "labels": f"{counts[TRAIN]:,} to train and {counts[TEST]:,} to test, each checked to {LABEL_ACCURACY:g} p.u.",
    }
    if counts[INFEASIBLE]:
        lines["infeasible"] = "no feasible point was found; that is a proof only where the capacity falls short"
    if manifest.repeats:
        lines["look at this"] = f"{manifest.repeats:,} of the test samples have the inputs of a training sample"
    if first_failure:
        lines["first unsolved"] = printable(first_failure)
    if feasible:
        with open_pglearn(folder) as dataset:
            costs = np.concatenate([dataset.splits[name].read(["cost"], slice(None))["cost"] for name in (TRAIN, TEST)])
        lines["cost"] = f"{costs.min():.2f} to {costs.max():.2f} $/h"
        lines["ever binding"] = _binding(folder / BINDING, feasible)
    if manifest.not_in_case_json:
        lines[f"only in {NETWORK}"] = "\n".join(manifest.not_in_case_json)
    return lines | {"folder": str(folder)}


def _binding(path: Path, feasible: int) -> str:
    by_kind = defaultdict(list)
    with path.open(encoding="utf-8", newline="") as file:
        for row in csv.DictReader(file):
            by_kind[row["kind"]].append(f"{row['element']} in {share(int(row['samples']) / feasible)}")
    return "\n".join(f"{kind}: {listed(places, _NAMED)}" for kind, places in by_kind.items()) or "no limit"
