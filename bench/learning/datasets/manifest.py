"""dataset.json: how one of our datasets was made, and whether it is finished."""

import json
from dataclasses import asdict, dataclass, field
from pathlib import Path
from typing import Any

from bench.learning.datasets.recipe import Recipe
from cases import InputError
from cases.files.json.fields import require_version
from cases.files.text import read_json

MANIFEST, NETWORK, BINDING = "dataset.json", "network.npz", "binding.csv"
FORMAT_VERSION = 1


@dataclass(frozen=True)
class Manifest:
    case: str
    recipe: Recipe
    batch_size: int
    tools: dict[str, str]  #: the versions of opfbench and its libraries
    not_modelled: list[str]
    not_in_case_json: list[str]  #: what only the true network has
    counts: dict[str, int] = field(default_factory=dict)  #: of each split, once all is written
    repeats: int | None = None  #: the test samples that have a training sample's inputs, if they were counted
    solver_hash: str | None = None  #: of the code of a user's solver
    libraries: dict[str, str] = field(default_factory=dict)  #: the versions of the others that it imports
    data_files: dict[str, str | None] = field(default_factory=dict)  #: the hashes of those that it has read

    def text(self) -> str:
        return json.dumps({"format_version": FORMAT_VERSION, **asdict(self)}, indent=1)


def read_manifest(folder: Path) -> Manifest:
    try:
        document = read_json(folder / MANIFEST)
        require_version(document, FORMAT_VERSION)
        return _parsed(document)
    except InputError as error:
        raise InputError(f"{folder / MANIFEST}: {error}") from None
    except (AttributeError, KeyError, TypeError, ValueError) as error:
        raise InputError(f"{folder / MANIFEST} is damaged ({type(error).__name__}: {error})") from None


def _parsed(document: dict[str, Any]) -> Manifest:
    recipe = document["recipe"]
    return Manifest(
        str(document["case"]),
        Recipe(**recipe | {"load": tuple(recipe["load"]), "samples": int(recipe["samples"])}),
        int(document["batch_size"]),
        dict(document["tools"]),
        list(map(str, document["not_modelled"])),
        list(map(str, document["not_in_case_json"])),
        {split: int(count) for split, count in document["counts"].items()},
        None if document.get("repeats") is None else int(document["repeats"]),
        document.get("solver_hash"),
        dict(document.get("libraries", {})),
        dict(document.get("data_files", {})),
    )
