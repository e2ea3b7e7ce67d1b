"""Open a dataset of any layout, and choose among its splits."""

from pathlib import Path

from analysis.text.words import listed
from bench.learning.datasets.opfdata import ALL, holds_opfdata, open_opfdata
from bench.learning.datasets.pglearn import is_pglearn, open_pglearn
from bench.learning.datasets.samples import TEST, TRAIN, Dataset
from cases import InputError


def open_dataset(path: Path) -> Dataset:
    if is_pglearn(path):
        return open_pglearn(path)
    if holds_opfdata(path):
        return open_opfdata(path)
    raise InputError(f"{path} is no dataset: it has no case.json, as ours and PGLearn's do, and no sample of OPFData")


def labelled_splits(dataset: Dataset) -> list[str]:
    """Those that are not empty, with the one for training first."""
    return [name for name in (TRAIN, TEST, ALL) if len(dataset.splits.get(name, ()))]


def chosen_split(dataset: Dataset, wanted: str) -> str:
    if ALL in dataset.splits and wanted in (TEST, ALL):
        return ALL
    if wanted not in (labelled := labelled_splits(dataset)):
        others = f"those with labels are {listed(labelled)}" if labelled else "the dataset has no label"
        raise InputError(f"there is no split {wanted!r} with labels; {others}")
    return wanted
