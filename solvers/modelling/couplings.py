"""A network's couplings as a matrix, for solvers' models."""

from typing import TYPE_CHECKING

import numpy as np

from cases import Network
from cases.records.case_tables import positions
from cases.records.frozen import Array
from solvers.modelling.late_imports import scipy_sparse

if TYPE_CHECKING:
    from scipy import sparse


def coupling_matrix(network: Network) -> "sparse.csr_array":
    """A, with `couplings.lower <= A @ [pg, qg] <= couplings.upper`. Most networks have no rows."""
    rows, count = network.couplings, len(network.generators)
    own, partner = (positions(network.generators.row, named) for named in (rows.generator, rows.partner))
    at = np.tile(np.arange(len(rows)), 3), np.concatenate([own, count + own, partner])
    entries = np.concatenate([rows.p, rows.q, rows.partner_p])
    matrix = scipy_sparse().csr_array((entries, at), shape=(len(rows), 2 * count))
    matrix.eliminate_zeros()
    return matrix


def coupling_keys(network: Network) -> Array:
    """A number for each coupling that stays the same when others are taken away."""
    rows = network.couplings
    return np.asarray(8 * rows.generator + 2 * rows.kind + (rows.q > 0))
