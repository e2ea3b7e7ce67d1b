"""campaign.json: what a folder was asked to hold. The first request stands at the top, and later ones under it."""

import json
from dataclasses import asdict, dataclass
from pathlib import Path
from typing import Any

from bench.arguments.selection import Selection
from cases import InputError
from solvers import FORMAT_VERSION

MANIFEST = "campaign.json"


@dataclass(frozen=True)
class Declaration:
    """How a solver's answers are to be judged. It is fixed before the solver sees any case."""

    kind: str
    accuracy: float
    repair: bool


@dataclass(frozen=True)
class Request:
    """One plan, and all that its measurements depend on."""

    selection: Selection
    code: str
    versions: dict[str, str]
    settings: dict[str, Any]  #: the seed and the budget
    cases: dict[str, str]  #: name -> hash
    cells: dict[str, str]  #: name -> signature
    #: By label, which two solvers may share on different cases. An earlier opfbench recorded none.
    declarations: dict[str, list[Declaration]]

    @property
    def suite(self) -> str:
        chosen = self.selection
        return Path(chosen.suite or ("custom" if chosen.case or chosen.solver else "paper")).stem


def manifest_text(requests: list[Request]) -> str:
    first, *later = map(asdict, requests)
    return json.dumps({"format_version": FORMAT_VERSION, **first, "extensions": later}, indent=1)


def read_manifest(folder: Path) -> list[Request]:
    try:
        manifest = json.loads((folder / MANIFEST).read_text(encoding="utf-8"))
        if (version := int(manifest["format_version"])) == FORMAT_VERSION:
            return [_request(data) for data in (manifest, *manifest.get("extensions", ()))]
    except (OSError, ValueError, KeyError, TypeError, OverflowError, RecursionError):
        raise InputError(f"{folder}: its {MANIFEST} is missing or damaged, so it is no campaign's folder") from None
    raise InputError(f"{folder}: its format_version is {version!r}, and this opfbench reads {FORMAT_VERSION}; upgrade")


def _request(data: dict[str, Any]) -> Request:
    tables = {name: dict(data[name]) for name in ("versions", "settings", "cases", "cells")}
    declarations = {
        label: [Declaration(str(each["kind"]), float(each["accuracy"]), bool(each["repair"])) for each in declared]
        for label, declared in dict(data.get("declarations", {})).items()
    }
    return Request(Selection(**data["selection"]), str(data["code"]), **tables, declarations=declarations)
