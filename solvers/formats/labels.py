"""Label the entries of a solution with a network's own numbers."""

import numpy as np

from cases import Couplings, Network
from cases.couplings import Kind
from cases.records.frozen import Array
from solvers.solution import Labels

#: A generator has at most one coupling of each of these kinds, so its row and the kind name a coupling.
COUPLING_KINDS = ("lower_curve", "upper_curve", "power_factor", "dc_line")


def labels_of(network: Network) -> Labels:
    buses, generators = network.buses, network.generators
    return Labels(
        network.base_mva,
        bus_ids=buses.id,
        generator_rows=generators.row,
        generator_buses=buses.id[generators.bus],
        branch_rows=network.branches.row,
        couplings=_coupling_labels(network.couplings),
        joined=network.joined,
    )


def coupling_label(row: int, kind: str) -> int:
    return row * len(COUPLING_KINDS) + COUPLING_KINDS.index(kind)


def row_and_kind(label: int) -> tuple[int, str]:
    row, kind = divmod(label, len(COUPLING_KINDS))
    return row, COUPLING_KINDS[kind]


def _coupling_labels(couplings: Couplings) -> Array:
    rows = zip(couplings.generator.tolist(), couplings.kind.tolist(), couplings.q.tolist(), strict=True)
    return np.array([coupling_label(row, _kind_name(kind, q)) for row, kind, q in rows], dtype=np.int64)


def _kind_name(kind: int, q: float) -> str:
    if kind == Kind.CAPABILITY_CURVE:
        return "upper_curve" if q > 0 else "lower_curve"
    return "power_factor" if kind == Kind.POWER_FACTOR else "dc_line"
