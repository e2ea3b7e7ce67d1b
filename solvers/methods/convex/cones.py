"""Require the products of voltages on each clique to form a semidefinite matrix, and read off its multiplier.

The matrix is that of T V for a basis T of each clique: one voltage, and scaled differences along its stiffest lines.
"""

from dataclasses import dataclass

import numpy as np
from scipy import sparse

from cases.records.frozen import Array
from solvers.methods.convex.lifting import Lifting
from solvers.methods.convex.program import Duals, Program, Rows

_CANCELLED = 1e-10  # an entry this small is what rounding left of terms that cancel


@dataclass(frozen=True, eq=False)
class Cones:
    """For cliques of one size."""

    buses: Array  #: (clique, k)
    basis: Array  #: (clique, k, k)

    def multipliers(self, duals: Duals) -> Array:
        """Hermitian matrices Z, with which the cones take V* Z V off the Lagrangian."""
        count, k = self.buses.shape
        values = duals.of["cones", k].reshape(count, -1).T
        if k == 2:
            total, difference, real, imaginary = values
            own = np.array([[total + difference, real + 1j * imaginary], [real - 1j * imaginary, total - difference]])
        else:
            column, row = np.tril_indices(2 * k)
            whole = np.zeros((2 * k, 2 * k, count))
            whole[row, column] = whole[column, row] = values / np.where(row == column, 1, np.sqrt(2))[:, None]
            own = whole[:k, :k] + whole[k:, k:] + 1j * (whole[k:, :k] - whole[:k, k:])
        return np.asarray(self.basis.conj().transpose(0, 2, 1) @ own.transpose(2, 0, 1) @ self.basis)


def add_pair_cones(program: Program, lifting: Lifting, pairs: Array) -> Cones:
    """A Hermitian matrix of order two is semidefinite just if a second-order cone holds."""
    near, far, ratio, scale = lifting.near[pairs], lifting.far[pairs], 1 / lifting.tap[pairs], lifting.scale[pairs]
    mean, difference = (ratio / 2, np.full(len(pairs), 0.5)), (scale * ratio, -scale)

    def real_part(weight: complex, one: tuple[Array, Array], other: tuple[Array, Array]) -> Rows:
        """Of  weight (one . V) conj(other . V)."""
        (a, cross), (back, b) = ([weight * x * np.conj(y) for y in other] for x in one)
        return _pruned(lifting.form(near, far, a.real, b.real, cross + np.conj(back)))

    first, second = real_part(1, mean, mean), real_part(1, difference, difference)
    parts = [first + second, first - second, real_part(2, mean, difference), real_part(-2j, mean, difference)]
    program.second_order(("cones", 2), parts)
    return Cones(np.column_stack([near, far]), np.array([mean, difference]).transpose(2, 0, 1))


def add_clique_cones(program: Program, lifting: Lifting, buses: Array) -> Cones:
    """Clarabel's cones are real, so a Hermitian H stands as [[Re H, -Im H], [Im H, Re H]]."""
    count, k = buses.shape
    basis = np.array([_tree_basis(lifting, clique) for clique in buses])
    change = sparse.block_diag([sparse.kron(sparse.csr_array(t), sparse.csr_array(t.conj())) for t in basis], "csr")
    products = Rows(
        change @ _products(program, lifting, np.repeat(buses, k, axis=1).ravel(), np.tile(buses, k).ravel())
    )
    column, row = np.tril_indices(2 * k)
    entry = (k * k * np.arange(count)[:, None] + k * (row % k) + column % k).ravel()
    weight = np.where(row == column, 1, np.sqrt(2)) * np.where((row < k) & (column >= k), 1j, 1)
    program.semidefinite(
        ("cones", k), _pruned((sparse.diags_array(np.tile(weight, count)) @ products[entry]).real), 2 * k
    )
    return Cones(buses, basis)


def _products(program: Program, lifting: Lifting, i: Array, j: Array) -> Rows:
    """A complex row for each V_i conj(V_j)."""
    same, apart = np.flatnonzero(i == j), np.flatnonzero(i != j)
    real, imaginary = (lifting.form(i[apart], j[apart], 0.0, 0.0, c) for c in (1 + 0j, -1j))
    rows = sparse.vstack([program.variables(i[same]), real + 1j * imaginary], format="csr")
    return rows[np.argsort(np.append(same, apart))]


def _tree_basis(lifting: Lifting, clique: Array) -> Array:
    """Prim's method: each bus is measured from the one, among those before it, that it is most stiffly tied to."""
    pair = np.minimum(lifting.pair(clique[:, None], clique), len(lifting.near) - 1)
    basis, placed = np.eye(len(clique), dtype=complex), np.arange(len(clique)) == 0
    while not placed.all():
        ties = np.where(placed[:, None] & ~placed, lifting.admittance[pair], -1)
        parent, child = np.unravel_index(ties.argmax(), ties.shape)
        tie, (near, far) = pair[parent, child], sorted((parent, child))
        basis[child, near], basis[child, far] = lifting.scale[tie] / lifting.tap[tie], -lifting.scale[tie]
        placed[child] = True
    return basis


def _pruned(rows: Rows) -> Rows:
    rows = Rows(rows, copy=True)
    rows.data[np.abs(rows.data) < _CANCELLED] = 0
    rows.eliminate_zeros()
    return rows
