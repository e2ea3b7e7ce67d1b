"""Check every label of a dataset, by the same check as any other answer."""

import heapq
from collections import Counter
from pathlib import Path
from typing import Any, NamedTuple

import numpy as np

from bench.learning.datasets.case_file import CASE
from bench.learning.datasets.label_faults import label_faults
from bench.learning.datasets.manifest import MANIFEST, NETWORK, Manifest
from bench.learning.datasets.opfdata import ALL, samples_in
from bench.learning.datasets.pglearn import case_document
from bench.learning.datasets.repeats import repeated_rows
from bench.learning.datasets.samples import (
    INFEASIBLE,
    LABEL_ACCURACY,
    TEST,
    TRAIN,
    Arrays,
    Dataset,
    each_sample,
    network_of,
    point_of,
)
from bench.terminal.progress import Progress
from cases import InputError, Network, check
from cases.checking.float32 import violation_beyond_float32
from cases.files.json.pglearn import pglearn_data
from cases.records.frozen import Array

_KEPT = 5  # of the worst labels, and of the false ones
_FEW_LOADS, _LITTLE_NOISE = 3, 0.01  # below either, two samples can be alike by chance
_NOT_OF_THE_PROBLEM = ("case", "vnom")


class Finding(NamedTuple):
    violation: float
    sample: str
    where: str


class LabelAudit:
    def __init__(self, tolerance: float) -> None:
        self.tolerance = tolerance
        self.counts, self.false, self.only_by_rounding = Counter[str](), 0, 0
        self.worst: list[Finding] = []  #: a heap
        self.faults: list[str] = []  #: the first few

    def fault(self, sentence: str) -> None:
        self.false += 1
        self.faults = [*self.faults, sentence][:_KEPT]

    def judge(self, name: str, network: Network, label: Arrays, is_float32: bool = False) -> None:
        """`label` has a row for all equipment, in service or not, if it has statuses."""
        gen_status = label.get("gen_status", np.ones(len(network.generators)))
        point = point_of(label, gen_status)
        result = check(network, *point)
        heapq.heappush(self.worst, Finding(result.max_violation, name, str(result.worst)))
        if len(self.worst) > _KEPT:
            heapq.heappop(self.worst)
        violation = result.max_violation
        if is_float32 and violation > self.tolerance:
            violation = violation_beyond_float32(network, point[0], result)
            self.only_by_rounding += violation <= self.tolerance
        if violation > self.tolerance:
            self.fault(f"{name}: the {result.worst} is violated by {result.max_violation:.3g} p.u.")
        elif fault := next(
            label_faults(network, label, result, self.tolerance, result.max_violation - violation), None
        ):
            self.fault(f"{name}: {fault}")


def audit_opfdata(path: Path, audit: LabelAudit) -> None:
    for sample in samples_in(path):
        audit.counts[ALL] += 1
        audit.judge(sample.file, sample.network, sample.label | sample.flows)


def audit_splits(dataset: Dataset, audit: LabelAudit) -> None:
    progress = Progress(sum(map(len, dataset.splits.values())), "sample")
    for name, split in dataset.splits.items():
        audit.counts[name] = len(split)
        for rows in dataset.batches(len(split)):
            for row, sample in enumerate(each_sample(split.read(split.names, rows)), start=rows.start):
                try:
                    _audit_sample(dataset, name, f"{name} row {row} (seed {sample['number']})", sample, audit)
                except InputError as error:
                    audit.fault(f"{name} row {row}: {error}")
            progress.advance(*[None] * (rows.stop - rows.start))
    numbers, counts = np.unique(_numbers(dataset), return_counts=True)
    if (counts > 1).any():
        audit.fault(f"the sample with the seed {numbers[counts.argmax()]} stands in the dataset {counts.max()} times")


def audit_repeats(dataset: Dataset, manifest: Manifest | None, audit: LabelAudit) -> None:
    """A recipe may repeat itself, as a profile with two equal steps does. Then the copies are only noted."""
    if not {TRAIN, TEST} <= dataset.splits.keys():
        return
    rows = repeated_rows(dataset, dataset.splits[TEST], dataset.splits[TRAIN])
    if len(rows) > _own_repeats(dataset, manifest):
        audit.fault(f"{TEST} row {rows[0]} is a copy of a training sample; there are {len(rows):,} such rows")
    elif len(rows):
        dataset.notes.append(f"{len(rows):,} of the test samples have the inputs of a training sample, by the recipe")


def _own_repeats(dataset: Dataset, manifest: Manifest | None) -> float:
    """How many the recipe can explain. Earlier releases did not count them."""
    if manifest is None:
        return 0
    if manifest.repeats is not None:
        return manifest.repeats
    recipe = manifest.recipe
    return np.inf if recipe.profile or recipe.noise < _LITTLE_NOISE or len(dataset.load_bus) < _FEW_LOADS else 0


def _numbers(dataset: Dataset) -> Array:
    """Where the files give them."""
    numbered = [split for split in dataset.splits.values() if "label_number" in split.names]
    return np.concatenate(
        [np.zeros(0, int), *(split.read(["label_number"], slice(None))["label_number"] for split in numbered)]
    )


def _audit_sample(dataset: Dataset, split: str, name: str, sample: Arrays, audit: LabelAudit) -> None:
    network = network_of(dataset.network, dataset.load_bus, sample)
    if sample.get("label_number", sample["number"]) != sample["number"]:
        audit.fault(f"{name}: its label is of the seed {sample['label_number']}")
    elif split in (TRAIN, TEST):
        audit.judge(name, network, sample, dataset.is_float32)
    elif (
        split == INFEASIBLE and check(network, *point_of(sample, sample["gen_status"])).max_violation <= LABEL_ACCURACY
    ):
        audit.fault(f"{name}: it is called infeasible, but its own point is feasible")


def audit_own_files(folder: Path, dataset: Dataset, manifest: Manifest, audit: LabelAudit) -> None:
    """Of one of our datasets. Training code reads the network in case.json, so that must be the true one too."""
    if dataset.network.fingerprint() != manifest.recipe.case_hash:
        audit.fault(f"{NETWORK} is not the network that {MANIFEST} names")
    stored = case_document(folder)["data"]
    for name, true in pglearn_data(dataset.network, dataset.load_bus).items():
        if name not in _NOT_OF_THE_PROBLEM and stored.get(name) != true and not _is_close(stored.get(name), true):
            audit.fault(f"data.{name} in {CASE} is not that of the true network")
    if +Counter(manifest.counts) != +audit.counts or audit.counts.total() != manifest.recipe.samples:
        audit.fault(f"the splits do not have the {manifest.recipe.samples} samples that {MANIFEST} counts")
    elif (numbers := np.setdiff1d(_numbers(dataset), np.arange(manifest.recipe.samples) + 1)).size:
        audit.fault(f"the recipe in {MANIFEST} has no sample with the seed {numbers[0]}")


def _is_close(stored: Any, true: Any) -> bool:
    """Another processor may round an admittance otherwise."""
    try:
        return np.shape(stored) == np.shape(true) and np.allclose(stored, true, rtol=1e-12, atol=0)
    except (TypeError, ValueError):
        return False
