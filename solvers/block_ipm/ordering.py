"""The order in which nodes are eliminated, and the pattern of the factor. Both are worked out once for a network."""

from typing import NamedTuple

import numpy as np

from cases.frozen import Array
from solvers.shared.compiled import inline, kernel


class Pattern(NamedTuple):
    """The blocks to the right of the diagonal, row by row. Nodes are numbered in the order of their elimination."""

    start: Array  #: row j has the blocks from start[j] to start[j + 1]
    column: Array  #: of each block, rising within a row
    above_start: Array  #: the same blocks, column by column
    above_row: Array
    above_block: Array


@kernel
def minimum_degree(count: int, first: Array, second: Array) -> tuple[Array, Pattern]:
    """Always eliminate a node with the fewest neighbours, which then all become neighbours (Tinney's scheme 2).

    `first` and `second` are the ends of the edges. Returns each node's place in the order, and the pattern.
    """
    pool, begin, degree, room = _adjacency(count, first, second)
    used = len(pool) // 2
    heads, links = np.full(count, -1), np.full((count, 2), -1)  # doubly linked lists of the nodes of each degree
    for node in range(count - 1, -1, -1):
        _link(heads, links, node, degree[node])
    place, seen, stamp, lowest = np.empty(count, np.int64), np.zeros(count, np.int64), 0, 0
    for step in range(count):
        while heads[lowest] < 0:
            lowest += 1
        node = heads[lowest]
        _unlink(heads, links, node, lowest)
        place[node] = step
        for k in range(degree[node]):
            other = pool[begin[node] + k]
            _unlink(heads, links, other, degree[other])
            if room[other] < degree[other] + degree[node]:  # move its list to the end of the pool, with room to grow
                room[other] = 2 * (degree[other] + degree[node])
                if used + room[other] > len(pool):
                    pool = np.concatenate((pool, np.empty(len(pool) + room[other], np.int64)))
                for j in range(degree[other]):
                    pool[used + j] = pool[begin[other] + j]
                begin[other], used = used, used + room[other]
            stamp += 1
            _join(pool, begin, degree, other, node, seen, stamp)
            _link(heads, links, other, degree[other])
            lowest = min(lowest, degree[other])
    place = _postorder(place, pool, begin, degree)
    return place, _pattern(place, pool, begin, degree)


@kernel
def _postorder(place: Array, pool: Array, begin: Array, degree: Array) -> Array:
    """An order with the same fill, in which each subtree of the elimination tree is consecutive, and so stays in cache.

    A node's parent is the first to go of the neighbours that it had when it went. Roots get the parent `count`.
    """
    count = len(place)
    parent, size = np.full(count, count), np.ones(count + 1, np.int64)
    for node in range(count):
        for k in range(degree[node]):
            parent[place[node]] = min(parent[place[node]], place[pool[begin[node] + k]])
    for step in range(count):
        size[parent[step]] += size[step]
    new, last_free = np.empty(count, np.int64), np.full(count + 1, count - 1)
    for step in range(count - 1, -1, -1):
        new[step] = last_free[parent[step]]
        last_free[parent[step]] -= size[step]
        last_free[step] = new[step] - 1
    return new[place]


@inline
def _join(pool: Array, begin: Array, degree: Array, other: int, node: int, seen: Array, stamp: int) -> None:
    """In the list of `other`, replace `node` by those of its neighbours that are not yet there."""
    end = begin[other]
    seen[other] = stamp
    for k in range(begin[other], begin[other] + degree[other]):
        if pool[k] != node:
            seen[pool[k]], pool[end] = stamp, pool[k]
            end += 1
    for k in range(begin[node], begin[node] + degree[node]):
        if seen[pool[k]] != stamp:
            pool[end] = pool[k]
            end += 1
    degree[other] = end - begin[other]


@kernel
def _adjacency(count: int, first: Array, second: Array) -> tuple[Array, Array, Array, Array]:
    """Each node's neighbours, once each, in the first half of a pool."""
    room, begin, degree = np.zeros(count, np.int64), np.zeros(count, np.int64), np.zeros(count, np.int64)
    for edge in range(len(first)):
        room[first[edge]] += 1
        room[second[edge]] += 1
    for node in range(1, count):
        begin[node] = begin[node - 1] + room[node - 1]
    pool = np.empty(4 * len(first), np.int64)
    for edge in range(len(first)):
        a, b, known = first[edge], second[edge], False
        for k in range(degree[a]):
            known |= pool[begin[a] + k] == b
        if not known:
            pool[begin[a] + degree[a]], pool[begin[b] + degree[b]] = b, a
            degree[a] += 1
            degree[b] += 1
    return pool, begin, degree, room


@inline
def _link(heads: Array, links: Array, node: int, degree: int) -> None:
    links[node, 0], links[node, 1] = -1, heads[degree]
    if heads[degree] >= 0:
        links[heads[degree], 0] = node
    heads[degree] = node


@inline
def _unlink(heads: Array, links: Array, node: int, degree: int) -> None:
    before, after = links[node, 0], links[node, 1]
    if before >= 0:
        links[before, 1] = after
    else:
        heads[degree] = after
    if after >= 0:
        links[after, 0] = before


@kernel
def _pattern(place: Array, pool: Array, begin: Array, degree: Array) -> Pattern:
    """A node's row has a block for each neighbour that it had when it went. Two counting sorts put them in order."""
    count = len(place)
    start, above_start = np.zeros(count + 1, np.int64), np.zeros(count + 1, np.int64)
    for node in range(count):
        start[place[node] + 1] = degree[node]
        for k in range(degree[node]):
            above_start[place[pool[begin[node] + k]] + 1] += 1
    for row in range(count):
        start[row + 1] += start[row]
        above_start[row + 1] += above_start[row]
    size = start[count]
    column, above_row, above_block = np.empty(size, np.int64), np.empty(size, np.int64), np.empty(size, np.int64)
    filled = above_start.copy()
    for node in range(count):
        for k in range(degree[node]):
            other = place[pool[begin[node] + k]]
            above_row[filled[other]] = place[node]
            filled[other] += 1
    filled = start.copy()
    for other in range(count):
        for k in range(above_start[other], above_start[other + 1]):
            above_block[k] = filled[above_row[k]]
            column[above_block[k]] = other
            filled[above_row[k]] += 1
    return Pattern(start, column, above_start, above_row, above_block)
