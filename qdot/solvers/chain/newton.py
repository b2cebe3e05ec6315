"""Newton's step for the duals of a chain, in time linear in the number of steps.

The Hessian couples every step with every other, but only through the Markov chain that the agents
follow. So the steps can be eliminated one by one from the last, as in a Riccati recursion, with a
matrix of states by states for what lies ahead. All is scaled by the root of each state's mass.
"""

from collections.abc import Sequence
from typing import NamedTuple

import numpy as np

from qdot.arrays import Floats, Ints
from qdot.compiling import kernel
from qdot.solvers.chain.costs import Move
from qdot.solvers.chain.kernels import EXP_WORK, least_cost
from qdot.solvers.chain.messages import Messages

NEGLIGIBLE_LOG = -45.0


class RouteTable(NamedTuple):
    """The routes of all the moves, at the costs that the kernels use."""

    spans: Ints  # (move): its first route, and the one after its last
    source: Ints
    target: Ints
    cost: Floats


def route_table(moves: Sequence[Move]) -> RouteTable:
    spans, parts, count = {}, [], 0
    for move in dict.fromkeys(moves):
        source, target, cost = move.routes()
        parts.append((source, target, cost - sum(map(least_cost, move.axes))))
        spans[move], count = (count, count + len(cost)), count + len(cost)
    columns = map(np.concatenate, zip(*parts, strict=True))
    return RouteTable(np.array([spans[move] for move in moves]), *columns)


@kernel(fastmath={"contract"})
def newton_step(
    routes: RouteTable,
    epsilon: float,
    messages: Messages,
    gradient: Floats,
    damping: Floats,
    change: Floats,
) -> int:
    """Solve (Hessian + diag(damping)) change = gradient, and return the work done.

    The arrays hold one value a state and step. Where `damping` is inf, `change` is given.
    """
    first, scaling, before, after, scratch = messages
    steps, most = len(first) - 1, scratch.shape[1]

    # Only the states that hold mass take part. They are numbered from 0 within each step.
    slot, place, root = np.empty(first[-1], np.int64), np.empty(first[-1], np.int64), gradient * 0
    held, free, links = np.zeros(steps, np.int64), 0, 0
    for step in range(steps):
        for k in range(first[step], first[step + 1]):
            log_mass, slot[k] = before[k] + scaling[k] + after[k], -1
            if log_mass > NEGLIGIBLE_LOG:
                slot[k], place[first[step] + held[step]] = held[step], k
                root[k] = np.exp(log_mass / 2)
                held[step] += 1
                free += damping[k] < np.inf
        if step:
            links += routes.spans[step - 1, 1] - routes.spans[step - 1, 0]

    # A link is a route's mass over the roots of the masses at its ends.
    tail, head, link = np.empty(links, np.int32), np.empty(links, np.int32), np.empty(links)
    first_link, links = np.zeros(steps + 1, np.int64), 0
    for step in range(steps - 1):
        for route in range(routes.spans[step, 0], routes.spans[step, 1]):
            i, j = first[step] + routes.source[route], first[step + 1] + routes.target[route]
            if slot[i] >= 0 and slot[j] >= 0:
                log_mass = before[i] + scaling[i] - routes.cost[route] / epsilon
                log_mass += scaling[j] + after[j]
                if log_mass > 2 * NEGLIGIBLE_LOG:
                    tail[links], head[links] = slot[i], slot[j]
                    link[links] = np.exp(log_mass) / (root[i] * root[j])
                    links += link[links] > 1e-17
        first_link[step + 1] = links
    first_link[steps] = links
    work = EXP_WORK * (len(link) + len(root))

    # What lies ahead costs y' ahead y / 2 + slope' y, where y is the mean change so far.
    ahead, half = np.zeros((most, most)), np.zeros((most, most))
    slope, carried = np.zeros(most), np.zeros(most)
    gains, row = np.empty((free, most)), 0
    for step in range(steps - 1, -1, -1):
        n, m = held[step], held[min(step + 1, steps - 1)]
        span = range(first_link[step], first_link[step + 1])
        half[:n, :m], carried[:n] = 0.0, 0.0
        for k in span:
            _add(half, tail[k], link[k], ahead, head[k], m)
            carried[tail[k]] += link[k] * slope[head[k]]
        for i in range(n):
            for j in range(m):
                ahead[j, i] = half[i, j]
        half[:n, :n] = 0.0
        for k in span:
            _add(half, tail[k], link[k], ahead, head[k], n)
        ahead, half, slope, carried = half, ahead, carried, slope
        work += len(span) * (n + m) + 3 * n * n

        for i in range(n):
            ahead[i, i] += 1
        for i in range(n):
            k = place[first[step] + i]
            own = change[k] * root[k]
            if damping[k] < np.inf:
                pivot = max(ahead[i, i], 0.0) + damping[k] / root[k] ** 2
                own = (gradient[k] / root[k] - slope[i]) / pivot
                change[k] = own / root[k]
            if own:
                for j in range(n):
                    slope[j] += own * ahead[i, j]
            if damping[k] < np.inf:
                for j in range(n):
                    gains[row, j] = ahead[i, j] / pivot
                for j in range(n):
                    _add(ahead, j, -gains[row, j] * pivot, gains, row, n)
                row, work = row + 1, work + n * n
        for i in range(n):
            ahead[i, i] -= 1

    mean, carried[:] = slope, 0.0
    for step in range(steps):
        mean, carried = carried, mean
        for i in range(held[step] - 1, -1, -1):
            k = place[first[step] + i]
            if damping[k] < np.inf:
                row -= 1
                for j in range(held[step]):
                    change[k] -= gains[row, j] * mean[j] / root[k]
            mean[i] += change[k] * root[k]
        carried[:] = 0.0
        for k in range(first_link[step], first_link[step + 1]):
            carried[head[k]] += link[k] * mean[tail[k]]
    return int(work)


@kernel(inline="always")
def _add(into: Floats, row: int, factor: float, matrix: Floats, other: int, length: int) -> None:
    for k in range(length):
        into[row, k] += factor * matrix[other, k]
