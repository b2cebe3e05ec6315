"""Entropic transport by Sinkhorn's alternate scaling of rows and columns."""

from collections.abc import Callable
from functools import partial
from typing import Any, NamedTuple

import numpy as np

from qdot.arrays import Floats
from qdot.compiling import REORDER_SUMS, kernel
from qdot.solvers.acceleration import Relaxation, overshoot, stages
from qdot.solvers.balanced import Balanced
from qdot.solvers.gibbs import LARGEST_SCALING, Gibbs
from qdot.solvers.progress import Progress
from qdot.solvers.screening import cost_range
from qdot.solvers.solution import Solution
from qdot.transport.problem import Problem

# Brings a plan within an error of its masses, or as near as the caps allow.
Fit = Callable[[Gibbs, float, Progress], None]
# Scaling converges in a few iterations at this fraction of the costs' spread.
EASY_EPSILON = 1 / 16


class EntropicPlan(NamedTuple):
    plan: Floats
    work: int
    converged: bool


def entropic_plan(
    cost: Floats,
    a: Floats,
    b: Floats,
    epsilon: float,
    *,
    tolerance: float = 1e-9,
    iterations: int = 100_000,
) -> EntropicPlan:
    """Sinkhorn on bare arrays, unchecked: masses are positive and balanced, and a plan exists.

    `cost` may hold inf. `tolerance` is the marginal error as a fraction of the mass.
    """
    progress, mass = Progress(tolerance, iterations), b.sum()
    cheapest, dearest, _ = cost_range(cost)
    gibbs = Gibbs(cost, a / a.sum(), b / mass)
    fit = partial(_scale, Relaxation())
    _anneal(gibbs, EASY_EPSILON * (dearest - cheapest), epsilon, progress, fit)
    plan = gibbs.absorb()
    plan *= mass
    error = np.abs(plan.sum(axis=1) - a).sum() + np.abs(plan.sum(axis=0) - b).sum()
    return EntropicPlan(plan, progress.work, bool(error <= tolerance * mass))


def sinkhorn(
    problem: Problem, progress: Progress, *, relaxation: float | None = None, **settings: Any
) -> Solution:
    """Minimise cost + epsilon * sum(P log P), by scaling rows and columns in turn."""
    fit = partial(_scale, Relaxation(relaxation))
    return solve_entropic(problem, progress, fit, **settings)


def solve_entropic(
    problem: Problem,
    progress: Progress,
    fit: Fit,
    *,
    epsilon: float,
    epsilon_scaling: bool,
    warm_start: Solution | None,
) -> Solution:
    """What Sinkhorn's and Newton's methods share: everything but `fit`."""
    task = Balanced(problem)
    task.forbid_penalties(epsilon)
    task.forbid_dead_routes()
    first, g = EASY_EPSILON * task.spread, None
    if warm_start is not None:
        first = warm_start.settings.get("epsilon", epsilon)
        g = task.potentials_of(warm_start)[1]
    gibbs = Gibbs(task.cost, task.a, task.b, g)
    _anneal(gibbs, first if epsilon_scaling else epsilon, epsilon, progress, fit)
    return task.solution(gibbs.absorb(), progress, (gibbs.f, gibbs.g))


def _anneal(gibbs: Gibbs, first: float, last: float, progress: Progress, fit: Fit) -> None:
    for epsilon, goal in stages(first, last, progress):
        gibbs.rebuild(epsilon, progress)
        fit(gibbs, goal, progress)


def _scale(relaxation: Relaxation, gibbs: Gibbs, goal: float, progress: Progress) -> None:
    work_each = 2 * gibbs.cost.size + 10 * sum(gibbs.cost.shape)
    arrays = gibbs.matrix, gibbs.a, gibbs.b, gibbs.u, gibbs.v, gibbs.column_sums
    relaxation.restart()
    while not progress.spent:
        errors = np.empty(progress.room(work_each, relaxation.window))
        done, drifted = _iterate(*arrays, relaxation.factor, goal, errors)
        progress.record(errors[:done], done * work_each)
        if errors[done - 1] <= goal:
            return
        relaxation.observe(errors[:done])
        if drifted:
            gibbs.rebuild(gibbs.epsilon, progress)


@kernel(fastmath=REORDER_SUMS)
def _iterate(
    matrix: Floats,
    a: Floats,
    b: Floats,
    u: Floats,
    v: Floats,
    column_sums: Floats,
    relaxation: float,
    goal: float,
    errors: Floats,
) -> tuple[int, bool]:
    """Scale columns, then rows, until `errors` is full, the goal is met or v drifts out of range.

    Each row is read from memory once: it is summed, and added to the columns while in cache.
    Returns the iterations done and whether v drifted.
    """
    n, m = matrix.shape
    next_u = np.empty(n)
    for iteration in range(len(errors)):
        error, drifted = 0.0, False
        for j in range(m):
            aim = overshoot(v[j] * column_sums[j], b[j], relaxation)
            v[j] = aim / column_sums[j]
            error += abs(aim - b[j])
            drifted |= (v[j] > LARGEST_SCALING) | (v[j] < 1 / LARGEST_SCALING)
            column_sums[j] = 0.0
        for i in range(n):
            total = 0.0
            for j in range(m):
                total += matrix[i, j] * v[j]
            error += abs(u[i] * total - a[i])
            next_u[i] = scaling = overshoot(u[i] * total, a[i], relaxation) / total
            for j in range(m):
                column_sums[j] += scaling * matrix[i, j]
        errors[iteration] = error
        # The error is that of the plan before this pass, so that is the plan to keep.
        if error <= goal:
            return iteration + 1, False
        for i in range(n):
            u[i] = next_u[i]
        if drifted:
            return iteration + 1, True
    return len(errors), False
