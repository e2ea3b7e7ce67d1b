"""Make a dataset in a folder. Each batch is on disk as soon as it is solved, and a later run goes on from there."""

import shutil
from collections.abc import Iterator
from contextlib import ExitStack
from dataclasses import asdict, replace
from itertools import islice
from typing import Any

import numpy as np

from analysis.text.words import listed
from bench.learning.datasets.assembly import Assembly
from bench.learning.datasets.binding import Reached, described
from bench.learning.datasets.case_file import write_case
from bench.learning.datasets.hdf5 import Hdf5Split
from bench.learning.datasets.labelling import (
    CAUSE,
    LOCALLY_INFEASIBLE,
    PROVED,
    SOLVED,
    STATUS,
    Batch,
    Job,
    sample_arrays,
)
from bench.learning.datasets.manifest import BINDING, MANIFEST, NETWORK, Manifest, read_manifest
from bench.learning.datasets.parts import PARTS, JobQueue, missing_batches, part_name, stored_parts
from bench.learning.datasets.provenance import Labeller, merged
from bench.learning.datasets.recipe import Recipe
from bench.learning.datasets.repeats import repeated_rows
from bench.learning.datasets.samples import INFEASIBLE, TEST, TRAIN, UNSOLVED, Arrays, Dataset
from bench.output.folder import Folder, first_change
from bench.output.tables import csv_text
from bench.run.cluster import connect, spread
from bench.run.worker import Refusal, own_tools
from bench.terminal.progress import Progress
from cases import InputError, Network, Profile
from cases.edit import fixed_generation
from cases.files.json.pglearn import left_out
from cases.files.stored import pack_network
from cases.records.frozen import Array
from solvers import Resolver
from solvers.answer.columns import columns_of

_BUSES_IN_A_BATCH, _LARGEST_BATCH = 100_000, 500  # about a second with block-ipm
_TROUBLES = {SOLVED: None, PROVED: INFEASIBLE, LOCALLY_INFEASIBLE: INFEASIBLE}


class Maker:
    def __init__(
        self, folder: Folder, network: Network, recipe: Recipe, profile: Profile | None, labeller: Labeller
    ) -> None:
        self._folder, self._network, self._profile, self._labeller = folder, network, profile, labeller
        fixed = np.broadcast_to(fixed_generation(network), len(network.buses))
        is_loaded = (network.buses.load != 0) | (fixed != 0)
        if profile is not None:
            is_loaded[profile.places] = True
        self._load_bus = np.flatnonzero(is_loaded)
        self._fixed = fixed[self._load_bus]
        self.first_failure = ""  #: why the first unsolved sample is so, if this run came across one
        batch_size = int(np.clip(_BUSES_IN_A_BATCH // len(network.buses), 1, _LARGEST_BATCH))
        named = list(network.not_modelled), list(left_out(network))
        self.manifest = Manifest(
            network.name,
            recipe,
            batch_size,
            own_tools(),
            *named,
            solver_hash=labeller.digest,
            libraries=labeller.libraries,
        )

    def begin(self, resume: bool) -> None:
        path = self._folder.path
        if (path / MANIFEST).exists():
            self._go_on_from(read_manifest(path), resume)
        elif self._folder.is_empty():
            self._update()
        else:
            raise InputError(f"{path} is not empty, and holds no dataset of ours; choose another --out")
        self._folder.is_resumable = True

    def _go_on_from(self, earlier: Manifest, resume: bool) -> None:
        """While there is no label, the solver may still be mended."""
        path = self._folder.path
        if not resume:
            cure = "" if earlier.counts else "pass --resume to finish it, or "
            raise InputError(f"{path} already holds a dataset; {cure}choose another --out")
        has_labels = bool(earlier.counts) or any((path / PARTS).glob("*.npz"))
        change = first_change(_named(asdict(earlier.recipe)), _named(asdict(self.manifest.recipe)))
        if change := change or (self._change_of_solver(earlier) if has_labels else None):
            raise InputError(f"cannot resume {path}: {change}. Restore that, or choose another --out")
        if has_labels:
            self.manifest = earlier
        else:
            self._update()

    def _change_of_solver(self, earlier: Manifest) -> str | None:
        """A finished dataset outlives the versions that made it."""
        now, data = self.manifest, self._labeller.data
        versions = (_named(each.tools | each.libraries) for each in (earlier, now))
        if not earlier.counts and (change := first_change(*versions)):
            return f"{change}, and two versions' labels must not be mixed"
        if earlier.solver_hash not in (None, now.solver_hash):
            return f"the code of {now.recipe.solver} has changed, and two solvers' labels must not be mixed"
        if earlier.solver_hash and data and (changed := data.changed(earlier.data_files)):
            return f"the data of {now.recipe.solver} have changed: {listed(changed)}"
        return None

    def _update(self, **fields: Any) -> None:
        self.manifest = replace(self.manifest, **fields)
        self._folder.write(MANIFEST, self.manifest.text())

    def make(self, jobs: int | None, scheduler: str | None, timeout: float | None) -> None:
        if not self.manifest.counts:
            with self._folder.writing(), Assembly(self._folder.path, self.manifest.recipe.test_share) as assembly:
                for part in self._parts(jobs, scheduler, timeout):
                    assembly.add(part)
                    self.first_failure = self.first_failure or _first_failure(part)
            self._finish(assembly)
        shutil.rmtree(self._folder.path / PARTS, ignore_errors=True)

    def _parts(self, jobs: int | None, scheduler: str | None, timeout: float | None) -> Iterator[Arrays]:
        """Each batch in order, as soon as it and all before it are on disk."""
        stored, count = stored_parts(self._folder.path), self.manifest.recipe.samples
        missing = list(missing_batches(stored, count, self.manifest.batch_size))
        progress, queue = Progress(sum(map(len, missing)), "sample"), JobQueue(self._jobs(missing, timeout))
        with ExitStack() as exits:
            if missing and (scheduler or (jobs or 1) > 1):
                finished = spread(exits.enter_context(connect(jobs, scheduler)), queue)
            else:
                finished = ((job, job.run()) for job in queue)
            first = 1
            while first <= count:
                while first not in stored:
                    job, batch = next(finished)
                    self._keep(job, batch)
                    stored[job.numbers.start] = job.numbers[: len(batch.statuses)]
                    queue.hand_back(job, len(batch.statuses))
                    progress.advance(*(_TROUBLES.get(status, UNSOLVED) for status in batch.statuses))
                with np.load(self._folder.path / part_name(first), allow_pickle=False) as part:
                    yield dict(part)
                first = stored[first].stop

    def _keep(self, job: Job, batch: Batch | Refusal) -> None:
        cure = "what is finished is kept, so restore that and pass --resume, or choose another --out"
        if isinstance(batch, Refusal):
            raise InputError(f"{batch.reason}; {cure}")
        data_files, changed = merged(self.manifest.data_files, batch.data_files)
        if changed:
            raise InputError(f"the data of {job.recipe.solver} have changed: {listed(changed)}; {cure}")
        if data_files != self.manifest.data_files:
            self._update(data_files=data_files)
        self._folder.write(part_name(job.numbers.start), batch.archive)

    def _jobs(self, missing: list[range], timeout: float | None) -> Iterator[Job]:
        manifest, passed = self.manifest, 0
        shared = manifest.recipe, self._labeller, pack_network(self._network), self._load_bus, self._fixed
        steps = None if self._profile is None else self._steps(self._profile)
        for numbers in missing:
            own = None if steps is None else list(islice(steps, numbers.start - 1 - passed, numbers[-1] - passed))
            passed = numbers[-1]
            yield Job(*shared, numbers, timeout, manifest.tools, own)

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
        folder.write(NETWORK, pack_network(network))
        folder.write(BINDING, csv_text(columns_of(Reached, list(described(network, assembly.reached)))))
        with Dataset(network, self._load_bus) as dataset:
            test, train = (Hdf5Split(dataset, folder.path / name, dataset.widths()) for name in (TEST, TRAIN))
            self._update(counts=assembly.counts, repeats=len(repeated_rows(dataset, test, train)))


def _named(values: dict[str, Any]) -> dict[str, Any]:
    return {f"the {name}": value for name, value in values.items()}


def _first_failure(part: Arrays) -> str:
    return next(
        (str(cause) for status, cause in zip(part[STATUS], part[CAUSE], strict=True) if status not in _TROUBLES), ""
    )
