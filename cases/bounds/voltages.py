"""The least of a Hermitian form in the voltages, within their limits and the windows of the branches' angles."""

from typing import Any

import numpy as np

from cases.bounds.rounding import rounding_of_sum, without_tiny
from cases.network import Network
from cases.records.frozen import Array

_HIGHEST_VOLTAGE = 100.0  # per unit: a higher limit is dropped, for it would only magnify rounding errors
_FURTHEST_ANGLE = 4 * np.pi  # a window further out is dropped, for the error in its centre grows with the centre


def windows(network: Network) -> tuple[Array, Array]:
    """The centre and half-width of each branch's angles. One that lacks either limit has the whole circle."""
    low, high = network.branches.angle_min, network.branches.angle_max
    low, high = np.where(np.maximum(np.abs(low), np.abs(high)) <= _FURTHEST_ANGLE, [low, high], [[-np.pi], [np.pi]])
    return (low + high) / 2, (high - low) / 2


class Form:
    """A sum of terms  a |V_i|^2 + b |V_j|^2 + Re(c V_i conj(V_j))."""

    def __init__(self, network: Network) -> None:
        self._network = network
        self._of_branches = np.zeros((3, len(network.branches)), dtype=complex)
        self._squares = np.zeros(len(network.buses))
        self._sizes = np.zeros(len(network.buses))  # of all the terms that each bus has a part in

    def add(self, a: Any, b: Any, c: Any) -> None:
        """A term for each branch, with i its from bus. Of a and b the real parts count."""
        for total, part in zip(self._of_branches, (a, b, c), strict=True):
            total += part
        np.add.at(self._sizes, self._network.branches.from_bus, np.abs(a) + np.abs(c))
        np.add.at(self._sizes, self._network.branches.to_bus, np.abs(b) + np.abs(c))

    def add_to_buses(self, a: Array) -> None:
        self._squares += a.real
        self._sizes += np.abs(a)

    def least(self, cliques: tuple[tuple[Array, Array], ...]) -> Array:
        """Terms whose sum the form is never under. Without cliques, each branch's own term serves as one.

        A positive semidefinite matrix on a clique is a form that is never negative, so it may be taken away.
        """
        branches, (a, b, c) = self._network.branches, self._of_branches
        if not np.isfinite(self._sizes).all():
            return np.array([-np.inf])
        ends, squares, sizes = np.array([branches.from_bus, branches.to_bus]), self._squares.copy(), self._sizes.copy()
        np.add.at(squares, ends, [a.real, b.real])
        own = ends.T, np.array([[a.real, np.conj(c) / 2], [c / 2, b.real]]).transpose(2, 0, 1)
        pairs, crosses = [ends], [c]
        additions = np.bincount(ends.ravel(), minlength=len(squares))  # into each bus's square and its products
        for buses, matrices in cliques or [own]:
            positive, (i, j) = _positive_part(matrices), np.triu_indices(buses.shape[1], 1)
            diagonal = np.einsum("kii->ki", positive).real
            np.subtract.at(squares, buses, diagonal)
            np.add.at(sizes, buses, buses.shape[1] * diagonal)  # no entry exceeds the mean of its two diagonal ones
            np.add.at(additions, buses, buses.shape[1])
            pairs.append(np.array([buses[:, i].ravel(), buses[:, j].ravel()]))
            crosses.append(-2 * positive[:, j, i].ravel())
        squares -= rounding_of_sum(additions) * sizes
        return _least_of_rest(self._network, squares, np.hstack(pairs), np.concatenate(crosses))


def _positive_part(matrices: Array) -> Array:
    """Made as F F*, so it is semidefinite however inexact the eigenvectors are, and whatever the matrices."""
    values, vectors = np.linalg.eigh(matrices)
    factor = without_tiny(vectors * np.sqrt(np.maximum(values, 0))[:, None, :])
    return np.asarray(factor @ factor.conj().transpose(0, 2, 1))


def _least_of_rest(network: Network, squares: Array, pairs: Array, crosses: Array) -> Array:
    """Each |V|^2 and each product on its own. The first pairs are the branches."""
    buses, count = network.buses, len(network.branches)
    low, high = buses.v_min, np.where(buses.v_max > _HIGHEST_VOLTAGE, np.inf, buses.v_max)
    turned = pairs[0] > pairs[1]
    keys, pair = np.unique(pairs.min(axis=0) * len(buses) + pairs.max(axis=0), return_inverse=True)
    ends, cross = np.array(np.divmod(keys, len(buses))), np.zeros(len(keys), dtype=complex)
    np.add.at(cross, pair, np.where(turned, np.conj(crosses), crosses))

    centre, half = windows(network)
    middle = np.abs(np.angle(cross[pair[:count]] * np.exp(1j * np.where(turned[:count], -centre, centre))))
    cosine = np.full(len(keys), -1.0)
    np.maximum.at(cosine, pair[:count], np.cos(np.minimum(middle + half, np.pi)))
    products = np.abs(cross) * cosine * np.where(cosine < 0, high[ends].prod(axis=0), low[ends].prod(axis=0))
    unbounded = np.isinf(high[ends]).any(axis=0)  # there, |V_i V_j| is at most the mean of the two squares
    np.subtract.at(squares, ends[:, unbounded].ravel(), np.tile(np.abs(cross[unbounded]) / 2, 2))
    return np.append(products[~unbounded], squares * np.where(squares < 0, high, low) ** 2)
