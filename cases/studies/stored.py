"""A study as one compressed NumPy archive. Each array is named by its place, as in `periods.load`."""

from dataclasses import fields, replace

import numpy as np

from cases.files import stored
from cases.files.json.fields import require_version
from cases.network import Network
from cases.records.frozen import Array, with_fields
from cases.studies.periods import OUTPUT_LIMITS
from cases.studies.security import BRANCH_LIMITS, BUS_LIMITS
from cases.studies.study import OBJECTIVES, Problem, Study

FORMAT_VERSION = 1
#: The network's arrays have this before their names, so that no reader can take the study for its plain case.
_NETWORK = "network."
_NOT_ARRAYS = ("name", "network", "notes")


def pack_problem(problem: Problem) -> bytes:
    return stored.packed(study_arrays(problem)) if isinstance(problem, Study) else stored.pack_network(problem)


def study_arrays(study: Study) -> dict[str, Array]:
    own = [field.name for field in fields(study) if field.name not in _NOT_ARRAYS]
    if not len(study.security):
        own.remove("security")
    network = {_NETWORK + name: values for name, values in stored.network_arrays(study.network).items()}
    return {stored.STUDY_VERSION: np.array(FORMAT_VERSION), **network, **stored.arrays_of(study, own)}


def unpack_problem(data: bytes, name: str) -> Problem:
    if not stored.holds_study(data):
        return stored.unpack_network(data, name)
    with stored.opened(data, "study") as archive:
        version = archive[stored.STUDY_VERSION].item()
    require_version({"format_version": version}, FORMAT_VERSION)
    with stored.opened(data, "study") as archive:
        network = Network(name, **stored.parts_of(Network, archive, _NETWORK))
        study = Study(name, network, **stored.parts_of(Study, archive, ""))
        _require_consistent(study)
        study.fingerprint()  # it reads every number
        return study


def _require_consistent(study: Study) -> None:
    """A hash is of the numbers alone, and says nothing of their shapes."""
    stored.require_consistent(study.network)
    periods, stores = study.periods, study.stores
    steps, buses, generators = len(periods), len(study.network.buses), len(study.network.generators)
    if not (
        all(getattr(periods, name).shape == (steps, generators) for name in (*OUTPUT_LIMITS, "price"))
        and (periods.load.shape, periods.ramp.shape) == ((steps, buses), (generators,))
        and steps == (len(periods.labels) or 1)
        and 0 < periods.hours < np.inf
        and all(getattr(stores, field.name).shape == (len(stores),) for field in fields(stores))
        and stored.are_places(stores.bus, buses)
        and study.objective in OBJECTIVES
        and (not len(study.security) or _security_fits(study))
    ):
        raise ValueError("its parts do not fit together")


def _security_fits(study: Study) -> bool:
    security, network = study.security, study.network
    return (
        all(rows.ndim > 1 and len(rows) == len(security) for rows in (security.branches, security.generators))
        and all(mask.shape == (len(security),) for mask in (security.is_optional, security.is_set_aside))
        and security.branch_limits.shape == (len(BRANCH_LIMITS), len(network.branches))
        and security.bus_limits.shape == (len(BUS_LIMITS), len(network.buses))
        and security.redispatch.shape == (len(network.generators),)
    )


def outage_that_needs_the_file(study: Study) -> str | None:
    """An archive lacks the file's own slacks and its kinds of load, which can decide what goes on after a split."""
    bare = replace(study, network=with_fields(study.network, source=None))
    for state in study.outage_states()[:: len(study.periods)]:
        if study.state(state).fingerprint() != bare.state(state).fingerprint():
            return study.security.names[study.outage_in(state)]
    return None
