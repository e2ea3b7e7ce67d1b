"""The structure that keeps the links between a study's states cheap.

An output is usually eliminated into its bus. A link would then join the buses of two states, and the factor would fill
with blocks of which one entry in sixteen matters. So the output that a link leads back to is kept as an unknown
instead, four to a node, and these *packs* are eliminated last, stage by stage. Each state's network goes first, on its
own, and leaves one dense block among its packs.
"""

from dataclasses import dataclass

import numpy as np

from cases import Network
from cases.couplings import Kind
from cases.records.case_tables import positions
from cases.records.frozen import Array
from solvers.methods.block_ipm.layout import MAGNITUDE, NONE
from solvers.modelling.couplings import voltage_coupling_matrix
from solvers.modelling.joining import Joined
from solvers.modelling.outputs import Outputs

_LANES = 4
_NOTHING = np.zeros(0, dtype=np.int64)


@dataclass(frozen=True, eq=False)
class Links:
    """A *slot* is four times a node's owner, plus one of its lanes. Packs are owners after the buses and couplings."""

    slot: Array  #: of each output, or NONE
    #: Each term puts an unknown that lies in a node into a row of the supply matrix. Those of magnitudes come first.
    term_row: Array
    term_slot: Array
    term_weight: Array
    late: Array  #: the owners that are eliminated last, in order
    stage: Array  #: of each owner
    pack_count: int = 0
    voltage_term_count: int = 0


def no_links(outputs: Outputs) -> Links:
    return Links(np.full(len(outputs), NONE), _NOTHING, _NOTHING, np.zeros(0), _NOTHING, _NOTHING)


def links_of(network: Joined, outputs: Outputs, bus_order: Array) -> Links:
    """`bus_order` is an order of elimination for the buses alone. Outputs that are near in it share a pack."""
    kept, first_pack = _kept(network, outputs), len(network.buses) + len(network.couplings)
    bus = network.generators.bus[outputs.generator[kept]]
    order = np.lexsort((bus_order[bus], network.stage[bus]))
    kept, bus, stage = kept[order], bus[order], network.stage[bus[order]]
    lane = (np.arange(len(kept)) - np.searchsorted(stage, stage)) % _LANES
    pack = first_pack + np.cumsum(lane == 0) - 1
    slot = np.full(len(outputs), NONE)
    slot[kept] = _LANES * pack + lane

    on_voltages, on_outputs = voltage_coupling_matrix(network).tocoo(), outputs.supply[:, kept].tocoo()
    linked_at = network.generators.bus[positions(network.generators.row, network.couplings.generator)]
    roots = _roots(network, bus, bus_order)
    late, is_root = np.append(pack[lane == 0], roots), np.repeat([False, True], [np.sum(lane == 0), len(roots)])
    return Links(
        slot,
        np.append(2 * len(network.buses) + on_voltages.row, on_outputs.row),
        np.append(_LANES * on_voltages.col + MAGNITUDE, slot[kept[on_outputs.col]]),
        np.append(on_voltages.data, on_outputs.data),
        late[np.lexsort((is_root, np.append(stage[lane == 0], network.stage[roots])))],
        np.concatenate([network.stage, network.stage[linked_at], stage[lane == 0]]),
        pack_count=int(np.sum(lane == 0)),
        voltage_term_count=on_voltages.nnz,
    )


def _kept(network: Network, outputs: Outputs) -> Array:
    """The outputs of the links' partners, unless they come in several segments."""
    links = network.couplings[
        (network.couplings.kind >= Kind.REAL_CHANGE) & (network.couplings.kind != Kind.VOLTAGE_LINK)
    ]
    owners = positions(network.generators.row, links.partner) + len(network.generators) * (
        links.kind == Kind.REACTIVE_LINK
    )
    is_partner = np.bincount(owners, minlength=2 * len(network.generators)) > 0
    return np.flatnonzero((is_partner & (np.bincount(outputs.owner) == 1))[outputs.owner])


def _roots(network: Joined, kept_at: Array, bus_order: Array) -> Array:
    """The last bus of each meshed island with kept outputs. Before those, nothing could make up its balance."""
    island = network.buses.island
    last = np.lexsort((bus_order, island))[np.cumsum(np.bincount(island)) - 1]
    needs_root = (np.bincount(island[kept_at], minlength=len(last)) > 0) & (np.bincount(island) > 1)
    return np.asarray(last[needs_root])
