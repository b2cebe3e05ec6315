"""Mixes of plans, with no more routes than they need.

The routes of a mix are numbered afresh as edges. Some form a forest over the sources and columns,
and each of the rest is loose: it closes one cycle. Among one cycle more than there are sums to
keep, some combination changes no sum, and flow can go round it until an edge is empty.
"""

from typing import NamedTuple

import numpy as np
from numba import int64, uint32, uint64

from qdot.arrays import Floats, Ints
from qdot.compiling import kernel, subroutine
from qdot.genomes.plans.rules import Rules, entry

# Relative to the terms that it came from, a sum this small is 0.
NEGLIGIBLE = 1e-11


class Edges(NamedTuple):
    """Indices are unsigned, which spares numba its check for negative ones."""

    of_route: Ints  # 1 + its edge, or 0
    route: Ints
    source: Ints
    target: Ints  # as a node, after the sources
    loose: Ints
    flow: Floats
    rate: Floats
    values: Floats  # (sums + 1, edges): the terms of each sum, then the cost

    @staticmethod
    def of(rules: Rules, most: int, sums: int) -> "Edges":
        most = min(most, len(rules.cost))
        route, source, target, loose = np.empty((4, most), np.uint32)
        figures = np.empty(most), np.zeros(most), np.empty((sums + 1, most))
        return Edges(np.zeros(len(rules.cost), np.uint32), route, source, target, loose, *figures)


class Cycles(NamedTuple):
    parent: Ints  # of each node; a root is its own
    link: Ints  # the edge to the parent
    mark: Ints
    edges: Ints  # (cycles, nodes): the loose one first. Flow rises on those at even places.
    lengths: Ints  # 0 where a cycle must be traced again
    effects: Floats  # (cycles, sums + 1)
    sizes: Floats  # of the terms of each sum
    mixes: Floats  # (cycles, cycles + sums + 1): amounts of the cycles, then their effects

    @staticmethod
    def of(rules: Rules, sums: int) -> "Cycles":
        nodes, count = rules.sources + rules.columns, sums + 1
        parent, link, mark = np.empty((3, nodes), np.uint32)
        paths = np.empty((count, nodes), np.uint32), np.zeros(count, np.uint64)
        figures = np.empty((count, count)), np.empty(count), np.empty((count, 2 * count))
        return Cycles(parent, link, mark, *paths, *figures)


@kernel(_nrt=False)
def blend(
    rules: Rules,
    edges: Edges,
    cycles: Cycles,
    kept: Ints,
    cost: Floats,
    plans: Floats,
    picks: Ints,
    shares: Floats,
    most_loose: int,
    downhill: bool,
    children: Floats,
) -> int:
    """Make each child from the `shares` of its `picks` among the plans, and return the work.

    Routes are then closed until `most_loose` are left beyond a tree, without changing the totals
    of the `kept` features. Each is closed the way that lowers `cost` if `downhill`, and else the
    way that moves less mass.
    """
    work = 0
    for row in range(len(children)):
        count = _gather(rules, edges, plans, picks[row], shares[row])
        loose = _span(edges, cycles, count)
        if loose > most_loose:
            for term in range(len(kept) + 1):
                values, size = rules.weights[kept[term]] if term < len(kept) else cost, 0.0
                for edge in range(count):
                    edges.values[term, edge] = values[edges.route[edge]]
                    size = max(size, abs(edges.values[term, edge]))
                cycles.sizes[term] = size
            work += _thin(edges, cycles, loose, most_loose, downhill)
        end = 1
        for edge in range(count):
            edges.of_route[edges.route[edge]] = 0
            if edges.flow[edge] > rules.dust:
                children[row, end], children[row, end + 1] = edges.route[edge], edges.flow[edge]
                end += 2
        children[row, 0], work = end // 2, work + 16 * count
    return work


@subroutine
def _gather(rules: Rules, edges: Edges, plans: Floats, picks: Ints, shares: Floats) -> int:
    count = 0
    for part in range(len(picks)):
        plan = plans[picks[part]]
        for index in range(int64(plan[0]) if shares[part] > 0 else 0):
            route, flow = entry(plan, index)
            if edges.of_route[route] == 0 and flow > 0:
                edges.route[count], edges.flow[count] = route, 0.0
                edges.source[count] = route // rules.columns
                edges.target[count] = rules.sources + route % rules.columns
                edges.of_route[route] = count = count + 1
            if flow > 0:
                edges.flow[edges.of_route[route] - 1] += shares[part] * flow
    return count


@subroutine
def _span(edges: Edges, cycles: Cycles, count: int) -> int:
    """Grow the forest, and return the number of loose edges."""
    leader, size, loose = cycles.mark, cycles.edges[0], 0
    for node in range(len(leader)):
        cycles.parent[node], leader[node], size[node] = node, node, 1
    for edge in range(count):
        inner, outer = edges.source[edge], edges.target[edge]
        small, large = inner, outer
        while leader[small] != small:
            small = leader[small]
        while leader[large] != large:
            large = leader[large]
        if small == large:
            edges.loose[loose], loose = edge, loose + 1
            continue
        if size[small] > size[large]:
            small, large, inner, outer = large, small, outer, inner
        leader[small], size[large] = large, size[large] + size[small]
        _hang(cycles.parent, cycles.link, inner, outer, uint32(edge), len(leader))
    return loose


@subroutine
def _thin(edges: Edges, cycles: Cycles, loose: int, most_loose: int, downhill: bool) -> int:
    _, _, source, target, waiting, flow, rate, values = edges
    parent, link, mark, paths, lengths, effects, sizes, mixes = cycles
    count, stamp, work = len(lengths), 0, 0
    for node in range(len(mark)):
        mark[node] = 0
    for which in range(count):
        paths[which, 0], lengths[which] = waiting[loose - 1 - which], 0
    for remaining in range(loose, most_loose, -1):
        for which in range(count):
            if lengths[which] == 0:
                stamp, first = stamp + 2, paths[which, 0]
                length = _trace(
                    parent, link, mark, stamp, source[first], target[first], paths[which]
                )
                lengths[which] = length
                for term in range(count):
                    effect = 0.0
                    for k in range(uint64(length)):
                        rising, falling = paths[which, 2 * k], paths[which, 2 * k + 1]
                        effect += values[term, rising] - values[term, falling]
                    effects[which, term] = effect
        _find_neutral_mix(effects, sizes, mixes)

        for which in range(count):
            work += 16 * int64(lengths[which])
            for k in range(lengths[which]):
                rate[paths[which, 2 * k]] += mixes[0, which]
                rate[paths[which, 2 * k + 1]] -= mixes[0, which]
        direction = -1.0 if mixes[0, -1] > 0 else 1.0
        speed, leaving = _first_to_empty(paths, lengths, flow, rate, direction)
        if not downhill:
            other_speed, other = _first_to_empty(paths, lengths, flow, rate, -direction)
            leaving = other if other_speed > speed else leaving
        step, closing, falls = -flow[leaving] / rate[leaving], 0, False
        for which in range(count):
            found = 0
            for k in range(uint64(2) * lengths[which]):
                edge = paths[which, k]
                flow[edge], rate[edge] = max(flow[edge] + step * rate[edge], 0.0), 0.0
                found = int64(k) + 1 if edge == leaving else found
            if found:
                closing, falls, lengths[which] = which, found % 2 == 0, 0
        flow[leaving], entering = 0.0, paths[closing, 0]

        if entering != leaving:
            lower = (
                source[leaving] if parent[source[leaving]] == target[leaving] else target[leaving]
            )
            inner, outer = source[entering], target[entering]
            # From the entering edge's source, a path crosses each falling edge source first.
            if (lower == source[leaving]) != falls:
                inner, outer = outer, inner
            _hang(parent, link, inner, outer, entering, int64(lower))
        paths[closing, 0] = waiting[max(remaining - 1 - count, 0)]
    return work


@subroutine
def _trace(
    parent: Ints, link: Ints, mark: Ints, stamp: int, source: int, target: int, path: Ints
) -> int:
    """Write the links between two nodes to `path`, and return half the cycle's length."""
    here, there, mark[source], mark[target] = source, target, stamp, stamp + 1
    while True:
        apex = here = parent[here]
        if mark[here] == stamp + 1:
            break
        mark[here] = stamp
        apex = there = parent[there]
        if mark[there] == stamp:
            break
        mark[there] = stamp + 1
    falling, rising = uint64(1), uint64(2)
    for node in (source, target):
        place, other = falling, rising
        while node != apex:
            path[place], node = link[node], parent[node]
            place, other = other, place + uint64(2)
        falling, rising = (place, other) if place % uint64(2) else (other, place)
    return int(rising // uint64(2))


@subroutine
def _find_neutral_mix(effects: Floats, sizes: Floats, mixes: Floats) -> None:
    """Make the first mix one that changes no sum, by elimination with pivoting."""
    left = count = len(sizes)
    for mix in range(count):
        for k in range(count):
            mixes[mix, k], mixes[mix, count + k] = mix == k, effects[mix, k]
    for term in range(count - 1):
        pivot, column = 0, count + term
        for mix in range(1, left):
            pivot = mix if abs(mixes[mix, column]) > abs(mixes[pivot, column]) else pivot
        if abs(mixes[pivot, column]) > NEGLIGIBLE * sizes[term]:
            left -= 1
            for k in range(2 * count):
                mixes[pivot, k], mixes[left, k] = mixes[left, k], mixes[pivot, k]
            for mix in range(left):
                ratio = mixes[mix, column] / mixes[left, column]
                for k in range(2 * count):
                    mixes[mix, k] -= ratio * mixes[left, k]


@subroutine
def _first_to_empty(
    paths: Ints, lengths: Ints, flow: Floats, rate: Floats, direction: float
) -> tuple[float, int]:
    """The edge that loses the largest part of its flow, after that part."""
    fastest, first = 0.0, paths[0, 0]
    for which in range(len(lengths)):
        for k in range(uint64(2) * lengths[which]):
            edge = paths[which, k]
            speed = (-direction * rate[edge] - NEGLIGIBLE) / (flow[edge] + 1e-290)
            first, fastest = edge if speed > fastest else first, max(fastest, speed)
    return fastest, first


@subroutine
def _hang(parent: Ints, link: Ints, node: int, above: int, edge: int, last: int) -> None:
    """Hang `node` below `above`, turning the path up to `last`, or to the root, upside down."""
    while True:
        next_node, next_edge = parent[node], link[node]
        parent[node], link[node] = above, edge
        if node == last or next_node == node:
            return
        node, above, edge = next_node, node, next_edge
