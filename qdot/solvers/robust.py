"""Transport that outliers cannot drag along: by a beta-potential, or by capping the cost."""

import math

import numpy as np

from qdot.arrays import Floats
from qdot.compiling import kernel
from qdot.errors import InputError
from qdot.solvers.balanced import Balanced
from qdot.solvers.bregman import power_plan
from qdot.solvers.exact import exact
from qdot.solvers.progress import EXP_WORK, UNLIMITED, Progress
from qdot.solvers.scales import distance_origin
from qdot.solvers.solution import Solution
from qdot.transport.problem import Problem


def truncated(problem: Problem, progress: Progress, *, outlier_distance: float) -> Solution:
    """Exact transport on ROBOT's cost, in which no route is dearer than `outlier_distance`."""
    cap = outlier_distance + distance_origin(problem)
    capped = np.where(problem.cost < np.inf, np.minimum(problem.cost, cap), np.inf)
    return exact(problem, progress, capped)


def beta_robust(
    problem: Problem, progress: Progress, *, beta: float, epsilon: float, outlier_distance: float
) -> Solution:
    """Nakamura's Algorithm 5: one clamped Newton step for the rows, then one for the columns.

    A step can bring a route only so much nearer to opening. The loop ends before one that costs
    `outlier_distance` could open, so such routes carry exactly nothing, and the masses are missed.
    """
    task = Balanced(problem, matrices=3)
    a, b, power = task.a, task.b, 1 / (beta - 1)
    # The level at which one route carries a site's whole mass.
    full_a, full_b = a ** (beta - 1), b ** (beta - 1)
    allowed = _safe_iterations(full_a.max() + full_b.max(), beta, epsilon, outlier_distance)
    # A route's level is (beta - 1) theta + 1, and it carries level ** power where that is positive.
    levels = 1 - (beta - 1) / epsilon * task.network.restrict(
        problem.cost - distance_origin(problem)
    )
    rows, columns = np.empty((3, len(a))), np.empty((3, len(b)))
    still_a, still_b = np.zeros(len(a)), np.zeros(len(b))

    def lower(by_row: Floats, by_column: Floats) -> int:
        return 4 * levels.size + EXP_WORK * _lower(levels, by_row, by_column, power, rows, columns)

    progress.work += lower(still_a, still_b)
    while progress.iterations < allowed and not progress.spent:
        work = lower(_clamped_step(rows, a, full_a, power), still_b)
        work += lower(still_a, _clamped_step(columns, b, full_b, power))
        error = np.abs(rows[0] - a).sum() + np.abs(columns[0] - b).sum()
        progress.record(np.array([error]), work)
        if error <= progress.goal:
            break
    return task.solution(power_plan(levels, beta), progress)


def _safe_iterations(rise: float, beta: float, epsilon: float, outlier_distance: float) -> int:
    """Proposition 1: how often a level can gain `rise` before an outlier's route reaches 0."""
    depth = (beta - 1) * outlier_distance / epsilon - 1
    # The margin keeps the inequality strict under rounding.
    count = math.floor(min(depth / rise * (1 - 1e-9), UNLIMITED))
    if count < 1:
        largest = (beta - 1) * outlier_distance / (1 + rise)
        raise InputError(
            f"with outlier_distance {outlier_distance:g} and beta {beta:g}, epsilon {epsilon:g} "
            f"allows no iteration. Bring epsilon well below {largest:.3g}, or raise the others."
        )
    return count


def _clamped_step(sums: Floats, masses: Floats, full: Floats, power: float) -> Floats:
    """Newton's step, but leaving no route more than its site's mass. An empty site has no other."""
    has, rate, highest = sums
    newton = np.full(len(masses), -np.inf)
    with np.errstate(over="ignore"):
        np.divide(has - masses, power * rate, out=newton, where=rate > 0)
    np.maximum(newton, highest - full, out=newton)
    return newton


@kernel
def _lower(
    levels: Floats, by_row: Floats, by_column: Floats, power: float, rows: Floats, columns: Floats
) -> int:
    """Lower the levels. Gather each site's mass, its rate of change and its highest level.

    Returns the number of routes in use.
    """
    rows.fill(0.0)
    columns.fill(0.0)
    used = 0
    for i in range(len(by_row)):
        for j in range(len(by_column)):
            levels[i, j] = level = levels[i, j] - by_row[i] - by_column[j]
            if level > 0:
                rate = level ** (power - 1)
                rows[0, i] += rate * level
                rows[1, i] += rate
                rows[2, i] = max(rows[2, i], level)
                columns[0, j] += rate * level
                columns[1, j] += rate
                columns[2, j] = max(columns[2, j], level)
                used += 1
    return used
