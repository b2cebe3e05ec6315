"""The network simplex's two loops: a first basis, and pivoting to the optimum."""

from typing import Any, NamedTuple

import numpy as np
from numba import int32, int64, types, uint64
from numba.extending import intrinsic

from qdot.arrays import Floats, Ints
from qdot.compiling import kernel, subroutine
from qdot.solvers.basis import Tree, pivot, set_potentials

# A reduced cost counts as negative below this fraction of the largest potential.
ROUNDING = 2.0**-46
SHORTLIST_PER_NODE = 6
LEAST_BLOCK = 64
LARGEST = float(np.finfo(np.float64).max)


class Shortlist(NamedTuple):
    """Room for the routes that were lately brought in."""

    sources: Ints
    targets: Ints
    costs: Floats


def empty_shortlist(nodes: int) -> Shortlist:
    room = SHORTLIST_PER_NODE * nodes
    return Shortlist(np.empty(room, np.uint32), np.empty(room, np.uint32), np.empty(room))


@intrinsic  # type: ignore[untyped-decorator]
def _lesser(_: Any, first: Any, second: Any) -> Any:
    """The lesser of two floats, neither NaN. A running `min` does not vectorise, but this does."""

    def generate(context: Any, builder: Any, signature: Any, values: Any) -> Any:
        flags = "nnan", "nsz"
        return builder.select(builder.fcmp_ordered("<", *values, flags=flags), *values, flags=flags)

    return types.float64(types.float64, types.float64), generate


@kernel
def least_sum(first: Floats, second: Floats) -> float:
    """The least of first + second. Neither may hold NaN."""
    least = np.inf
    for k in range(len(first)):
        least = _lesser(first[k] + second[k], least)
    return least


@subroutine
def finite_range(cost: Floats) -> tuple[float, float]:
    """The least and the largest cost of a route that is not forbidden."""
    least = negated = np.inf
    for source in range(len(cost)):
        for target in range(cost.shape[1]):
            value = cost[source, target]
            least = _lesser(value, least)
            negated = _lesser(-value if value < np.inf else LARGEST, negated)
    return (least, -negated) if least < np.inf else (0.0, 0.0)


@subroutine
def _place_of(first: Floats, second: Floats, value: float) -> int:
    """Where first + second takes `value`."""
    place = int32(0)
    for k in range(len(first)):
        found = int32(k) if first[k] + second[k] == value else int32(0)
        place = found if found > place else place
    return int(place)


@kernel(_nrt=False)
def first_basis(cost: Floats, left: Ints, prices: Floats, parent: Ints) -> None:
    """Send each source's mass to the targets with room whose cost plus price is least.

    Writes the tree to `parent`, and uses up the masses in `left` and the `prices`.
    """
    n = len(cost)
    any_open = 0
    for source in range(n):
        while left[source] > 0:
            least = least_sum(cost[source], prices)
            while prices[any_open] == np.inf:
                any_open += 1
            target = n + (_place_of(cost[source], prices, least) if least < np.inf else any_open)
            # Whichever runs out hangs below the other. Only the last route empties both.
            if left[source] <= left[target]:
                parent[source], parent[target] = target, -1
                left[target] -= left[source]
                left[source] = 0
            else:
                parent[target] = source
                left[source] -= left[target]
                prices[target - n] = np.inf


@subroutine
def improve(
    tree: Tree, shortlist: Shortlist, cost: Floats, cap: float, most_pivots: int
) -> tuple[int, int, bool]:
    """Pivot until no route has a negative reduced cost. Returns pivots, work and whether it did.

    A sweep of the whole matrix brings in the best route of each source and remembers it. Between
    sweeps, only that shortlist is priced.
    """
    n, m = cost.shape
    potential = tree.potential
    target_potential = potential[n:]
    sources, targets, costs = shortlist
    room = len(costs)
    # The more nodes, the more a pivot costs, and the more routes are worth comparing for one.
    block = max(LEAST_BLOCK, (n + m) // 16)
    listed = pivots = work = int64(0)
    while True:
        threshold = -ROUNDING * set_potentials(tree, cost, cap)
        pivots_before = pivots
        for source in range(n):
            least = least_sum(cost[source], target_potential)
            if least - potential[source] < threshold:
                if pivots >= most_pivots:
                    set_potentials(tree, cost, cap)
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
            end = min(start + block, count)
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
