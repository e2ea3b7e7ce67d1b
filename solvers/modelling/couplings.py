"""A network's couplings as a matrix, for solvers' models."""

from typing import TYPE_CHECKING

import numpy as np

from cases import Network
from cases.couplings import Kind
from cases.records.case_tables import positions
from cases.records.frozen import Array
from solvers.modelling.late_imports import scipy_sparse

if TYPE_CHECKING:
    from scipy import sparse

#: Stored restarts have the keys of the first four kinds, so later kinds count on from far beyond those.
_KINDS_IN_A_FAMILY, _KEYS_IN_A_FAMILY = 4, 2**40


def coupling_matrix(network: Network) -> "sparse.csr_array":
    """A, with `couplings.lower <= A @ [pg, qg] <= couplings.upper`. Most networks have no rows."""
    rows, count = network.couplings, len(network.generators)
    own, partner = (positions(network.generators.row, named) for named in (rows.generator, rows.partner))
    offset, is_of_outputs = count * (rows.kind == Kind.REACTIVE_LINK), rows.kind != Kind.VOLTAGE_LINK
    terms = [(own + offset, rows.p), (count + own, rows.q), (partner + offset, rows.partner_p)]
    return _matrix([(columns, weights * is_of_outputs) for columns, weights in terms], 2 * count)


def voltage_coupling_matrix(network: Network) -> "sparse.csr_array":
    """Times the magnitudes, it gives the rest of each coupling's value. Only a joined study has entries here."""
    rows, bus = network.couplings, network.generators.bus
    own, partner = (bus[positions(network.generators.row, named)] for named in (rows.generator, rows.partner))
    is_of_voltages = rows.kind == Kind.VOLTAGE_LINK
    return _matrix([(own, rows.p * is_of_voltages), (partner, rows.partner_p * is_of_voltages)], len(network.buses))


def _matrix(terms: list[tuple[Array, Array]], width: int) -> "sparse.csr_array":
    """Each term has a column and a weight for every row."""
    columns, weights = (np.concatenate(part) for part in zip(*terms, strict=True))
    count = len(terms[0][0])
    matrix = scipy_sparse().csr_array((weights, (np.tile(np.arange(count), len(terms)), columns)), shape=(count, width))
    matrix.eliminate_zeros()
    return matrix


def coupling_keys(network: Network) -> Array:
    """A number for each coupling that stays the same when others are taken away."""
    rows = network.couplings
    family, kind = np.divmod(rows.kind, _KINDS_IN_A_FAMILY)
    return np.asarray(_KEYS_IN_A_FAMILY * family + 2 * (_KINDS_IN_A_FAMILY * rows.generator + kind) + (rows.q > 0))
