"""The insides of block-ipm, against dense algebra and finite differences."""

from dataclasses import replace

import numpy as np
import pytest
from hypothesis import given, settings
from hypothesis import strategies as st
from random_networks import random_network

from solvers.methods.block_ipm import model as building
from solvers.methods.block_ipm.layout import NONE, P_PRICE, Matrix
from solvers.methods.block_ipm.loaded import kernels
from solvers.methods.block_ipm.model import build_model, empty_matrix, find_pattern
from solvers.modelling.outputs import Outputs

SEEDS = st.integers(0, 10**6)


def rows_of(start):
    """The row of each entry, from where each row starts."""
    return np.repeat(np.arange(len(start) - 1), np.diff(start))


def dense(matrix):
    count = matrix.node_count
    whole = np.zeros((count, 4, count, 4))
    whole[np.arange(count), :, np.arange(count), :] = matrix.diagonal
    nears, fars = rows_of(matrix.edge_start), matrix.pattern.column[matrix.edge_block]
    for block, near, far in zip(matrix.edges, nears, fars, strict=True):
        whole[near, :, far, :] += block
        whole[far, :, near, :] += block.T
    return whole.reshape(4 * count, 4 * count)


def random_graph(random):
    """The number of nodes, and the two ends of the edges. It has repeated edges and loose nodes."""
    count = int(random.integers(1, 25))
    ends = random.integers(0, count, (2, 2 * count))
    return count, ends[:, ends[0] != ends[1]]


def blocks_of(pattern):
    """The row and the column of each block."""
    return list(zip(rows_of(pattern.start).tolist(), pattern.column.tolist(), strict=True))


def random_matrix(random):
    """Half of its diagonal blocks have no diagonal to pivot on."""
    count, ends = random_graph(random)
    pattern = find_pattern(count, *ends)
    near, far = np.sort(pattern.node[ends], axis=0)
    order, blocks = np.argsort(near), blocks_of(pattern)
    matrix = empty_matrix(pattern, len(near), 4 * count)
    matrix.edge_start[:] = np.searchsorted(near[order], np.arange(count + 1))
    matrix.edge_block[:] = [blocks.index(edge) for edge in zip(near[order], far[order], strict=True)]
    diagonal = random.standard_normal((count, 4, 4))
    matrix.diagonal[:] = diagonal + diagonal.transpose(0, 2, 1)
    matrix.diagonal[::2] *= 1 - np.eye(4)
    matrix.edges[:] = 0.3 * random.standard_normal(matrix.edges.shape)
    return matrix


def set_shift(matrix, shift):
    """Python has no view of floats that lie in the record itself."""
    offset = Matrix.fields["shift"].offset
    np.frombuffer(matrix.header)[offset : offset + 4] = shift


@given(SEEDS)
def test_the_factorisation_and_its_inertia_are_those_of_dense_algebra(seed):
    random = np.random.default_rng(seed)
    matrix = random_matrix(random)
    shift = random.choice([0, 0.5]) * np.array([1.0, 1, 0, 0])
    whole = dense(matrix) + np.diag(np.tile(shift, matrix.node_count))
    set_shift(matrix, shift)
    kernels().factorise(matrix)
    assert matrix.negative_count == np.count_nonzero(np.linalg.eigvalsh(whole) < 0)
    matrix.right[:] = right = random.standard_normal(len(whole))
    kernels().solve(matrix)
    assert matrix.right == pytest.approx(np.linalg.solve(whole, right), rel=1e-6, abs=1e-6)


def test_a_singular_block_is_reported():
    matrix = random_matrix(np.random.default_rng(0))
    matrix.diagonal[0] = 0
    kernels().factorise(matrix)
    assert matrix.negative_count == NONE


def test_a_tree_is_ordered_without_fill():
    children = np.arange(1, 200)
    assert find_pattern(200, children, np.random.default_rng(0).integers(0, children)).block_count == 199


@given(SEEDS)
def test_the_pattern_is_the_fill_of_its_order(seed):
    count, ends = random_graph(np.random.default_rng(seed))
    pattern = find_pattern(count, *ends)
    assert sorted(pattern.node) == list(range(count))
    filled = np.zeros((count, count), dtype=bool)
    near, far = np.sort(pattern.node[ends], axis=0)
    filled[near, far] = True
    for row in range(count):
        filled |= np.triu(np.outer(filled[row], filled[row]), 1)
    assert blocks_of(pattern) == [tuple(block) for block in np.argwhere(filled).tolist()]


def test_a_pool_that_is_too_small_grows(monkeypatch):
    first, second = np.random.default_rng(0).integers(0, 100, (2, 400))
    ends = first[first != second], second[first != second]
    expected = find_pattern(100, *ends)
    monkeypatch.setattr(building, "_POOL_PER_EDGE", 2)  # the neighbours fit, but no fill does
    assert blocks_of(find_pattern(100, *ends)) == blocks_of(expected)


def model_with_every_limit(seed):
    network = random_network(seed, extensions=True)
    angles = np.full(len(network.branches), 0.02)
    branches = replace(network.branches, current_limit=50 * angles, angle_min=-2 * angles, angle_max=angles)
    network = replace(network, branches=branches)
    return build_model(network, Outputs(network), price_scale=3000.0)


@given(SEEDS)
@settings(max_examples=15)
def test_derivatives_match_differences(seed):
    random, model = np.random.default_rng(seed), model_with_every_limit(seed)
    count, nodes, held = model.limit_count, 4 * model.node_count, model.held[: model.held_count]
    x = 1 + 0.1 * random.standard_normal(model.unknown_count)
    model.z[:count] = z = random.random(count)
    model.s[:count] = s = 1 + random.random(count)

    def limits(x):
        model.x[:] = x
        kernels().evaluate(model)
        return model.limit[:count].copy()

    def lagrangian(x):
        on_limits = z @ limits(x)
        return model.cost + np.sum(x[:nodes].reshape(-1, 4)[:, P_PRICE:] * model.mismatch) + on_limits

    def gradient(x):
        limits(x)
        kernels().assemble(model)
        found = model.gradient.copy()
        found[held] = model.held_gradient[: len(held)]
        return found

    def differences(function):
        return np.array([(function(x + step) - function(x - step)) / 2e-6 for step in 1e-6 * np.eye(len(x))])

    slope, of_limits = differences(lagrangian), differences(limits)
    hessian = differences(gradient) + (of_limits * z / s) @ of_limits.T
    assert gradient(x) == pytest.approx(slope, rel=1e-5, abs=1e-6)

    is_free = ~np.isin(np.arange(len(x)), held)
    free_outputs = is_free[nodes:]
    assert model.curvature[free_outputs] == pytest.approx(np.abs(np.diag(hessian)[nodes:][free_outputs]), abs=1e-6)

    # The matrix has the outputs eliminated, and an enormous diagonal entry for each unknown that is held.
    supply = hessian[:nodes, nodes:]
    expected = hessian[:nodes, :nodes] - (supply / model.curvature) @ supply.T
    is_holding = np.diag(~is_free[:nodes])
    assert dense(model.matrix)[~is_holding] == pytest.approx(expected[~is_holding], rel=1e-5, abs=1e-5)
    assert np.abs(dense(model.matrix)[is_holding]).min() > 1e10
