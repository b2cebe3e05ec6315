"""Entropic transport by Sinkhorn's alternate scaling of rows and columns."""

from functools import partial
from typing import Any, NamedTuple

import numpy as np

from qdot.arrays import Floats
from qdot.compiling import kernel
from qdot.solvers.acceleration import EASY_EPSILON, Relaxation, overshoot
from qdot.solvers.entropic import anneal, solve_entropic
from qdot.solvers.gibbs import LARGEST_SCALING, Gibbs
from qdot.solvers.newton import newton_fit
from qdot.solvers.progress import Progress
from qdot.solvers.screening import cost_range
from qdot.solvers.solution import Solution
from qdot.solvers.sums import distance, dot
from qdot.transport.problem import Problem

# Where the plan falls into parts that hardly touch, scaling crawls and Newton's method does not.
PATIENCE, NEWTON_STEPS, CG_ITERATIONS = 1_000, 30, 300


class EntropicPlan(NamedTuple):
    plan: Floats
    work: int
    converged: bool
    source_potentials: Floats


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
    anneal(gibbs, EASY_EPSILON * (dearest - cheapest), epsilon, progress, fit)
    plan = gibbs.absorb()
    plan *= mass
    error = np.abs(plan.sum(axis=1) - a).sum() + np.abs(plan.sum(axis=0) - b).sum()
    return EntropicPlan(plan, progress.work, bool(error <= tolerance * mass), gibbs.f)


def sinkhorn(
    problem: Problem, progress: Progress, *, relaxation: float | None = None, **settings: Any
) -> Solution:
    """Minimise cost + epsilon * sum(P log P), by scaling rows and columns in turn."""
    fit = partial(_scale, Relaxation(relaxation))
    return solve_entropic(problem, progress, fit, **settings)


def _scale(relaxation: Relaxation, gibbs: Gibbs, goal: float, progress: Progress) -> None:
    work_each = 2 * gibbs.cost.size + 10 * sum(gibbs.cost.shape)
    arrays = gibbs.matrix, gibbs.a, gibbs.b, gibbs.u, gibbs.v, gibbs.column_sums
    relaxation.restart()
    stalled_at = progress.iterations + PATIENCE
    while not progress.spent:
        errors = np.empty(progress.room(work_each, relaxation.window))
        done, drifted = _iterate(*arrays, relaxation.factor, goal, errors)
        progress.record(errors[:done], done * work_each)
        if errors[done - 1] <= goal:
            return
        relaxation.observe(errors[:done])
        if drifted:
            gibbs.rebuild(gibbs.epsilon, progress)
        elif relaxation.adaptive and progress.iterations >= stalled_at:
            if newton_fit(gibbs, goal, progress, CG_ITERATIONS, most_steps=NEWTON_STEPS):
                return
            gibbs.rebuild(gibbs.epsilon, progress)
            stalled_at = progress.iterations + PATIENCE


@kernel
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
    next_u, received = np.empty(n), np.empty(m)
    for iteration in range(len(errors)):
        drifted = False
        for j in range(m):
            received[j] = overshoot(v[j] * column_sums[j], b[j], relaxation)
            v[j] = received[j] / column_sums[j]
            drifted |= (v[j] > LARGEST_SCALING) | (v[j] < 1 / LARGEST_SCALING)
            column_sums[j] = 0.0
        error = distance(received, b)
        for i in range(n):
            row = matrix[i]
            row_sum = dot(row, v)
            error += abs(u[i] * row_sum - a[i])
            next_u[i] = scaling = overshoot(u[i] * row_sum, a[i], relaxation) / row_sum
            for j in range(m):
                column_sums[j] += scaling * row[j]
        errors[iteration] = error
        # The error is that of the plan before this pass, so that is the plan to keep.
        if error <= goal:
            return iteration + 1, False
        for i in range(n):
            u[i] = next_u[i]
        if drifted:
            return iteration + 1, True
    return len(errors), False
