"""Small functions with their derivatives, each evaluated for all branches, buses or generators at once.

Every argument and result is a CasADi matrix with a row per copy of the function.
"""

from collections.abc import Callable, Sequence
from functools import cache
from itertools import combinations_with_replacement, product
from typing import Any, Protocol

import casadi
import numpy as np

from cases.records.frozen import Array


class Kernel(Protocol):
    jacobian_at: Array  #: the output, and the variable, of each column of the Jacobian
    hessian_at: Array  #: the two variables of each column of the Hessian: one triangle

    def __call__(self, x: Any, parameters: Any, weights: Any) -> tuple[Any, Any, Any]:
        """The outputs, their Jacobian, and the Hessian of their weighted sum."""


class Differentiated:
    """A kernel that CasADi differentiates, once. `formula(variables, parameters)` gives a list of outputs."""

    def __init__(self, formula: Callable[..., Sequence[Any]], variables: int, parameters: int) -> None:
        x, p = casadi.SX.sym("x", variables), casadi.SX.sym("p", parameters)
        outputs = casadi.vertcat(*formula(casadi.vertsplit(x), casadi.vertsplit(p)))
        weights = casadi.SX.sym("weights", outputs.numel())
        jacobian = casadi.jacobian(outputs, x)
        hessian = casadi.triu(casadi.hessian(casadi.dot(weights, outputs), x)[0])
        self.jacobian_at, self.hessian_at = (np.array(m.sparsity().get_triplet(), int) for m in (jacobian, hessian))
        self._functions = [
            casadi.Function("kernel", inputs, [casadi.cse(casadi.vertcat(*result.nonzeros()))])
            for inputs, result in (([x, p], outputs), ([x, p], jacobian), ([x, p, weights], hessian))
        ]

    def __call__(self, x: Any, parameters: Any, weights: Any) -> tuple[Any, Any, Any]:
        inputs = x.T, parameters.T, weights.T
        values, jacobian, hessian = (f.map(x.size1()).call(inputs[: f.n_in()])[0].T for f in self._functions)
        return values, jacobian, hessian


@cache
def monomial(power: int) -> Kernel:
    return Differentiated(lambda x, coefficient: [coefficient[0] * x[0] ** power], 1, 1)


def _squared_current(variables: list[Any], parameters: list[Any]) -> list[Any]:
    """|a V_from - b exp(j shift) V_to|^2, in a form that loses no digits on a short line."""
    va_from, va_to, vm_from, vm_to = variables
    a, b, shift = parameters
    across = casadi.sin((va_from - va_to - shift) / 2)
    return [(a * vm_from - b * vm_to) ** 2 + 4 * a * b * vm_from * vm_to * across**2]


SQUARED_CURRENT = Differentiated(_squared_current, 4, 3)


class Flows:
    """A branch's four flows (p, then q, at the from and the to end), and its squared apparent power at each end.

    The variables are va_from, va_to, vm_from and vm_to. With t = va_from - va_to, every flow is

        a vm_from^2 + b vm_to^2 + vm_from vm_to (c cos t + d sin t),

    and the parameters are a, b, c and d for the four flows. Most of IPOPT's evaluations are here, and these
    derivatives, written out for whole columns, take a third of the time of CasADi's own.
    """

    jacobian_at = np.array(list(product(range(4), range(6)))).T[::-1]
    hessian_at = np.array(list(combinations_with_replacement(range(4), 2))).T

    def __call__(self, x: Any, parameters: Any, weights: Any) -> tuple[Any, Any, Any]:
        va_from, va_to, vm_from, vm_to = casadi.horzsplit(x)
        a, b, c, d = casadi.horzsplit(casadi.MX(parameters), 4)
        angle = va_from - va_to
        cosine, sine, near, far = (
            casadi.repmat(v, 1, 4) for v in (casadi.cos(angle), casadi.sin(angle), vm_from, vm_to)
        )
        wave, turned, both = c * cosine + d * sine, d * cosine - c * sine, near * far
        a_near, b_far = a * near, b * far
        flow = a_near * near + b_far * far + both * wave
        # t, n and f stand for the angle, and the near (from) and far (to) magnitudes
        by_t, by_n, by_f = both * turned, 2 * a_near + far * wave, 2 * b_far + near * wave
        twice = 2 * flow
        t, n, f = (casadi.horzcat(slope, _per_end(twice * slope)) for slope in (by_t, by_n, by_f))

        # A squared flow F^2 with weight w adds 2 w F to the weight of F, and 2 w times the product of its slopes.
        direct, squared = casadi.horzsplit(weights, [0, 4, 6])
        squared = casadi.repmat(2 * squared, 1, 2)
        weight = direct + squared * flow
        wave, turned, with_t, with_n = weight * wave, weight * turned, squared * by_t, squared * by_n
        tt, tn, tf, nn, nf, ff = map(
            casadi.sum2,
            (
                with_t * by_t - both * wave,
                with_t * by_n + far * turned,
                with_t * by_f + near * turned,
                with_n * by_n + 2 * weight * a,
                with_n * by_f + wave,
                squared * by_f * by_f + 2 * weight * b,
            ),
        )
        values = casadi.horzcat(flow, _per_end(flow * flow))
        return values, casadi.horzcat(t, -t, n, f), casadi.horzcat(tt, -tt, tn, tf, tt, -tn, -tf, nn, nf, ff)


def _per_end(flows: Any) -> Any:
    real, reactive = casadi.horzsplit(flows, 2)
    return real + reactive
