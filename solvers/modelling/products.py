"""Powers and squared currents, with their derivatives. Each is one linear function of V times another's conjugate."""

from dataclasses import dataclass
from typing import Any

import numpy as np

from cases.records.frozen import Array
from solvers.modelling.late_imports import scipy_sparse

Sparse = Any  #: a `scipy.sparse.csr_array`; SciPy is loaded late


def diagonal(values: Array) -> Sparse:
    return scipy_sparse().diags_array(values, format="csr")


@dataclass(frozen=True, eq=False)
class Product:
    """S = (left @ V) * conj(right @ V). Derivatives are by all the angles, and then by all the magnitudes."""

    left: Sparse
    right: Sparse

    def __call__(self, voltage: Array) -> Array:
        return np.asarray((self.left @ voltage) * np.conj(self.right @ voltage))

    def __getitem__(self, rows: Array) -> "Product":
        return Product(self.left[rows], self.right[rows])

    def jacobian(self, voltage: Array) -> Sparse:
        """Complex, like MATPOWER's `dSbus_dV` and `dSbr_dV` with their two blocks side by side."""
        change = _voltage_jacobian(voltage)
        by_left = diagonal(np.conj(self.right @ voltage)) @ self.left @ change
        return by_left + diagonal(self.left @ voltage) @ (self.right @ change).conj()

    def hessian(self, voltage: Array, weights: Array) -> Sparse:
        """Of the sum of `weights.real * S.real + weights.imag * S.imag`."""
        form = self.right.conj().T @ diagonal(np.conj(weights)) @ self.left
        form = form + form.conj().T  # the sum is V^H form V / 2
        change, pull = _voltage_jacobian(voltage), np.conj(form @ voltage)
        # V is not linear in its angle, which adds a term to each bus's own entries.
        by_angles, mixed = diagonal((-pull * voltage).real), diagonal((1j * pull * _direction(voltage)).real)
        own = scipy_sparse().block_array([[by_angles, mixed], [mixed, None]], format="csr")
        return own + (change.conj().T @ form @ change).real


def _direction(voltage: Array) -> Array:
    return np.asarray(np.exp(1j * np.angle(voltage)))


def _voltage_jacobian(voltage: Array) -> Sparse:
    return scipy_sparse().hstack([diagonal(1j * voltage), diagonal(_direction(voltage))], format="csr")
