"""Routes that iterative methods are better off without.

A penalty cost such as 1e16 drowns the other costs in rounding errors. A route that is allowed but
that no plan can use makes scaling converge like 1 / iterations.
"""

import numpy as np

from qdot.arrays import Bools, Floats
from qdot.compiling import kernel
from qdot.solvers.network import Network

# A penalty is this many times what any cycle of ordinary routes can cost.
PENALTY_MARGIN = 10


def support_within(network: Network, allowed: Bools) -> Bools | None:
    """The routes of some plan that keeps to the allowed ones, or None if there is no such plan."""
    vertex = network.solve((~allowed).astype(np.float64))
    used = np.zeros(network.shape, bool)
    used.flat[vertex.routes] = vertex.flows > 0
    return None if (used & ~allowed).any() else used


def without_penalties(network: Network, cost: Floats, epsilon: float = 0.0) -> Floats:
    """Forbid routes so dear that no optimum uses them, even one blurred by `epsilon`."""
    while True:
        cheapest, dearest, _ = cost_range(cost)
        split = cheapest + 1e-3 * (dearest - cheapest)
        ordinary, penalty = (value - cheapest for value in _either_side(cost, split))
        cycle = sum(cost.shape) * max(ordinary, 10 * epsilon)
        if not 0 < ordinary < np.inf or not PENALTY_MARGIN * cycle < penalty < np.inf:
            return cost
        if support_within(network, cost <= split) is None:
            return cost
        cost = np.where(cost <= split, cost, np.inf)


def without_dead_routes(network: Network, cost: Floats) -> Floats:
    """Forbid the routes that carry nothing in every plan."""
    from scipy.sparse import block_array, csr_array
    from scipy.sparse.csgraph import connected_components

    allowed = np.isfinite(cost)
    used = support_within(network, allowed)
    if used is None:
        return cost
    # Mass can be moved onto a route only around a cycle that takes it off routes in use.
    moves = block_array([[None, csr_array(allowed)], [csr_array(used.T), None]])
    _, group = connected_components(moves, connection="strong")
    live = group[: len(cost), None] == group[len(cost) :]
    # A mass too small for the simplex to see has no route in use, yet must go somewhere.
    live[~used.any(axis=1)] = True
    live[:, ~used.any(axis=0)] = True
    return np.where(live, cost, np.inf)


@kernel(fastmath={"nnan", "nsz"})
def cost_range(cost: Floats) -> tuple[float, float, bool]:
    """The least and the largest finite cost, and whether any route is forbidden."""
    cheapest, dearest, top = np.inf, -np.inf, -np.inf
    for i in range(cost.shape[0]):
        for j in range(cost.shape[1]):
            value = cost[i, j]
            finite = value if value < np.inf else -np.inf
            cheapest = value if value < cheapest else cheapest
            dearest = finite if finite > dearest else dearest
            top = value if value > top else top
    return cheapest, dearest, top == np.inf


@kernel(fastmath={"nnan", "nsz"})
def _either_side(cost: Floats, split: float) -> tuple[float, float]:
    """The largest cost up to `split`, and the least above it."""
    below, above = -np.inf, np.inf
    for i in range(cost.shape[0]):
        for j in range(cost.shape[1]):
            low = cost[i, j] if cost[i, j] <= split else -np.inf
            high = cost[i, j] if cost[i, j] > split else np.inf
            below = low if low > below else below
            above = high if high < above else above
    return below, above
