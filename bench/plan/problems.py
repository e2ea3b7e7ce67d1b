"""Turn a suite's cases and patterns into loaded networks."""

import glob
import math
import os
import warnings
import zlib
from collections import Counter
from dataclasses import dataclass, replace
from fnmatch import fnmatchcase
from functools import cached_property
from pathlib import Path

import numpy as np

from bench.conditions.origins import case_version
from bench.plan.limits import require_few_buses, require_storable
from bench.plan.suite import Loads, Suite
from cases import (
    CaseWarning,
    InputError,
    Network,
    Reference,
    Study,
    case_names,
    reference,
    scale_loads,
    with_reactive_price,
)
from cases.building.network import DC_LINES_OUT
from cases.catalogue import DAY, nominal_size, require_extra
from cases.errors import nearest
from cases.graph.grid_hash import topology
from cases.graph.removal import without_random_branch
from cases.references import best_known
from cases.studies.library import load_problem
from cases.studies.study import case_of
from solvers.judging.set_aside import settled


@dataclass(frozen=True, eq=False)
class Problem:
    """A study, a case, or one variant of a case: with a price on reactive power, or at one load step."""

    source: str  #: a catalogue name or a path, for `load_problem`
    network: Network | Study
    fingerprint: str
    reference: Reference | None = None
    load_step: int | None = None
    previous: Network | None = None  #: the network one load step earlier
    in_catalogue: bool = False  #: its name is enough to get this network on any machine
    reactive_price: float = 0.0
    outages: tuple[int, ...] = ()  #: the rows of the branches that this load step has out
    variant_of: str | None = None  #: the name of the case, if this is not the case itself
    version: str | None = None  #: of the case's data

    @property
    def name(self) -> str:
        return self.network.name

    @property
    def case_name(self) -> str:
        return self.variant_of or self.name

    @cached_property
    def topology(self) -> str:
        return topology(case_of(self.network))


def load_problems(suite: Suite) -> list[Problem]:
    return with_variants(load_cases(suite), suite)


def case_sources(suite: Suite) -> list[str]:
    """Catalogue names and paths. Nothing is read, so only PGLib's, whose names give their size, are chosen by it."""
    known = case_names()
    sources = dict.fromkeys(source for case in suite.cases for source in _expand(case, suite.case_folder, known))
    wanted = [s for s in sources if not any(fnmatchcase(Path(s).stem, p) or Path(s).match(p) for p in suite.exclude)]
    return [source for source in wanted if not _in_pglib(source, known) or suite.admits(nominal_size(source))]


def _in_pglib(source: str, known: list[str]) -> bool:
    return source.removesuffix(DAY) in known and source.startswith("pglib")


def load_cases(suite: Suite) -> list[Problem]:
    known, sources = case_names(), case_sources(suite)
    stems = Counter(Path(source).stem for source in sources)
    problems = []
    for source in sources:
        with warnings.catch_warnings(action="ignore", category=CaseWarning):
            network = settled(load_problem(source, dc_lines=suite.dc_lines))
        if _in_pglib(source, known) or suite.admits(len(case_of(network).buses)):
            if source.removesuffix(DAY) not in known and stems[network.name] > 1:
                network = replace(network, name=os.path.relpath(source, suite.case_folder))
            problems.append(replace(_problem(source, network, known), version=case_version(source)))
    if not problems:
        raise InputError("no case is left to run; check the cases, the exclusions and the limits on buses")
    return problems


def _problem(source: str, network: Network | Study, known: list[str]) -> Problem:
    """A study is always stored with its results, and never has the published cost of its case."""
    fingerprint = network.fingerprint()
    if isinstance(network, Study):
        require_storable(network)
        return Problem(source, network, fingerprint, best_known(network.name, fingerprint))
    whole = source in known and DC_LINES_OUT not in network.warnings
    return Problem(source, network, fingerprint, reference(source) if whole else None, in_catalogue=whole)


def with_variants(cases: list[Problem], suite: Suite) -> list[Problem]:
    require_few_buses(suite.variants * sum(len(case_of(case.network).buses) for case in cases))
    problems = [_priced(case, price) for case in cases for price in suite.reactive_price]
    if suite.loads is None:
        return problems
    return [step for problem in problems for step in _load_steps(problem, suite.loads, suite.seed)]


def _expand(case: str, folder: Path, known: list[str]) -> list[str]:
    if case in known:
        return [case]
    if case.endswith(DAY) and glob.has_magic(case):
        return [name + DAY for name in _expand(case.removesuffix(DAY), folder, known)]
    if (folder / case).exists():
        return [os.path.normpath(folder / case)]
    if not glob.has_magic(case):
        return [os.fspath(folder / case) if Path(case).suffix else case]  # load_case says what is wrong
    require_extra(case)
    files = sorted(os.path.normpath(folder / file) for file in glob.glob(case, root_dir=folder, recursive=True))
    files = [file for file in files if os.path.isfile(file) and not file.endswith(".costs.csv")]
    if found := [name for name in known if fnmatchcase(name, case)] or files:
        return found
    raise InputError(f"no case matches the pattern {case!r}.{nearest(case, known)}")


def _plain(problem: Problem, key: str) -> Network:
    if isinstance(problem.network, Study):
        raise InputError(
            f"the suite's {key} can vary only plain cases, and {problem.name} is a study; run it in a suite without"
        )
    return problem.network


def _priced(problem: Problem, price: float) -> Problem:
    if not price:
        return problem
    network = replace(
        with_reactive_price(_plain(problem, "reactive_price"), price), name=f"{problem.name}+q{price:.12g}"
    )
    priced = Problem(problem.source, network, network.fingerprint(), version=problem.version)
    return replace(priced, reactive_price=price, variant_of=problem.name)


def _load_steps(problem: Problem, loads: Loads, seed: int) -> list[Problem]:
    """Step 0 is the case itself. It only serves as the start of step 1."""
    random = np.random.default_rng([seed, zlib.crc32(problem.case_name.encode())])
    varied = replace(problem, reference=None, in_catalogue=False, variant_of=problem.case_name)
    steps = []
    case = previous = _plain(problem, "[loads]")
    for step in range(1, loads.steps + 1):
        level = 1 - loads.swing * math.sin(math.pi * step / loads.steps) ** 2
        network = scale_loads(case, level * (1 + loads.noise * random.standard_normal(len(previous.buses))))
        for _ in range(loads.outages):
            network = _without_a_branch(network, random)
        network = replace(network, name=f"{problem.name}@{step:02}")
        outages = tuple(np.setdiff1d(case.branches.row, network.branches.row).tolist())
        own = replace(varied, network=network, fingerprint=network.fingerprint(), outages=outages)
        steps.append(replace(own, load_step=step, previous=previous))
        previous = network
    return steps


def _without_a_branch(network: Network, random: np.random.Generator) -> Network:
    if (changed := without_random_branch(network, random)) is None:
        raise InputError(
            f"{network.name} has no branch left that can go out without cutting off a bus; lower loads.outages"
        )
    return changed
