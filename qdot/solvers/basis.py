"""The spanning tree that the network simplex pivots on.

Nodes are the n sources, then the targets. Each node but the root stands for the route to its
parent. A tour goes down and up every route, and each node knows the step at which the tour enters
it. A subtree is then one stretch of steps, so "is x below y" is one comparison. A pivot only cuts
the tour in four places and joins it anew: two straight loops over the nodes, which vectorise.
"""

from typing import NamedTuple

import numpy as np
from numba import int64, uint32, uint64

from qdot.arrays import Floats, Ints
from qdot.compiling import subroutine

RUN = 128
MOST_FLOW = 2**63 - 1


class Tree(NamedTuple):
    parent: Ints  # -1 at the root
    flow: Ints  # on the route to the parent
    span: Ints  # the steps that the tour spends in the subtree: two a node
    entry: Ints  # the first of those steps
    order: Ints  # the nodes, parents first, as of the last `set_potentials`; then room to sort them
    potential: Floats  # a route's reduced cost is cost - potential[source] + potential[target]


def empty_tree(parent: Ints) -> Tree:
    nodes = len(parent)
    # The narrower the steps, the more of them fit a vector instruction.
    entry: Ints = np.empty(nodes, np.int16 if 2 * nodes < 2**15 else np.int32)
    span, order = np.empty(nodes, np.uint32), np.empty(2 * nodes, np.uint32)
    return Tree(parent, np.empty(nodes, np.int64), span, entry, order, np.empty(nodes))


@subroutine
def arrange(tree: Tree, supply: Ints) -> None:
    """Work out the flows and the tour from the parents alone."""
    parent, flow, span, entry, order, _ = tree
    nodes = len(parent)
    leaves_first, waiting = order[:nodes], order[nodes:]
    for node in range(nodes):
        waiting[node], span[node], flow[node] = 0, 2, supply[node]
    for node in range(nodes):
        if parent[node] >= 0:
            waiting[parent[node]] += 1
    count = 0
    for node in range(nodes):
        leaves_first[count] = node
        count += waiting[node] == 0
    for k in range(nodes - 1):
        node = leaves_first[k]
        above = parent[node]
        entry[node] = span[above] - 1  # counted from the parent's, for now
        span[above] += span[node]
        flow[above] -= flow[node]
        waiting[above] -= 1
        if waiting[above] == 0:
            leaves_first[count] = above
            count += 1
    entry[leaves_first[nodes - 1]] = 0
    for k in range(nodes - 2, -1, -1):
        node = leaves_first[k]
        entry[node] += entry[parent[node]]


@subroutine
def set_potentials(tree: Tree, cost: Floats, cap: float) -> float:
    """Make every tree route's reduced cost 0, and return the largest potential in size."""
    parent, _, _, entry, order, potential = tree
    n, nodes = len(cost), len(parent)
    for step in range(len(order)):
        order[step] = nodes
    for node in range(nodes):
        order[uint32(entry[node])] = node
        # Fetched in a loop of their own, the costs arrive from memory side by side.
        above = parent[node]
        if above >= 0:
            value = cost[node, above - n] if node < n else cost[above, node - n]
            value = value if value < cap else cap
            potential[node] = value if node < n else -value
    count = uint64(0)
    for step in range(len(order)):
        order[count] = node = order[step]
        count += uint64(node < nodes)

    potential[order[0]] = largest = 0.0
    for k in range(1, nodes):
        node = order[k]
        potential[node] = value = potential[node] + potential[uint32(parent[node])]
        largest = abs(value) if abs(value) > largest else largest
    return largest


@subroutine
def pivot(tree: Tree, n: int, source: int, target: int, reduced_cost: float) -> int:
    """Bring in a route, drop the one that empties, and return the work that this took."""
    parent, flow, span, entry, _, _ = tree
    # Round the cycle, flow falls at the sources above `source` and the targets above `target`.
    # Nodes are unsigned, which spares numba its check for negative indices.
    amount, leaving = MOST_FLOW, uint32(0)
    apex, falls = uint32(source), True
    while uint32(entry[target] - entry[apex]) >= span[apex]:
        if falls & (flow[apex] < amount):
            amount, leaving = flow[apex], apex
        apex, falls = uint32(parent[apex]), not falls
    node, falls = uint32(target), True
    while node != apex:
        if falls & (flow[node] < amount):
            amount, leaving = flow[node], node
        node, falls = uint32(parent[node]), not falls

    inner, outer = uint32(source), uint32(target)
    if leaving >= n:
        inner, outer, reduced_cost = outer, inner, -reduced_cost
    moved, work = int64(span[leaving]), len(parent) // 2
    _shift(tree, leaving, reduced_cost)
    start = _rejoin(tree, inner, outer, leaving)

    # On either side of the cycle, the flows alternate between falling and rising.
    node, change = outer, amount
    while node != apex:
        above = uint32(parent[node])
        flow[node], span[node] = flow[node] - change, span[node] + moved
        node, change, work = above, -change, work + 1
    node, change = uint32(parent[leaving]), amount
    while node != apex:
        above = uint32(parent[node])
        flow[node], span[node] = flow[node] + change, span[node] - moved
        node, change, work = above, -change, work + 1

    # The path from the entering route up to the leaving one turns upside down. The tour now enters
    # each of its nodes at the step where it used to come back from the one below.
    node, above, carried, below, change = inner, outer, amount, 0, amount
    while above != leaving:
        next_node, next_carried = uint32(parent[node]), flow[node] - change
        next_below = int64(span[node])
        next_start = entry[node] + next_below + 1 - moved
        parent[node], flow[node], span[node], entry[node] = above, carried, moved - below, start
        node, above, carried, change = next_node, node, next_carried, -change
        below, start = next_below, next_start
    return work


@subroutine
def _shift(tree: Tree, top: int, by: float) -> None:
    """Add to the potentials in the subtree of `top`."""
    entry, potential, step = tree.entry, tree.potential, tree.entry.dtype.type
    first, span, nodes = int64(entry[top]), int64(tree.span[top]), uint64(len(entry))
    if span == 2:
        potential[top] += by
        return
    # A small subtree has no node in most runs of nodes, which takes little time to see.
    small, beyond = span * RUN < len(entry), first + span
    begin, run, low, high = uint64(0), uint64(RUN) if small else nodes, step(first), step(beyond)
    while begin < nodes:
        end, inside = begin + run if begin + run < nodes else nodes, step(not small)
        for k in range(begin, end if small else begin):
            inside = step(inside | step((low <= entry[k]) & (entry[k] < high)))
        for k in range(begin, end if inside else begin):
            potential[k] += by if (first <= entry[k]) & (entry[k] < beyond) else 0.0
        begin = end


@subroutine
def _rejoin(tree: Tree, inner: int, outer: int, leaving: int) -> int:
    """Move the stretch of the tour below `leaving` to below `outer`.

    The stretch is turned so that it begins at `inner`. Returns its new first step.
    """
    span, entry, step = tree.span, tree.entry, tree.entry.dtype.type
    first, moved = int64(entry[leaving]), int64(span[leaving])
    last, turn, join = first + moved - 1, int64(entry[inner]), int64(entry[outer])

    # Three pieces move: the stretch up to the turn, the rest of it, and the steps that it passes.
    # A step moves by the sum of the changes at the cuts before it.
    start = join + 1 if join < first else join + 1 - moved
    head, tail = start - first + last - 1 - turn, start - turn
    if join < first:
        cuts, by = (join, first, turn, last), (moved, head - moved, tail - head, -tail)
    else:
        cuts, by = (first, turn, last, join), (head, tail - head, -moved - tail, moved)
    a, b, c, d = step(cuts[0]), step(cuts[1]), step(cuts[2]), step(cuts[3])
    p, q, r, s, zero = step(by[0]), step(by[1]), step(by[2]), step(by[3]), step(0)
    for k in range(len(entry)):
        # Each sum is narrowed again, or numba would work in 64 bits.
        old = entry[k]
        new = step(old + (p if old > a else zero))
        new = step(new + (q if old > b else zero))
        new = step(new + (r if old > c else zero))
        entry[k] = new + (s if old > d else zero)
    return int(start)
