"""The shortest vector that meets a set of linear inequalities, by the dual active-set method of Goldfarb and Idnani."""

import numpy as np
from scipy.linalg import blas, lapack

from cases.records.frozen import Array

_DEPENDENT = 1e-13  # squared distance of a normal from the span of the active ones


class Projection:
    """Minimises |w|^2 / 2 + sum(cap * max(0, normals @ w - bounds)). Normals have length one.

    A cap on a multiplier makes its inequality elastic. Inequalities can be added between solves.
    """

    def __init__(self, dimension: int) -> None:
        self.w = np.zeros(dimension)
        self.normals = np.zeros((0, dimension))
        self.bounds, self.caps, self.multipliers = np.zeros(0), np.zeros(0), np.zeros(0)
        self._sense = np.zeros(0)  # 1 where the multiplier is zero, -1 where it is at its cap, 0 where active
        self._count, self._active = 0, np.zeros(dimension, dtype=int)
        # The active normals' pseudo-inverse is _inverse @ _basis, and the rows of _basis are orthonormal.
        self._basis, self._inverse = np.zeros((dimension, dimension)), np.zeros((dimension, dimension))
        self.changes = 0

    @property
    def active(self) -> Array:
        return self._active[: self._count]

    @property
    def given_up(self) -> Array:
        """True for the inequalities that stay violated at the price of their cap."""
        return np.asarray(self._sense < 0)

    def add(self, normals: Array, bounds: Array, caps: Array) -> None:
        self.normals = np.concatenate([self.normals, normals])
        self.bounds, self.caps = np.append(self.bounds, bounds), np.append(self.caps, caps)
        self.multipliers, self._sense = (
            np.append(self.multipliers, np.zeros(len(caps))),
            np.append(self._sense, np.ones(len(caps))),
        )

    def guess(self, chosen: Array) -> None:
        """Before the first solve, make active at once as many of these as are independent and pull the right way."""
        gram, kept = self.normals[chosen] @ self.normals[chosen].T, np.arange(len(chosen))
        while kept.size:
            factor, order, rank, _ = lapack.dpstrf(gram[kept][:, kept], tol=1e-7, lower=1)
            if not rank:
                return
            kept, factor = kept[order[:rank] - 1], np.tril(factor[:rank, :rank])
            active = chosen[kept]
            multipliers = -lapack.dpotrs(factor, self.bounds[active], lower=1)[0]
            if (valid := (multipliers >= 0) & (multipliers <= self.caps[active])).all():
                inverse = lapack.dtrtri(factor, lower=1)[0]
                self._basis[:rank], self._inverse[:rank, :rank] = inverse @ self.normals[active], inverse.T
                self._count, self._active[:rank] = rank, active
                self.multipliers[active], self._sense[active], self.w = (
                    multipliers,
                    0,
                    -multipliers @ self.normals[active],
                )
                return
            kept = kept[valid]

    def solve(self) -> bool:
        """False if it runs out of steps, which takes severe rounding error."""
        if not self.bounds.size:
            return True
        tolerance = 1e-11 * (1 + np.abs(self.bounds[np.isfinite(self.bounds)]).max(initial=0)) ** 0.5
        for _ in range(4 * (len(self.bounds) + len(self.w))):
            violations = (self.normals @ self.w - self.bounds) * self._sense
            worst = int(violations.argmax())
            if not violations[worst] > tolerance:
                return True
            self._enforce(worst, float(violations[worst]))
        return False

    def shift(self, changes: Array) -> Array:
        """The shortest change of w that changes the active inequalities' values by these amounts."""
        count = self._count
        return np.asarray(changes @ self._inverse[:count, :count] @ self._basis[:count])

    def _enforce(self, new: int, violation: float) -> None:
        """Move one multiplier until its inequality is met or its own limit is reached, dropping others on the way."""
        normal, sense, multipliers = self.normals[new], self._sense[new], self.multipliers
        while True:
            self.changes += 1
            count = self._count
            basis, active = self._basis[:count], self._active[:count]
            inside = basis @ normal
            outside = normal - inside @ basis
            if (squared := outside @ outside) < 1e-3:  # cancellation: orthogonalise again
                inside += (again := basis @ outside)
                outside -= again @ basis
                squared = outside @ outside
            response = self._inverse[:count, :count] @ inside
            to_meet = violation / squared if squared > _DEPENDENT and count < len(normal) else np.inf
            to_limit = self.caps[new] - multipliers[new] if sense > 0 else multipliers[new]
            rates, held = -sense * response, multipliers[active]
            room = (np.where(rates > 0, self.caps[active] - held, held) + 1e-30) / (np.abs(rates) + 1e-100)
            blocker = int(room.argmin()) if count else -1
            to_block = max(room[blocker], 0) if count else np.inf
            length = min(to_meet, to_limit, to_block)
            multipliers[active] = held + length * rates
            multipliers[new] += sense * length
            self.w -= (sense * length) * outside
            violation -= length * squared
            if length == to_meet:
                return self._activate(new, outside, response, squared**0.5)
            if length == to_limit:
                return self._settle(new, at_cap=sense > 0)
            self._settle(active[blocker], at_cap=rates[blocker] > 0)
            self._drop(blocker)

    def _settle(self, index: int, at_cap: bool) -> None:
        self.multipliers[index], self._sense[index] = (self.caps[index], -1) if at_cap else (0, 1)

    def _activate(self, new: int, outside: Array, response: Array, length: float) -> None:
        count = self._count
        self._basis[count] = outside / length
        self._inverse[:count, count], self._inverse[count, :count] = response / -length, 0
        self._inverse[count, count], self._active[count], self._sense[new] = 1 / length, new, 0
        self._count += 1

    def _drop(self, position: int) -> None:
        """A Householder reflection turns the direction that only this normal spans into the last, which then goes."""
        count, last = self._count, self._count - 1
        basis, inverse = self._basis[:count], self._inverse[:count]
        mirror = np.zeros(len(self.w))
        mirror[:count] = inverse[position, :count]
        mirror[last] += np.copysign((mirror @ mirror) ** 0.5, mirror[last])
        scale = -2 / (mirror @ mirror)
        blas.dger(scale, mirror[:count] @ basis, mirror[:count], a=basis.T, overwrite_a=1)
        blas.dger(scale, mirror, inverse @ mirror, a=inverse.T, overwrite_a=1)
        inverse[position], self._active[position], self._count = inverse[last], self._active[last], last
