"""Samples for a user's own code."""

import os
from collections.abc import Mapping
from pathlib import Path
from typing import NamedTuple

import numpy as np

from bench.learning.datasets.samples import INPUTS, POINT, TEST, Arrays, network_of, widths
from cases import InputError, Network
from cases.records.frozen import Array


class Samples(NamedTuple):
    network: Network
    inputs: Arrays  #: as a model gets them
    labels: Arrays  #: `pg`, `qg`, `vm`, `va` and `cost`


def read_samples(dataset: str | os.PathLike[str], split: str = TEST) -> Samples:
    """A whole split of one of our datasets, of PGLearn's or of OPFData's."""
    from bench.learning.datasets.opening import chosen_split, open_dataset  # a model's process has no use for these

    with open_dataset(Path(dataset)) as opened:
        chosen = opened.splits[chosen_split(opened, split)]
        inputs = chosen.read(INPUTS, slice(None)) | {"load_bus": opened.load_bus}
        return Samples(opened.network, inputs, chosen.read((*POINT, "cost"), slice(None)))


def sample_network(network: Network, inputs: Mapping[str, Array], row: int) -> Network:
    """The network of one row of `inputs`, with its loads, and without the branches and generators that are out."""
    if missing := [name for name in (*INPUTS, "load_bus") if name not in inputs]:
        raise InputError(f"the inputs have no {missing[0]}; give them as a model gets them, or as read_samples does")
    load_bus, arrays = np.asarray(inputs["load_bus"]), {name: np.asarray(inputs[name]) for name in INPUTS}
    for name, values in arrays.items():
        if values.shape[1:] != ((width := widths(network, load_bus)[name]),):
            raise InputError(f"{name} has the shape {values.shape}, and needs a row of {width} for each sample")
    return network_of(network, load_bus, {name: values[row] for name, values in arrays.items()})
