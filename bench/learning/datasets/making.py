"""Make a dataset in a folder. Each batch is on disk as soon as it is solved, and a later run goes on from there."""

import os
import shutil
import zipfile
from collections.abc import Iterator
from contextlib import ExitStack, contextmanager
from dataclasses import asdict, replace
from itertools import islice
from pathlib import Path

import numpy as np

from bench.learning.datasets.assembly import Assembly
from bench.learning.datasets.binding import Reached, described
from bench.learning.datasets.case_file import write_case
from bench.learning.datasets.labelling import CAUSE, LOCALLY_INFEASIBLE, PROVED, SOLVED, STATUS, Job, sample_arrays
from bench.learning.datasets.manifest import BINDING, MANIFEST, NETWORK, Manifest, read_manifest
from bench.learning.datasets.recipe import Recipe
from bench.learning.datasets.samples import INFEASIBLE, UNSOLVED, Arrays
from bench.output.files import lock, write_atomically
from bench.output.table_files import write_table
from bench.run.cluster import connect, spread
from bench.run.worker import own_tools
from bench.store.networks import pack_network
from bench.terminal.progress import Progress
from cases import InputError, Network, Profile
from cases.edit import fixed_generation
from cases.files.json.pglearn import left_out
from cases.records.frozen import Array
from solvers import Resolver
from solvers.answer.columns import columns_of

_PARTS = "parts"
_BUSES_IN_A_BATCH, _LARGEST_BATCH = 100_000, 500  # about a second with block-ipm
_TROUBLES = {SOLVED: None, PROVED: INFEASIBLE, LOCALLY_INFEASIBLE: INFEASIBLE}


class Maker(ExitStack):
    """Holds the folder's lock while it is open."""

    def __init__(self, folder: Path, network: Network, recipe: Recipe, profile: Profile | None) -> None:
        super().__init__()
        self._folder, self._network, self._profile = folder, network, profile
        fixed = np.broadcast_to(fixed_generation(network), len(network.buses))
        is_loaded = (network.buses.load != 0) | (fixed != 0)
        if profile is not None:
            is_loaded[profile.places] = True
        self._load_bus = np.flatnonzero(is_loaded)
        self._fixed = fixed[self._load_bus]
        self.first_failure = ""  #: why the first unsolved sample is so, if this run came across one
        batch_size = int(np.clip(_BUSES_IN_A_BATCH // len(network.buses), 1, _LARGEST_BATCH))
        named = list(network.not_modelled), list(left_out(network))
        self.manifest = Manifest(network.name, recipe, batch_size, own_tools(), *named)

    def begin(self, resume: bool) -> None:
        with self._writing():
            self._folder.mkdir(parents=True, exist_ok=True)
            self.callback(os.close, descriptor := os.open(self._folder, os.O_RDONLY))
        lock(descriptor, self._folder)
        if (self._folder / MANIFEST).exists():
            self.manifest = self._earlier(resume)
        elif any(path.name != f"{MANIFEST}.partial" for path in self._folder.iterdir()):
            raise InputError(f"{self._folder} is not empty, and holds no dataset of ours; choose another --out")
        else:
            with self._writing():
                self.manifest.write(self._folder)

    def _earlier(self, resume: bool) -> Manifest:
        earlier, folder = read_manifest(self._folder), self._folder
        if not resume:
            cure = "" if earlier.counts else "pass --resume to finish it, or "
            raise InputError(f"{folder} already holds a dataset; {cure}choose another --out")
        before, now = (
            asdict(each.recipe) | ({} if earlier.counts else each.tools) for each in (earlier, self.manifest)
        )
        for name in now:
            if before.get(name) != now[name]:
                raise InputError(f"{folder} was begun with the {name} {before.get(name)}, and now it is {now[name]}")
        return earlier

    def make(self, jobs: int | None, scheduler: str | None, timeout: float | None) -> None:
        if not self.manifest.counts:
            with self._writing(), Assembly(self._folder) as assembly:
                for part in self._parts(jobs, scheduler, timeout):
                    assembly.add(part)
                    self.first_failure = self.first_failure or _first_failure(part)
            with self._writing():
                self._finish(assembly)
        shutil.rmtree(self._folder / _PARTS, ignore_errors=True)

    def _batches(self) -> list[range]:
        count, size = self.manifest.recipe.samples, self.manifest.batch_size
        return [range(first, min(first + size, count + 1)) for first in range(1, count + 1, size)]

    def _path(self, numbers: range) -> Path:
        return self._folder / _PARTS / f"{numbers.start:09}.npz"

    def _parts(self, jobs: int | None, scheduler: str | None, timeout: float | None) -> Iterator[Arrays]:
        """Each batch in order, as soon as it and all before it are on disk."""
        batches = self._batches()
        missing = {numbers for numbers in batches if not _is_whole(self._path(numbers))}
        progress, to_do = Progress(sum(map(len, missing)), "sample"), self._jobs(set(missing), timeout)
        with ExitStack() as exits:
            if missing and (scheduler or (jobs or 1) > 1):
                finished = spread(exits.enter_context(connect(jobs, scheduler)), to_do)
            else:
                finished = ((job, job.run()) for job in to_do)
            for numbers in batches:
                while numbers in missing:
                    job, data = next(finished)
                    with np.load(write_atomically(self._path(job.numbers), data)) as part:
                        progress.advance(*(_TROUBLES.get(status, UNSOLVED) for status in part[STATUS].tolist()))
                    missing.remove(job.numbers)
                with np.load(self._path(numbers), allow_pickle=False) as part:
                    yield dict(part)

    def _jobs(self, missing: set[range], timeout: float | None) -> Iterator[Job]:
        packed, manifest = pack_network(self._network), self.manifest
        steps = None if self._profile is None else self._steps(self._profile)
        for numbers in self._batches():
            own = None if steps is None else list(islice(steps, len(numbers)))
            if numbers in missing:
                yield Job(manifest.recipe, packed, self._load_bus, self._fixed, numbers, timeout, manifest.tools, own)

    def _steps(self, profile: Profile) -> Iterator[tuple[str, Array]]:
        return ((label, loaded.buses.load[self._load_bus]) for label, loaded in profile)

    def _finish(self, assembly: Assembly) -> None:
        folder, network, recipe = self._folder, self._network, self.manifest.recipe
        as_it_stands = replace(recipe, outages=False).inputs(
            network, self._load_bus, 0, network.buses.load[self._load_bus]
        )
        write_case(
            folder, network, self._load_bus, recipe, sample_arrays(0, as_it_stands, network, Resolver(network).base)
        )
        write_atomically(folder / NETWORK, pack_network(network))
        write_table(folder / BINDING, columns_of(Reached, list(described(network, assembly.reached))))
        self.manifest = replace(self.manifest, counts=assembly.counts)
        self.manifest.write(folder)

    @contextmanager
    def _writing(self) -> Iterator[None]:
        try:
            yield
        except OSError as error:
            cause = error.strerror or error
            raise InputError(
                f"cannot write to {self._folder}: {cause}; what is finished is kept, so mend that and pass --resume"
            ) from None


def _first_failure(part: Arrays) -> str:
    return next(
        (str(cause) for status, cause in zip(part[STATUS], part[CAUSE], strict=True) if status not in _TROUBLES), ""
    )


def _is_whole(part: Path) -> bool:
    try:
        with zipfile.ZipFile(part) as archive:
            return archive.testzip() is None
    except (OSError, zipfile.BadZipFile):
        return False
