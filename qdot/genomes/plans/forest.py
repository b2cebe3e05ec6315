"""A plan in a form that can be changed round cycles, which is what keeps it feasible.

Nodes are the sources, then the columns. The routes in use form a forest, in which each node links
to its parent, and a list of `loose` routes, each of which closes one cycle. A link may be empty.
"""

from typing import NamedTuple

import numpy as np
from numba import int64

from qdot.arrays import Floats, Ints
from qdot.compiling import kernel, subroutine
from qdot.genomes.plans.rules import Rules, entry

LOOSE, STAMP, LENGTH, SPLIT, WORK = range(5)


class Forest(NamedTuple):
    flow: Floats  # by route
    parent: Ints  # -1 at a root
    link: Ints  # the route to the parent
    loose: Ints
    seen: Ints  # the stamp of the last climb through each node, or 0 while it has no route
    counts: Ints
    # The last cycle traced: the route that closes it, then the links above its source, then from
    # place counts[SPLIT] those above its target.
    cycle: Ints
    signs: Floats  # +1 where flow rises with that on the first route, else -1
    nodes: Ints  # whose link each route is
    sources: int
    columns: int
    dust: float

    @staticmethod
    def of(rules: Rules) -> "Forest":
        """An empty forest. Memory for the routes is only touched where they are used."""
        routes, size = len(rules.cost), rules.sources + rules.columns
        parent, link, seen, cycle, nodes = np.zeros((5, size), np.int64)
        parent[:] = -1
        flow, loose, counts = np.zeros(routes), np.empty(routes, np.int64), np.zeros(5, np.int64)
        shape = rules.sources, rules.columns, rules.dust
        return Forest(flow, parent, link, loose, seen, counts, cycle, np.ones(size), nodes, *shape)


@subroutine
def clear(forest: Forest) -> None:
    for node in range(len(forest.parent)):
        forest.flow[forest.link[node]], forest.parent[node], forest.seen[node] = 0.0, -1, 0
    for index in range(forest.counts[LOOSE]):
        forest.flow[forest.loose[index]] = 0.0
    forest.counts[LOOSE] = 0


@subroutine
def add(forest: Forest, route: int, flow: float) -> None:
    """Put more flow on a route, while loading."""
    if flow > 0 and forest.flow[route] == 0 and trace(forest, route):
        forest.loose[forest.counts[LOOSE]] = route
        forest.counts[LOOSE] += 1
    forest.flow[route] += flow


@subroutine
def load(forest: Forest, genome: Floats, weight: float) -> None:
    """Add `weight` times a plan."""
    for index in range(int64(genome[0])):
        route, flow = entry(genome, index)
        add(forest, route, weight * flow)


@subroutine
def write(forest: Forest, genome: Floats) -> None:
    """Store the plan in a genome that has room for it."""
    size, end = len(forest.parent), 1
    for index in range(size + forest.counts[LOOSE]):
        route = forest.link[index] if index < size else forest.loose[index - size]
        if (index >= size or forest.parent[index] >= 0) and forest.flow[route] > forest.dust:
            genome[end], genome[end + 1] = route, forest.flow[route]
            end += 2
    for stale in range(end, 1 + 2 * int64(genome[0])):
        genome[stale] = 0.0
    genome[0] = end // 2
    forest.counts[WORK] += end


@subroutine
def room_for_loose(forest: Forest, genome: Floats) -> int:
    return (len(genome) - 1) // 2 - (len(forest.parent) - 1)


@kernel(inline="always")
def ends(forest: Forest, route: int) -> tuple[int, int]:
    source = route // forest.columns
    return source, forest.sources + route - source * forest.columns


@subroutine
def trace(forest: Forest, route: int) -> bool:
    """Find the cycle that a route closes. If it joins two trees instead, it becomes a link."""
    parent, seen, counts = forest.parent, forest.seen, forest.counts
    source, target = ends(forest, route)
    if parent[source] == target or parent[target] == source:
        return False
    inner, outer = (target, source) if seen[target] == 0 else (source, target)
    alone = seen[inner] == 0
    counts[STAMP] += 1
    seen[source] = seen[target] = stamp = counts[STAMP]
    # Climbing from both ends in turn takes time in the cycle's length, not in the tree's depth.
    apex, here, there = -1, source, target
    while apex < 0 and not alone and max(parent[here], parent[there]) >= 0:
        if parent[here] >= 0:
            here = parent[here]
            apex = here if seen[here] == stamp else -1
            seen[here] = stamp
        here, there = there, here
    if apex < 0:
        _hang(forest, inner, outer, route, -1)
        return False

    forest.cycle[0], length = route, 1
    for start in (source, target):
        counts[SPLIT], node, sign = length, start, -1.0
        while node != apex:
            forest.cycle[length], forest.nodes[length] = forest.link[node], node
            forest.signs[length] = sign
            node, sign, length = parent[node], -sign, length + 1
    counts[LENGTH] = length
    counts[WORK] += 16 * length
    return True


@subroutine
def longest_step(forest: Forest, direction: float) -> float:
    """How far flow can go round the cycle, forwards (+1) or backwards (-1)."""
    step = np.inf
    for place in range(forest.counts[LENGTH]):
        if forest.signs[place] != direction:
            step = min(step, forest.flow[forest.cycle[place]])
    return step


@kernel(inline="always")
def flow_after(forest: Forest, place: int, step: float) -> float:
    flow = forest.flow[forest.cycle[place]] + forest.signs[place] * step
    return float(flow) if flow > forest.dust else 0.0


@subroutine
def push(forest: Forest, step: float, draw: int) -> None:
    """Send `step` round the cycle. `draw` picks the link to drop, where several are empty."""
    route, empty = forest.cycle[0], 0
    was_loose = forest.flow[route] > 0
    for place in range(forest.counts[LENGTH]):
        forest.flow[forest.cycle[place]] = flow = flow_after(forest, place, step)
        empty += place > 0 and flow == 0
    if empty and (forest.flow[route] > 0 or not was_loose):
        skip = draw % empty
        for place in range(1, forest.counts[LENGTH]):
            skip -= forest.flow[forest.cycle[place]] == 0
            if skip < 0:
                _exchange(forest, place)
                break
    stays_loose = forest.flow[route] > 0 and not empty
    if was_loose and not stays_loose:
        _unlist(forest, route)
    elif stays_loose and not was_loose:
        forest.loose[forest.counts[LOOSE]] = route
        forest.counts[LOOSE] += 1


@subroutine
def _exchange(forest: Forest, place: int) -> None:
    """Make the cycle's first route a link, in place of the one at `place`."""
    source, target = ends(forest, forest.cycle[0])
    inner, outer = (source, target) if place < forest.counts[SPLIT] else (target, source)
    _hang(forest, inner, outer, forest.cycle[0], forest.nodes[place])


@subroutine
def _unlist(forest: Forest, route: int) -> None:
    forest.counts[LOOSE] -= 1
    index = last = forest.counts[LOOSE]
    while forest.loose[index] != route:
        index -= 1
    forest.loose[index] = forest.loose[last]


@subroutine
def _hang(forest: Forest, node: int, above: int, route: int, last: int) -> None:
    """Hang `node` below `above`, turning the path up to `last`, or to the root, upside down."""
    while node >= 0:
        next_node, next_route = forest.parent[node], forest.link[node]
        forest.parent[node], forest.link[node] = above, route
        node, above, route = -1 if node == last else next_node, node, next_route
