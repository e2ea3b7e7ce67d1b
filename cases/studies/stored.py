"""A study as one compressed NumPy archive. Each array is named by its place, as in `periods.load`."""

from dataclasses import fields

import numpy as np

from cases.files import stored
from cases.files.json.fields import require_version
from cases.network import Network
from cases.records.frozen import Array
from cases.studies.periods import OUTPUT_LIMITS
from cases.studies.study import OBJECTIVES, Problem, Study

FORMAT_VERSION = 1
#: The network's arrays have this before their names, so that no reader can take the study for its plain case.
_NETWORK = "network."
_NOT_ARRAYS = ("name", "network", "notes")


def pack_problem(problem: Problem) -> bytes:
    return stored.packed(study_arrays(problem)) if isinstance(problem, Study) else stored.pack_network(problem)


def study_arrays(study: Study) -> dict[str, Array]:
    own = [field.name for field in fields(study) if field.name not in _NOT_ARRAYS]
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
    ):
        raise ValueError("its parts do not fit together")
