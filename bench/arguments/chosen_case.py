"""The case that a command works on, with the changes that the user asked for."""

import argparse
import warnings
from dataclasses import replace

from analysis.text.words import listed
from cases import CaseError, CaseWarning, Network, load_case, scale_loads, with_outage


def read_case(options: argparse.Namespace) -> Network:
    return with_scaled_loads(read_unscaled(options), options.scale_loads)


def read_unscaled(options: argparse.Namespace) -> Network:
    network = load_case(options.case, options.costs, dc_lines=options.dc_lines is None)
    return _without(network, sorted(set(options.outage))) if options.outage else network


def with_scaled_loads(network: Network, factor: float | None) -> Network:
    """A changed case says so in its name, and so in all that is written of it."""
    if factor is None or factor == 1:
        return network
    return replace(scale_loads(network, factor), name=f"{network.name} at {factor:.12g} times its load")


def _without(network: Network, rows: list[int]) -> Network:
    name = f"{network.name} without {'branch' if len(rows) == 1 else 'branches'} {listed(list(map(str, rows)))}"
    try:
        changed = with_outage(network, branches=rows)
    except CaseError as error:
        raise CaseError(f"{name}: {error}") from None
    said = list(changed.warnings[len(network.warnings) :])
    if (islands := changed.buses.island.max() + 1) > network.buses.island.max() + 1:
        said.append(f"the outage splits it, and each of its {islands} islands must supply itself")
    for sentence in said:
        warnings.warn(f"{name}: {sentence}", CaseWarning, stacklevel=2)
    return replace(changed, name=name, notes=(*changed.notes, *said))
