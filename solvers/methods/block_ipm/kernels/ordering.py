"""The order in which nodes are eliminated, and the pattern of the factor."""

from solvers.compiled.compiler import inline, kernel
from solvers.methods.block_ipm.layout import NONE, Elimination, Pattern


@kernel
def eliminate(work: Elimination) -> None:
    """Always eliminate a node with the fewest neighbours, which then all become neighbours (Tinney's scheme 2)."""
    vertices, pool, used = work.vertices, work.pool, _list_neighbours(work)
    for k in range(work.late_count):
        vertices[work.late[k]].is_late = True
    for node in range(work.node_count - 1, -1, -1):
        _link(work, node)
    lowest = stamp = blocks = 0
    first_late = work.node_count - work.late_count
    for step in range(work.node_count):
        while step < first_late and work.of_degree[lowest] == NONE:
            lowest += 1
        node = work.of_degree[lowest] if step < first_late else work.late[step - first_late]
        gone = vertices[node]
        _unlink(work, node)
        work.step[node] = step
        blocks += gone.degree
        for k in range(gone.begin, gone.begin + gone.degree):
            other = vertices[pool[k]]
            _unlink(work, pool[k])
            if other.room < other.degree + gone.degree:  # move its list to the end of the pool, with room to grow
                other.room = 2 * (other.degree + gone.degree)
                if used + other.room > work.pool_size:
                    work.block_count = NONE
                    return
                for j in range(other.degree):
                    pool[used + j] = pool[other.begin + j]
                other.begin = used
                used += other.room
            stamp += 1
            _join(work, pool[k], node, stamp)
            _link(work, pool[k])
            lowest = min(lowest, other.degree)
    work.block_count = blocks


@inline
def _list_neighbours(work: Elimination) -> int:
    """Each node's neighbours, once each. Returns how much of the pool that takes."""
    vertices, pool, used = work.vertices, work.pool, 0
    for node in range(work.node_count):
        vertices[node].room = vertices[node].degree = vertices[node].seen = vertices[node].is_late = 0
        work.of_degree[node] = NONE
    for edge in range(work.edge_count):
        vertices[work.first[edge]].room += 1
        vertices[work.second[edge]].room += 1
    for node in range(work.node_count):
        vertices[node].begin = used
        used += vertices[node].room
    for edge in range(work.edge_count):
        first, second = vertices[work.first[edge]], vertices[work.second[edge]]
        is_known = False
        for k in range(first.begin, first.begin + first.degree):
            is_known |= pool[k] == work.second[edge]
        if not is_known:
            pool[first.begin + first.degree] = work.second[edge]
            pool[second.begin + second.degree] = work.first[edge]
            first.degree += 1
            second.degree += 1
    return used


@inline
def _join(work: Elimination, other: int, node: int, stamp: int) -> None:
    """In the list of `other`, replace `node` by those of its neighbours that are not yet there.

    Each candidate is written, and kept by moving on, for a branch here could not be predicted.
    """
    vertices, pool = work.vertices, work.pool
    own, gone = vertices[other], vertices[node]
    end, own.seen = own.begin, stamp
    for k in range(own.begin, own.begin + own.degree):
        neighbour = pool[end] = pool[k]
        vertices[neighbour].seen = stamp
        end += neighbour != node
    for k in range(gone.begin, gone.begin + gone.degree):
        neighbour = pool[end] = pool[k]
        end += vertices[neighbour].seen != stamp
    own.degree = end - own.begin


@inline
def _link(work: Elimination, node: int) -> None:
    own = work.vertices[node]
    if own.is_late:
        return
    own.before, own.after = NONE, work.of_degree[own.degree]
    if own.after != NONE:
        work.vertices[own.after].before = node
    work.of_degree[own.degree] = node


@inline
def _unlink(work: Elimination, node: int) -> None:
    own = work.vertices[node]
    if own.is_late:
        return
    if own.before == NONE:
        work.of_degree[own.degree] = own.after
    else:
        work.vertices[own.before].after = own.after
    if own.after != NONE:
        work.vertices[own.after].before = own.before


@kernel
def write_pattern(pattern: Pattern) -> None:
    """A node's row has a block for each neighbour that it had when it went. Two counting sorts put them in order."""
    work, count, place = pattern.elimination, pattern.node_count, pattern.node
    start, above_start, filled = pattern.start, pattern.above_start, work.size
    _postorder(work, pattern)
    for row in range(count + 1):
        start[row] = above_start[row] = 0
    for node in range(count):
        own = work.vertices[node]
        start[place[node] + 1] = own.degree
        for k in range(own.begin, own.begin + own.degree):
            above_start[place[work.pool[k]] + 1] += 1
    for row in range(count):
        start[row + 1] += start[row]
        above_start[row + 1] += above_start[row]
        filled[row] = above_start[row]
    for node in range(count):
        own = work.vertices[node]
        for k in range(own.begin, own.begin + own.degree):
            column = place[work.pool[k]]
            pattern.above_row[filled[column]] = place[node]
            filled[column] += 1
    for column in range(count):
        filled[column] = start[column]
        for k in range(above_start[column], above_start[column + 1]):
            block = filled[pattern.above_row[k]]
            pattern.above_block[k], pattern.column[block] = block, column
            filled[pattern.above_row[k]] += 1


@inline
def _postorder(work: Elimination, pattern: Pattern) -> None:
    """An order with the same fill, in which each subtree of the elimination tree is consecutive, and so stays in cache.

    A node's parent is the first to go of the neighbours that it had when it went. Roots get the parent `count`.
    """
    count, parent, size, last_free = work.node_count, work.parent, work.size, work.last_free
    for node in range(count):
        own, first = work.vertices[node], count
        for k in range(own.begin, own.begin + own.degree):
            first = min(first, work.step[work.pool[k]])
        parent[work.step[node]], size[node] = first, 1
    for step in range(count):
        size[parent[step]] += size[step]
    new_place, last_free[count] = work.of_degree, count - 1
    for step in range(count - 1, -1, -1):
        new_place[step] = last_free[parent[step]]
        last_free[parent[step]] -= size[step]
        last_free[step] = new_place[step] - 1
    for node in range(count):
        pattern.node[node] = new_place[work.step[node]]
