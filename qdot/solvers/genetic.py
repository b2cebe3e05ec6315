"""GeneticOT, as Chen and Rivera wrote it: a baseline that stalls above the optimum."""

import numpy as np

from qdot.arrays import Floats, Ints
from qdot.compiling import kernel
from qdot.limits import check_memory
from qdot.solvers.balanced import Balanced
from qdot.solvers.progress import Progress
from qdot.solvers.scales import LEAST_COST, cost_scale
from qdot.solvers.solution import Solution
from qdot.solvers.sums import dot
from qdot.transport.problem import Problem


def genetic(
    problem: Problem,
    progress: Progress,
    *,
    family: int,
    mates: int,
    perturbations: int,
    generations: int,
    seed: int,
) -> Solution:
    """Breed plans from the independent one: average two, perturb, keep the cheapest children.

    Every plan is feasible, so the error is the best plan's relative excess over the optimum. The
    exact solve behind that only judges: it guides nothing, and is not counted as work.
    """
    task, rng = Balanced(problem), np.random.default_rng(seed)
    cost, (n, m), mates = task.reduced()[0], task.cost.shape, min(mates, family)
    needed = 8 * family * (2 * cost.size + 5 * mates * perturbations + family)
    check_memory(needed, f"a family of {family:,} plans", "Lower family or perturbations.")
    vertex = task.network.solve(cost)
    optimum = (vertex.flows * cost.flat[vertex.routes]).sum() / task.mass
    yardstick = max(optimum, LEAST_COST * cost_scale(problem))

    parents = np.tile(np.outer(task.a, task.b), (family, 1, 1))
    children, costs = np.empty(parents.shape), np.zeros(family)
    moves, excess = (family, mates, perturbations), np.inf
    while progress.iterations < generations and excess > progress.goal and not progress.spent:
        partners = rng.permuted(np.tile(np.arange(family), (family, 1)), axis=1)[:, :mates].copy()
        corners, shares = rng.integers(0, (n, n, m, m), (*moves, 4)), rng.random(moves)
        _breed(cost, parents, partners, corners, shares, children, costs)
        parents, children = children, parents
        excess = max(costs.min() - optimum, 0) / yardstick
        progress.record(np.array([excess]), family * mates * (3 * cost.size + 20 * perturbations))
    best = parents[costs.argmin()].copy()
    return task.solution(best, progress, optimal=excess <= progress.tolerance)


@kernel
def _breed(
    cost: Floats,
    parents: Floats,
    partners: Ints,
    corners: Ints,
    shares: Floats,
    children: Floats,
    costs: Floats,
) -> None:
    """Keep the cheapest children, as many as there are parents, and their costs."""
    n, m = cost.shape
    child, dearest = np.empty((n, m)), 0
    costs.fill(np.inf)
    for person in range(len(parents)):
        for mate in range(partners.shape[1]):
            first, second = parents[person], parents[partners[person, mate]]
            for i in range(n):
                for j in range(m):
                    child[i, j] = (first[i, j] + second[i, j]) / 2
            _perturb(child, corners[person, mate], shares[person, mate])
            total = dot(child.ravel(), cost.ravel())
            if total < costs[dearest]:
                costs[dearest] = total
                for i in range(n):
                    for j in range(m):
                        children[dearest, i, j] = child[i, j]
                for other in range(len(costs)):
                    dearest = other if costs[other] > costs[dearest] else dearest


@kernel
def _perturb(plan: Floats, corners: Ints, shares: Floats) -> None:
    """Move a share of the mass that can be moved around each rectangle of routes."""
    for move in range(len(shares)):
        i, other_i = corners[move, 0], corners[move, 1]
        j, other_j = corners[move, 2], corners[move, 3]
        if i != other_i and j != other_j:
            mass = shares[move] * min(plan[i, j], plan[other_i, other_j])
            plan[i, j] -= mass
            plan[other_i, other_j] -= mass
            plan[i, other_j] += mass
            plan[other_i, j] += mass
