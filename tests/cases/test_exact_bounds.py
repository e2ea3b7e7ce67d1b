"""The proof against exact arithmetic, over the whole range of doubles."""

import math
import os
from dataclasses import replace
from fractions import Fraction

import exact_arithmetic as exact
import numpy as np
import pytest
from exact_networks import any_double, any_size, feasible_point, random_costs, usual_double

import cases
import solvers
from cases.bounds.outputs import least_net_cost

pytestmark = pytest.mark.filterwarnings("error::RuntimeWarning")

EFFORT = int(os.environ.get("OPFBENCH_PROOF_EFFORT", "1"))  # multiplies the number of examples
FIELDS = ("balance", "rating", "current", "rated_current", "angle", "coupling")


def seeded(count):
    return [(seed, np.random.default_rng(seed)) for seed in range(count * EFFORT)]


def least(costs, paid, low, high):
    with np.errstate(all="ignore"):
        return float(least_net_cost(costs, np.array([paid]), np.zeros(1), np.array([low]), np.array([high]))[0])


def size_at(costs, paid, x):
    """Of the terms that make up a net cost, by which rounding is measured."""
    terms = [Fraction(term) for term in np.abs(costs.polynomial[0]).tolist()]
    highest = Fraction(float(np.nan_to_num(np.abs(costs.points[0, :, 1])).max(initial=0)))
    return exact.polynomial_at(terms, abs(x)) + abs(Fraction(paid) * x) + abs(exact.cost_at(costs, 0, x)) + highest


def assert_true_and_tight(seed, costs, paid, low, high):
    """Tight is within rounding of the net cost at an end or at the minimum, which may lie between two doubles."""
    bound, (truth, x) = least(costs, paid, low, high), exact.least_net_cost(costs, 0, paid, low, high)
    assert bound <= truth, seed
    if math.isinf(low) or math.isinf(high):
        return

    def net(at):
        return exact.cost_at(costs, 0, Fraction(at)) - Fraction(paid) * Fraction(at)

    rounded = min(net(at) - size_at(costs, paid, Fraction(at)) / 10**11 for at in (x, low, high))
    step = max(abs(net(math.nextafter(float(x), end)) - truth) for end in (low, high))
    if abs(rounded) + step < 1e300:
        assert bound >= rounded - step - Fraction(1e-300), seed


@pytest.mark.parametrize("number", [any_double, usual_double])
def test_a_generators_least_net_cost_is_true_and_tight(number):
    for seed, random in seeded(250):
        low, high = sorted([number(random), number(random)])
        low, high = random.choice([low, low, -math.inf]), random.choice([high, high, math.inf])
        assert_true_and_tight(seed, random_costs(random, 1, number), number(random), float(low), float(high))


def test_a_tiny_leading_term_hides_no_minimum():
    for seed, random in seeded(60):
        terms = [*random.uniform(0, 1000, random.integers(3, 6)), 10 ** random.uniform(-323, -10)]
        costs = cases.Costs(np.array([terms]), np.zeros((1, 0, 2)))
        paid = float(costs.derivative(random.uniform(0, 3, 1))[0])
        assert_true_and_tight(seed, costs, paid, 0.0, 3.0)


def test_a_price_within_rounding_of_an_endless_segments_slope():
    for seed, random in seeded(60):
        run, rise = random.uniform(1, 9, 2).tolist()
        costs = cases.Costs(np.zeros((1, 1)), np.array([[[0, 0], [run, rise]]]))
        for low, high in ((0.0, math.inf), (-math.inf, 0.0)):
            assert_true_and_tight(seed, costs, rise / run, low, high)


def random_certificate(random, network):
    """Its entries are of one order of magnitude, or each of its own. Cliques may repeat a bus, and lack symmetry."""
    scale, mixed = any_size(random), random.random() < 0.3

    def real(*shape):
        if mixed:
            return np.reshape([any_double(random) for _ in range(math.prod(shape))], shape)
        return scale * random.choice([-1, -0.3, 0, 0.7, 1, 1], shape)

    def both(*shape):
        return real(*shape) + 1j * real(*shape)

    buses, branches, size = len(network.buses), len(network.branches), int(random.integers(1, 5))
    optional = {
        "rating": both(branches, 2),
        "current": real(branches, 3),
        "rated_current": real(branches, 2),
        "angle": real(branches, 4),
        "coupling": real(len(network.couplings)),
        "cliques": ((random.integers(0, buses, (2, size)), both(2, size, size)),),
    }
    balance = random.choice([both(buses), np.full(buses, scale), np.zeros(buses)])
    return cases.Certificate(balance, **{name: values for name, values in optional.items() if random.random() < 0.4})


def true_bound(seed, point, certificate):
    bound = cases.proved_bound(point.network, certificate)
    assert bound <= point.cost, seed
    assert cases.proved_bound(point.network, replace(certificate, infeasible=True)) == -math.inf, seed
    return bound


@pytest.mark.parametrize("extreme", [False, True])
def test_no_certificate_proves_more_than_an_exact_points_cost(extreme):
    bounds = []
    for seed, random in seeded(120):
        point = feasible_point(random, extreme)
        bounds += [true_bound(seed, point, random_certificate(random, point.network)) for _ in range(4)]
    assert np.isfinite(bounds).mean() > 0.15


def scaled(point, certificate, power):
    """In a currency that is 2^power times smaller. Whatever is rounded on the way makes another valid example."""

    def times(values):
        if np.iscomplexobj(values):
            return times(values.real) + 1j * times(values.imag)
        with np.errstate(over="ignore"):
            return np.clip(np.ldexp(values, power), -exact.LARGEST, exact.LARGEST)

    def dearer(costs):
        return cases.Costs(times(costs.polynomial), np.stack([costs.points[..., 0], times(costs.points[..., 1])], -1))

    generators = point.network.generators
    arrays = {name: times(getattr(certificate, name)) for name in FIELDS}
    cliques = tuple((buses, times(matrices)) for buses, matrices in certificate.cliques)
    point = point.with_costs(dearer(generators.p_cost), dearer(generators.q_cost))
    return point, cases.Certificate(**arrays, cliques=cliques)


def with_one_entry_changed(random, certificate):
    name = random.choice([name for name in FIELDS if getattr(certificate, name).size])
    values = getattr(certificate, name).copy()
    values.flat[random.integers(values.size)] += any_double(random)
    return replace(certificate, **{name: values})


@pytest.mark.slow
def test_nearly_optimal_multipliers_prove_no_more_in_any_currency():
    gaps = []
    for seed, random in seeded(30):
        point = feasible_point(random, extreme=False)
        certificate = solvers.lower_bound(point.network).certificate
        gaps.append((point.cost - true_bound(seed, point, certificate)) / abs(point.cost))
        for power in [*random.integers(-1085, -1040, 3), *random.integers(-1040, 1000, 3), random.integers(1000, 1024)]:
            true_bound(seed, *scaled(point, certificate, power))
            true_bound(seed, point, with_one_entry_changed(random, certificate))
    assert np.mean(np.array(gaps) < 0.01) > 0.2
