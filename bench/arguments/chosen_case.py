"""The case that a command works on, with the changes that the user asked for."""

import argparse
import warnings
from dataclasses import replace

from analysis.text.words import counted, listed
from bench.arguments.one_case import BRANCH
from cases import CaseError, CaseWarning, Network, load_case, scale_loads
from cases.edit import demands
from cases.graph.outage import Outage
from cases.outages.remainder import Remainder, after
from cases.source.equipment import whole

_TRACE = 1e-12  # what rounding leaves of a load that was net of fixed generation


def read_case(options: argparse.Namespace, for_flow: bool = False) -> Network:
    return with_scaled_loads(read_unscaled(options, for_flow), options.scale_loads)


def read_unscaled(options: argparse.Namespace, for_flow: bool = False) -> Network:
    network = load_case(options.case, options.costs, dc_lines=options.dc_lines is None, for_flow=for_flow)
    return _without(network, _outage(network, options.outage)) if options.outage else network


def with_scaled_loads(network: Network, factor: float | None) -> Network:
    """A changed case says so in its name, and so in all that is written of it."""
    if factor is None or factor == 1:
        return network
    name = f"{network.name} at {factor:.12g} times its load"
    return replace(scale_loads(network, factor), name=name, notes=(*network.notes, *_of_negative_loads(network)))


def _of_negative_loads(network: Network) -> list[str]:
    """People write generation so, but the file does not say which are that."""
    listed_loads = network.source.loads if network.source else None
    power = demands(network).power if listed_loads is None else listed_loads.power
    count = int((power.real < -_TRACE).sum())
    return [f"the scaling includes {counted(count, 'negative load')}, as in MATPOWER"] if count else []


def _without(network: Network, outage: Outage) -> Network:
    name = f"{network.name} without {outage.name}"
    try:
        left = after(network, outage)
    except CaseError as error:
        raise CaseError(f"{name}: {error}") from None
    if left.network is None:
        raise CaseError(f"{name}: no generator is left to supply any part of it; take less out")
    said = _losses(network, left)
    for sentence in said:
        warnings.warn(f"{name}: {sentence}", CaseWarning, stacklevel=2)
    return replace(left.network, name=name, notes=(*network.notes, *said))


def _outage(network: Network, elements: list[tuple[str, int]]) -> Outage:
    """A three-winding transformer goes out whole."""
    branches = whole(network, (row for table, row in elements if table == BRANCH))
    generators = tuple(sorted({row for table, row in elements if table != BRANCH}))
    names = [_rows(branches, "branch", "branches"), _rows(generators, "generator", "generators")]
    return Outage(" and ".join(filter(None, names)), branches, generators)


def _rows(rows: tuple[int, ...], one: str, many: str) -> str:
    return f"{one if len(rows) == 1 else many} {listed(list(map(str, rows)))}" if rows else ""


def _losses(network: Network, left: Remainder) -> list[str]:
    assert left.network is not None
    said = []
    if left.lost_buses:
        plants = tuple(row for row in left.lost_generators if row > 0)
        lost = [
            f"{left.lost_mw:.6g} MW of load" if left.lost_mw else "no load",
            _rows(plants, "generator", "generators"),
        ]
        lost += ["a DC line"] * (len(plants) < len(left.lost_generators))
        cut_off = _rows(left.lost_buses, "bus", "buses")
        said.append(
            f"the outage cuts off {cut_off}, with {listed([each for each in lost if each])}; that part is left out"
        )
    if (islands := left.network.buses.island.max() + 1) > network.buses.island.max() + 1:
        said.append(f"the outage splits it, and each of its {islands} islands must supply itself")
    return said
