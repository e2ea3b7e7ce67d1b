"""First-order expansions in the real and imaginary voltages."""

from dataclasses import dataclass

import numpy as np
from scipy import sparse

from cases.records.frozen import Array


@dataclass(frozen=True, eq=False)
class Affine:
    """Complex quantities as `matrix @ [vr, vj] + constant`."""

    matrix: sparse.csr_array
    constant: Array

    def __call__(self, voltage: Array) -> Array:
        return np.asarray(self.matrix @ np.concatenate([voltage.real, voltage.imag]) + self.constant)

    def __getitem__(self, rows: Array) -> "Affine":
        return Affine(self.matrix[rows], self.constant[rows])

    def times(self, factors: Array) -> "Affine":
        """Each quantity times its own factor."""
        matrix = self.matrix.copy()
        matrix.data *= np.repeat(factors, np.diff(matrix.indptr))
        return Affine(matrix, self.constant * factors)


def linear(matrix: sparse.csr_array) -> Affine:
    """`matrix @ V`, which needs no approximation."""
    return Affine(sparse.hstack([matrix, 1j * matrix], format="csr"), np.zeros(matrix.shape[0], dtype=complex))


def stack(parts: list[Affine]) -> Affine:
    return Affine(
        sparse.vstack([part.matrix for part in parts], format="csr"), np.concatenate([p.constant for p in parts])
    )


def power(voltage: Affine, current: Affine, at: Array) -> Affine:
    """p + jq = V conj(I), expanded around the voltages `at`: (26) as section 4 gives it, and (28)."""
    v, i = voltage(at), current(at)
    return Affine(voltage.times(np.conj(i)).matrix + current.times(np.conj(v)).matrix.conj(), -v * np.conj(i))


def angle(voltage: Affine, at: Array) -> Affine:
    """The change in each voltage's angle from its value at `at`, in the real part."""
    v = voltage(at)
    return voltage.times(-1j / np.where(v == 0, 1, v))
