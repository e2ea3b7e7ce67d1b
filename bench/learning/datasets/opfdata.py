"""Read OPFData's samples from a file, a folder or a tar archive. An archive is read in place, and never unpacked."""

import re
import tarfile
import zlib
from collections.abc import Iterator, Sequence
from dataclasses import replace
from pathlib import Path
from typing import Any, NamedTuple

import numpy as np

from bench.learning.datasets.samples import INPUTS, Arrays, Dataset, network_of
from cases import InputError, Network, scale_loads
from cases.building.network import build_network
from cases.files.json.opfdata import Loads, flows_of, is_opfdata, label_of, loads_of, read_opfdata
from cases.files.text import MAX_FILE_BYTES, parse_json, read_bytes
from cases.records.frozen import Array

ALL = "all"  #: the files say nothing of splits
MAX_BYTES_IN_MEMORY = 4 * 2**30  #: of the loads and labels of a dataset that is scored
_ARCHIVES = (".tar", ".tar.gz", ".tgz", ".tar.bz2", ".tar.xz")
_SAMPLE = re.compile(r"example_(\d{1,15})\.json")


class Sample(NamedTuple):
    file: str
    number: int
    network: Network
    loads: Loads
    label: Arrays
    flows: Arrays  #: none, if the file states none


def holds_opfdata(path: Path) -> bool:
    if path.is_dir():
        return next(_sources(path), None) is not None
    return path.is_file() and path.name.lower().endswith((".json", *_ARCHIVES))


def _sources(folder: Path) -> Iterator[Path]:
    """An archive beside unpacked samples is taken for their original."""
    files = sorted(path for path in folder.rglob("example_*.json") if _SAMPLE.fullmatch(path.name))
    return iter(files or sorted(path for path in folder.iterdir() if path.name.lower().endswith(_ARCHIVES)))


def samples_in(path: Path) -> Iterator[Sample]:
    found = 0
    for source in _sources(path) if path.is_dir() else [path]:
        is_archive = source.name.lower().endswith(_ARCHIVES)
        for name, data in _members(source) if is_archive else [(str(source), read_bytes(source))]:
            found += 1
            try:
                yield _sample(name, parse_json(data.decode("utf-8-sig", errors="replace")))
            except InputError as error:
                raise InputError(f"{name}: {error}") from None
    if not found:
        raise InputError(f"{path} holds no sample of OPFData, named as in example_0.json")


def _members(path: Path) -> Iterator[tuple[str, bytes]]:
    try:
        with tarfile.open(path, "r:*") as archive:
            while member := archive.next():
                if member.size > MAX_FILE_BYTES:
                    raise InputError(f"{path}: {member.name} is larger than the limit of {MAX_FILE_BYTES >> 20} MiB")
                if _SAMPLE.fullmatch(member.name.rpartition("/")[2]):
                    if not member.isfile() or (file := archive.extractfile(member)) is None:
                        raise InputError(f"{path}: {member.name} is not a plain file, and links are not followed")
                    yield f"{path.name}:{member.name}", file.read()
    except (tarfile.TarError, EOFError, OSError, zlib.error) as error:
        raise InputError(f"{path} is damaged, or is no tar archive: {error}") from None


def _sample(name: str, document: Any) -> Sample:
    if not is_opfdata(document):
        raise InputError("this is no sample of OPFData. To check a solution, give CASE and SOLUTION")
    tables = read_opfdata(document)
    network = build_network("OPFData", tables)
    if (len(network.buses), len(network.generators)) != (len(tables.bus), len(tables.gen)):
        raise InputError("some of its buses are isolated")
    number = _SAMPLE.search(name)
    return Sample(
        name, int(number[1]) if number else 0, network, loads_of(document), label_of(document), flows_of(document)
    )


class _InMemory:
    def __init__(self, arrays: Arrays) -> None:
        self._arrays = arrays
        self.names: Sequence[str] = list(arrays)

    def __len__(self) -> int:
        return len(self._arrays["cost"])

    def read(self, names: Sequence[str], rows: slice | Array) -> Arrays:
        return {name: self._arrays[name][rows] for name in names}


def open_opfdata(path: Path) -> Dataset:
    """Its samples are in the order of their numbers. They must differ only in their loads."""
    first, grid, rows = None, "", list[Arrays]()
    for sample in samples_in(path):
        own_grid = scale_loads(sample.network, 0).fingerprint()
        if first is None:
            first, grid = sample, own_grid
        if own_grid != grid or not np.array_equal(sample.loads.bus, first.loads.bus):
            raise InputError(
                f"{sample.file} and {first.file} differ in more than their loads; sets with outages are not scored"
            )
        rows.append(sample.label | {"pd": sample.loads.pd, "qd": sample.loads.qd, "number": np.array(sample.number)})
        if len(rows) * sum(values.nbytes for values in rows[0].values()) > MAX_BYTES_IN_MEMORY:
            raise InputError(f"{path} is larger than the limit of {MAX_BYTES_IN_MEMORY >> 30} GiB; score a part of it")
    assert first is not None
    rows.sort(key=lambda row: int(row["number"]))
    arrays = {name: np.array([row[name] for row in rows]) for name in rows[0]}
    for name, table in (("branch_status", first.network.branches), ("gen_status", first.network.generators)):
        arrays[name] = np.broadcast_to(np.uint8(1), (len(rows), len(table)))
    mean = network_of(first.network, first.loads.bus, {name: arrays[name].mean(axis=0) for name in INPUTS})
    return Dataset(replace(mean, source=None), first.loads.bus, {ALL: _InMemory(arrays)})
