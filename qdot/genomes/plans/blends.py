"""Mixes of plans, with no more routes than they need."""

from typing import NamedTuple

import numpy as np
from numba import int64

from qdot.arrays import Floats, Ints
from qdot.compiling import kernel
from qdot.genomes.plans.forest import (
    LENGTH,
    LOOSE,
    Forest,
    clear,
    exchange,
    load,
    trace,
    unlist,
    write,
)

# Relative to the terms that it came from, a sum this small is 0.
NEGLIGIBLE = 1e-11


class Workshop(NamedTuple):
    """Room for combining one cycle more than there are sums to keep."""

    effects: Floats  # (sums + 1, cycles): of each cycle on each sum, then on the cost
    sizes: Floats  # of the terms of each sum
    mixes: Floats  # (cycles, cycles)
    cycles: Ints  # (cycles, nodes): whose links each runs over, after their number
    signs: Floats  # likewise
    change: Floats  # by node

    @staticmethod
    def of(forest: Forest, sums: int) -> "Workshop":
        square, paths = (sums + 1, sums + 1), (sums + 1, len(forest.parent))
        small = np.zeros(square), np.zeros(sums + 1), np.zeros(square)
        return Workshop(*small, np.zeros(paths, np.int64), np.zeros(paths), np.zeros(paths[1]))


@kernel(_nrt=False)
def blend(
    forest: Forest,
    shop: Workshop,
    cost: Floats,
    weights: Floats,
    kept: Ints,
    plans: Floats,
    picks: Ints,
    shares: Floats,
    most_loose: int,
    downhill: bool,
    children: Floats,
) -> None:
    """Make each child from the `shares` of its `picks` among the plans.

    Routes are then closed until `most_loose` are left beyond a tree, without changing the totals
    of the `kept` rows of weights. Each is closed the way that lowers the cost if `downhill`, and
    else the way that moves less mass.
    """
    for row in range(len(children)):
        for part in range(picks.shape[1]):
            if shares[row, part] > 0:
                load(forest, plans[picks[row, part]], shares[row, part])
        while forest.counts[LOOSE] > most_loose:
            _trace_cycles(forest, shop, cost, weights, kept)
            _find_neutral_mix(shop)
            _close_one(forest, shop, shop.mixes[0], downhill)
        write(forest, children[row])
        clear(forest)


@kernel(_nrt=False)
def _trace_cycles(
    forest: Forest, shop: Workshop, cost: Floats, weights: Floats, kept: Ints
) -> None:
    """Record the cycles of the last few loose routes."""
    count = len(shop.sizes)
    for which in range(count):
        trace(forest, forest.loose[forest.counts[LOOSE] - 1 - which])
        shop.cycles[which, 0] = length = forest.counts[LENGTH]
        for place in range(1, length):
            shop.cycles[which, place] = forest.nodes[place]
            shop.signs[which, place] = forest.signs[place]
        for row in range(count):
            values = weights[kept[row]] if row < len(kept) else cost
            effect, size = 0.0, shop.sizes[row] if which else 0.0
            for place in range(length):
                value = values[forest.cycle[place]]
                effect, size = effect + forest.signs[place] * value, size + abs(value)
            shop.effects[row, which], shop.sizes[row] = effect, size


@kernel(_nrt=False)
def _find_neutral_mix(shop: Workshop) -> None:
    """Make the first mix one that changes no sum, by elimination with pivoting."""
    mixes, count = shop.mixes, len(shop.sizes)
    for mix in range(count):
        for which in range(count):
            mixes[mix, which] = mix == which
    left = count
    for row in range(count - 1):
        pivot, largest = -1, NEGLIGIBLE * shop.sizes[row]
        for mix in range(left):
            effect = _dot(shop.effects[row], mixes[mix])
            if abs(effect) > abs(largest):
                pivot, largest = mix, effect
        if pivot >= 0:
            left -= 1
            for which in range(count):
                mixes[pivot, which], mixes[left, which] = mixes[left, which], mixes[pivot, which]
            for mix in range(left):
                ratio = _dot(shop.effects[row], mixes[mix]) / largest
                for which in range(count):
                    mixes[mix, which] -= ratio * mixes[left, which]


@kernel(_nrt=False)
def _close_one(forest: Forest, shop: Workshop, mix: Floats, downhill: bool) -> None:
    """Send flow round the mix of cycles until a route empties, and drop that route."""
    flow, cycles, change, last = forest.flow, shop.cycles, shop.change, forest.counts[LOOSE] - 1
    for which in range(len(mix)):
        for place in range(1, cycles[which, 0]):
            change[cycles[which, place]] += mix[which] * shop.signs[which, place]

    # Each is how far flow can go, then the cycle and the place on it where a route empties.
    forwards = backwards = np.inf, int64(0), int64(0)
    for which in range(len(mix)):
        for place in range(cycles[which, 0]):
            node = cycles[which, place]
            rate = change[node] if place else mix[which]
            reach = flow[forest.link[node] if place else forest.loose[last - which]] / abs(rate)
            if rate < -NEGLIGIBLE and reach < forwards[0]:
                forwards = reach, which, place
            elif rate > NEGLIGIBLE and reach < backwards[0]:
                backwards = reach, which, place
    ahead = _dot(shop.effects[-1], mix) <= 0 if downhill else forwards[0] <= backwards[0]
    step, closing, emptied = forwards if ahead else (-backwards[0], backwards[1], backwards[2])

    for which in range(len(mix)):
        route = forest.loose[last - which]
        flow[route] = max(flow[route] + step * mix[which], 0.0)
        for place in range(1, cycles[which, 0]):
            node = cycles[which, place]
            flow[forest.link[node]] = max(flow[forest.link[node]] + step * change[node], 0.0)
            change[node] = 0.0
    route = forest.loose[last - closing]
    flow[forest.link[cycles[closing, emptied]] if emptied else route] = 0.0
    if emptied:
        trace(forest, route)
        exchange(forest, emptied)
    unlist(forest, route)


@kernel(_nrt=False)
def _dot(first: Floats, second: Floats) -> float:
    total = 0.0
    for index in range(len(first)):
        total += first[index] * second[index]
    return total
