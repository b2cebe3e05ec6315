"""The network simplex's two loops: a first basis, and pivoting to the optimum."""

import numpy as np
from numba import int32, int64, uint64

from qdot.arrays import Floats, Ints
from qdot.compiling import kernel
from qdot.solvers.basis import Tree, pivot, set_potentials

# A reduced cost counts as negative below this fraction of the largest potential.
ROUNDING = 2.0**-46
SHORTLIST_PER_NODE = 6
BLOCK = 64


@kernel(fastmath={"nnan", "nsz"})
def least_sum(first: Floats, second: Floats) -> float:
    """The least of first + second. Neither holds NaN, which lets the loop vectorise."""
    least = np.inf
    for k in range(len(first)):
        value = first[k] + second[k]
        least = value if value < least else least
    return least


@kernel
def _place_of(first: Floats, second: Floats, value: float) -> int:
    """Where first + second takes `value`."""
    place = int32(0)
    for k in range(len(first)):
        place = max(place, int32(k) if first[k] + second[k] == value else int32(0))
    return int(place)


@kernel
def first_basis(cost: Floats, supply: Ints, parent: Ints) -> None:
    """Send each source's mass to the cheapest targets with room, writing the tree to `parent`."""
    n, m = cost.shape
    left = supply.copy()
    closed = np.zeros(m)
    any_open = 0
    for source in range(n):
        while left[source] > 0:
            least = least_sum(cost[source], closed)
            while closed[any_open]:
                any_open += 1
            target = n + (_place_of(cost[source], closed, least) if least < np.inf else any_open)
            # Whichever runs out hangs below the other. Only the last route empties both.
            if left[source] <= left[target]:
                parent[source], parent[target] = target, -1
                left[target] -= left[source]
                left[source] = 0
            else:
                parent[target] = source
                left[source] -= left[target]
                closed[target - n] = np.inf


@kernel
def improve(tree: Tree, cost: Floats, cap: float, most_pivots: int) -> tuple[int, int, bool]:
    """Pivot until no route has a negative reduced cost. Returns pivots, work and whether it did.

    A sweep of the whole matrix brings in the best route of each source and remembers it. Between
    sweeps, only that shortlist is priced.
    """
    n, m = cost.shape
    potential = tree.potential
    target_potential = potential[n:]
    room = SHORTLIST_PER_NODE * (n + m)
    sources, targets, costs = np.empty(room, np.uint32), np.empty(room, np.uint32), np.empty(room)
    listed = pivots = work = 0
    while True:
        threshold = -ROUNDING * set_potentials(tree, cost, cap)
        pivots_before = pivots
        for source in range(n):
            least = least_sum(cost[source], target_potential)
            if least - potential[source] < threshold:
                if pivots >= most_pivots:
                    return pivots, work, False
                column = _place_of(cost[source], target_potential, least)
                least -= potential[source]
                work += m + pivot(tree, n, source, n + column, least)
                # Potentials may have grown by as much, and their rounding errors with them.
                pivots, threshold = pivots + 1, threshold + ROUNDING * least
                slot = listed % room
                sources[slot], targets[slot], costs[slot] = source, n + column, cost[source, column]
                listed += 1
        work += n * m
        if pivots == pivots_before:
            return pivots, work, True

        count = min(listed, room)
        start = quiet = 0
        # The next sweep works the potentials out afresh, so their errors cannot pile up.
        last = min(most_pivots, pivots + 8 * room)
        while quiet < count and pivots < last:
            end = min(start + BLOCK, count)
            best, least = -1, threshold
            for k in range(uint64(start), uint64(end)):
                reduced = costs[k] - potential[sources[k]] + potential[targets[k]]
                if reduced < least:
                    best, least = int64(k), reduced
            work += 2 * (end - start)
            quiet += end - start
            if best >= 0:
                work += pivot(tree, n, int64(sources[best]), int64(targets[best]), least)
                pivots, threshold, quiet = pivots + 1, threshold + ROUNDING * least, 0
            start = end if end < count else 0
