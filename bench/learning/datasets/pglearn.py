"""Open a folder in PGLearn's layout: one of theirs, or one of ours, which also has its true network."""

from dataclasses import replace
from pathlib import Path
from typing import Any

import numpy as np

from bench.learning.datasets.case_file import CASE
from bench.learning.datasets.hdf5 import Hdf5Split, packed_or_not, unpacked_parts
from bench.learning.datasets.manifest import MANIFEST, NETWORK, read_manifest
from bench.learning.datasets.samples import INFEASIBLE, SPLITS, TEST, TRAIN, Dataset
from cases import InputError, Network
from cases.building.network import build_network
from cases.files.json.pglearn import read_pglearn
from cases.files.stored import unpack_network
from cases.files.text import MAX_FILE_BYTES, parse_json, read_bytes
from cases.records.frozen import Array

_WITHOUT_SQUARES = (
    "the stated costs leave out the c2 of case.json, as PGLearn's objective does, so it is left out here too"
)
_LOOKED_AT = 20  # samples, to tell that
_SAME_COST = 1e-5  # relative


def is_pglearn(path: Path) -> bool:
    return (path / MANIFEST).is_file() or packed_or_not(path / CASE) is not None


def open_pglearn(folder: Path) -> Dataset:
    manifest = read_manifest(folder) if (folder / MANIFEST).exists() else None
    if manifest and not manifest.counts:
        raise InputError(f"{folder} is unfinished; give the command that began it again, with --resume")
    network, load_bus = _network_in_case(folder)
    dataset = Dataset(_true_network(folder, manifest.case) if manifest else network, load_bus)
    if manifest:
        dataset.notes += [f"not modelled: {sentence}" for sentence in manifest.not_modelled]
    try:
        _open_splits(dataset, folder, len(network.buses))
    except BaseException:
        dataset.close()
        raise
    if not manifest and _ignores_squares(dataset):
        dataset.network = _without_squares(network)
        dataset.notes.append(_WITHOUT_SQUARES)
    return dataset


def _open_splits(dataset: Dataset, folder: Path, bus_count: int) -> None:
    if bus_count != len(dataset.network.buses):
        raise InputError(f"{folder}: {CASE} and {NETWORK} are of different networks")
    splits = {name: Hdf5Split(dataset, folder / name, dataset.widths()) for name in SPLITS if (folder / name).is_dir()}
    if not splits:
        raise InputError(f"{folder} has none of the folders {TRAIN}, {TEST} and {INFEASIBLE}")
    dataset.splits.update(splits)
    dataset.is_float32 = any(split.is_float32 and len(split) for name, split in splits.items() if name in (TRAIN, TEST))


def case_document(folder: Path) -> Any:
    if (path := packed_or_not(folder / CASE)) is None:
        raise InputError(f"{folder / CASE} is missing")
    text = b"".join(unpacked_parts(path, MAX_FILE_BYTES)).decode("utf-8-sig", errors="replace")
    try:
        return parse_json(text)
    except InputError as error:
        raise InputError(f"{path}: {error}") from None


def _network_in_case(folder: Path) -> tuple[Network, Array]:
    document = case_document(folder)
    try:
        tables, load_bus = read_pglearn(document)
        network = build_network(str(document["data"].get("case", folder.name)), tables)
        if len(network.buses) < len(tables.bus):
            raise InputError(network.warnings[0])
    except InputError as error:
        raise InputError(f"{folder / CASE}: {error}") from None
    return network, load_bus


def _true_network(folder: Path, name: str) -> Network:
    try:
        return unpack_network(read_bytes(folder / NETWORK), name)
    except InputError as error:
        raise InputError(f"{folder / NETWORK}: {error}") from None


def _without_squares(network: Network) -> Network:
    costs = network.generators.p_cost
    return replace(
        network, generators=replace(network.generators, p_cost=replace(costs, polynomial=costs.polynomial[:, :2]))
    )


def _ignores_squares(dataset: Dataset) -> bool:
    splits = [split for name, split in dataset.splits.items() if name in (TRAIN, TEST) and len(split)]
    if not (splits and dataset.network.generators.p_cost.is_curved.any()):
        return False
    first = splits[0].read(("pg", "gen_status", "cost"), slice(_LOOKED_AT))
    linear = (_without_squares(dataset.network).generators.p_cost(first["pg"].T) * first["gen_status"].T).sum(axis=0)
    return bool(np.isclose(linear, first["cost"], rtol=_SAME_COST).mean() > 1 / 2)
