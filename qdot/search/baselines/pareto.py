"""NSGA-II's order for two objectives (Deb and others, 2002), in time n log n."""

import numpy as np

from qdot.arrays import Floats, Ints
from qdot.compiling import kernel


def pareto_order(first: Floats, second: Floats) -> Ints:
    """Rows from best to worst: by front, then the less crowded, then the earlier. Low is good."""
    by_value = np.lexsort([second, first])
    front = fronts(first, second, by_value)
    along = by_value[np.argsort(front[by_value], kind="stable")]
    room = np.empty(len(front))
    room[along] = _room(first[along], front[along]) + _room(second[along], front[along])
    return np.lexsort([-room, front])


@kernel
def fronts(first: Floats, second: Floats, by_value: Ints) -> Ints:
    """0 for rows that none dominates, 1 for those that only they dominate, and so on.

    In the order `by_value`, a front dominates a row exactly if its latest member does.
    """
    front, latest, found = np.empty_like(by_value), np.empty_like(by_value), 0
    for row in by_value:
        low, high = 0, found
        while low < high:
            middle = (low + high) // 2
            rival = latest[middle]
            tied = second[rival] == second[row]
            if second[rival] < second[row] or (tied and first[rival] < first[row]):
                low = middle + 1
            else:
                high = middle
        front[row], latest[low], found = low, row, max(found, low + 1)
    return front


def _room(values: Floats, front: Ints) -> Floats:
    """The distance between each row's two neighbours, over its front's extent. Ends get inf."""
    starts = np.flatnonzero(np.diff(front, prepend=-1))
    ends = np.append(starts[1:], len(front)) - 1
    extent = np.abs(values[ends] - values[starts])
    room = np.abs(np.roll(values, -1) - np.roll(values, 1)) / np.where(extent, extent, 1)[front]
    room[starts] = room[ends] = np.inf
    return room
