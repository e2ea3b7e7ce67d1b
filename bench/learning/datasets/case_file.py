"""case.json and config.toml: the network and the sampling, as PGLearn states them."""

import json
from collections.abc import Mapping
from typing import Any

import numpy as np

from bench.learning.datasets.labelling import SOLVED, STATUS
from bench.learning.datasets.layout import FILES, FORMULATION, INPUT, PRIMAL, ZEROS
from bench.learning.datasets.recipe import Recipe
from bench.learning.datasets.samples import Arrays
from bench.output.folder import Folder
from cases import Network
from cases.files.json.pglearn import pglearn_data
from cases.records.frozen import Array

CASE = "case.json"


def write_case(folder: Folder, network: Network, load_bus: Array, recipe: Recipe, base: Arrays) -> None:
    """case.json and config.toml. `base` is the sample of the network as it stands."""
    load = {"noise_type": "ScaledUniform", "l": recipe.load[0], "u": recipe.load[1], "sigma": recipe.noise}
    config = {
        "pglib_case": network.name,
        "floating_point_type": "Float64",
        "sampler": {
            "load": {"noise_type": "Profile"} if recipe.profile else load,
            "status": {"type": "Nminus1" if recipe.outages else "Full"},
        },
        "OPF": {FORMULATION: {"type": FORMULATION, "solver": {"name": recipe.solver}}},
    }
    document = {"data": pglearn_data(network, load_bus), "config": config}
    if base[STATUS] == SOLVED:
        document[FORMULATION] = {name.rpartition("/")[2]: _of_file(base, name) for name in FILES if name != INPUT}
    folder.write(CASE, json.dumps(document, allow_nan=False))
    folder.write("config.toml", "".join(_toml_lines(config)))


def _of_file(sample: Arrays, name: str) -> dict[str, Any]:
    own = {key.removeprefix(f"{name}/"): values for key, values in sample.items() if key.startswith(f"{name}/")}
    own |= {key: 0 * sample[f"{PRIMAL}/{like}"] if like else np.zeros(()) for key, like in ZEROS.get(name, {}).items()}
    return {key: np.asarray(values).tolist() for key, values in own.items()}


def _toml_lines(table: Mapping[str, Any], prefix: str = "") -> list[str]:
    """With dotted keys. JSON's text and numbers are TOML's too."""
    lines = []
    for key, value in table.items():
        if isinstance(value, Mapping):
            lines += _toml_lines(value, f"{prefix}{key}.")
        else:
            lines.append(f"{prefix}{key} = {json.dumps(value, ensure_ascii=False)}\n")
    return lines
