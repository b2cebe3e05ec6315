"""The spanning tree that the network simplex pivots on.

Nodes are the n sources, then the targets. Each node but the root stands for the route to its
parent. The nodes are also kept in an array in preorder, so that a subtree is one slice: shifting
its potentials is a straight loop, and "is x below y" is one comparison.
"""

from typing import NamedTuple

import numpy as np
from numba import int64, uint32, uint64

from qdot.arrays import Floats, Ints
from qdot.compiling import kernel


class Tree(NamedTuple):
    parent: Ints  # -1 at the root
    flow: Ints  # on the route to the parent
    size: Ints  # of the subtree
    order: Ints  # the nodes in preorder
    position: Ints  # of each node in `order`
    potential: Floats  # a route's reduced cost is cost - potential[source] + potential[target]
    scratch: Ints


def empty_tree(parent: Ints) -> Tree:
    nodes = len(parent)
    # Unsigned indices spare numba its check for negative ones.
    size, order, position, scratch = np.empty((4, nodes), np.uint32)
    return Tree(parent, np.empty(nodes, np.int64), size, order, position, np.empty(nodes), scratch)


@kernel
def arrange(tree: Tree, supply: Ints) -> None:
    """Work out the sizes, flows and preorder from the parents alone."""
    parent, flow, size, order, position, _, leaves_first = tree
    nodes = len(parent)
    waiting = position
    for node in range(nodes):
        waiting[node], size[node], flow[node] = 0, 1, supply[node]
    for node in range(nodes):
        if parent[node] >= 0:
            waiting[parent[node]] += 1
    count = 0
    for node in range(nodes):
        if waiting[node] == 0:
            leaves_first[count] = node
            count += 1
    for k in range(nodes - 1):
        node = leaves_first[k]
        above = parent[node]
        size[above] += size[node]
        flow[above] -= flow[node]
        waiting[above] -= 1
        if waiting[above] == 0:
            leaves_first[count] = above
            count += 1

    next_free = order
    root = leaves_first[nodes - 1]
    position[root], next_free[root] = 0, 1
    for k in range(nodes - 2, -1, -1):
        node = leaves_first[k]
        position[node] = next_free[parent[node]]
        next_free[parent[node]] += size[node]
        next_free[node] = position[node] + 1
    for node in range(nodes):
        order[position[node]] = node


@kernel
def set_potentials(tree: Tree, cost: Floats, cap: float) -> float:
    """Make every tree route's reduced cost 0, and return the largest potential in size."""
    parent, order, potential = tree.parent, tree.order, tree.potential
    n = len(cost)
    potential[order[0]] = largest = 0.0
    for k in range(1, len(order)):
        node = order[k]
        above = parent[node]
        if node < n:
            potential[node] = potential[above] + min(cost[node, above - n], cap)
        else:
            potential[node] = potential[above] - min(cost[above, node - n], cap)
        largest = max(largest, abs(potential[node]))
    return largest


@kernel(inline="always")
def _holds(tree: Tree, ancestor: int, node: int) -> bool:
    offset = uint32(tree.position[node] - tree.position[ancestor])
    return bool(offset < tree.size[ancestor])


@kernel
def pivot(tree: Tree, n: int, source: int, target: int, reduced_cost: float) -> int:
    """Bring in a route, drop the one that empties, and return the number of nodes touched."""
    parent, flow, size = tree.parent, tree.flow, tree.size
    # Round the cycle, flow falls at the sources above `source` and the targets above `target`.
    step, leaving = np.iinfo(np.int64).max, -1
    apex = source
    while not _holds(tree, apex, target):
        if apex < n and flow[apex] < step:
            step, leaving = flow[apex], apex
        apex = parent[apex]
    node = target
    while node != apex:
        if node >= n and flow[node] < step:
            step, leaving = flow[node], node
        node = parent[node]

    inner, outer = (source, target) if leaving < n else (target, source)
    moved = int64(size[leaving])
    touched = _reorder(tree, inner, outer, leaving, reduced_cost if leaving < n else -reduced_cost)

    # On either side of the cycle, the flows alternate between falling and rising.
    node, change = outer, step
    while node != apex:
        flow[node] -= change
        size[node] += moved
        node, change = parent[node], -change
        touched += 1
    node, change = parent[leaving], step
    while node != apex:
        flow[node] += change
        size[node] -= moved
        node, change = parent[node], -change
        touched += 1

    # The path from the entering route up to the leaving one turns upside down.
    node, above, carried, below, change = inner, outer, step, 0, step
    while above != leaving:
        next_node, next_carried, next_below = parent[node], flow[node] - change, size[node]
        parent[node], flow[node], size[node] = above, carried, moved - below
        node, above, carried, below, change = next_node, node, next_carried, next_below, -change
    return touched


@kernel(inline="always")
def _reorder(tree: Tree, inner: int, outer: int, leaving: int, shift: float) -> int:
    """Move the subtree of `leaving`, re-rooted at `inner`, to just after `outer` in preorder."""
    parent, _, size, order, position, potential, rerooted = tree
    count, node = uint64(0), inner
    done_from = done_to = uint64(position[inner])
    while True:
        start, end = uint64(position[node]), uint64(position[node] + size[node])
        for k in range(start, done_from):
            rerooted[count + k - start] = order[k]
        count += done_from - start
        for k in range(done_to, end):
            rerooted[count + k - done_to] = order[k]
        count += end - done_to
        done_from, done_to = start, end
        if node == leaving:
            break
        node = parent[node]

    place = uint64(position[outer] + 1)
    if place <= start:
        between = start - place
        for k in range(between):
            to = end - uint64(1) - k
            order[to] = other = order[to - count]
            position[other] = to
    else:
        between = place - end
        place -= count
        for to in range(start, place):
            order[to] = other = order[to + count]
            position[other] = to
    for k in range(count):
        order[place + k] = other = rerooted[k]
        position[other] = place + k
        potential[other] += shift
    return int(int64(between + count + count))
