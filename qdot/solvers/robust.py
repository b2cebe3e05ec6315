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
from qdot.solvers.sums import distance
from qdot.transport.problem import Problem

WORK_PER_ROUTE = 4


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
    # No step lifts a route past the level at which it carries its site's whole mass.
    rise = a.max() ** (beta - 1) + b.max() ** (beta - 1)
    allowed = _safe_iterations(rise, beta, epsilon, outlier_distance)
    # A route's level is (beta - 1) theta + 1, and it carries level ** power where that is positive.
    levels = 1 - (beta - 1) / epsilon * task.network.restrict(
        problem.cost - distance_origin(problem)
    )
    rows, columns = np.empty((3, len(a))), np.empty((3, len(b)))
    progress.work += _lower(levels, np.zeros(len(a)), np.zeros(len(b)), power, rows, columns)
    error = np.inf
    while progress.iterations < allowed and error > progress.goal and not progress.spent:
        most_work = 2 * (WORK_PER_ROUTE + EXP_WORK) * levels.size
        errors = np.empty(progress.room(most_work, allowed - progress.iterations))
        done, work = _iterate(levels, a, b, beta, rows, columns, progress.goal, errors)
        progress.record(errors[:done], work)
        error = errors[done - 1]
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


@kernel
def _iterate(
    levels: Floats,
    a: Floats,
    b: Floats,
    beta: float,
    rows: Floats,
    columns: Floats,
    goal: float,
    errors: Floats,
) -> tuple[int, int]:
    """Step until `errors` is full or the goal is met. Returns the iterations and their work."""
    still_a, still_b, power = np.zeros(len(a)), np.zeros(len(b)), 1 / (beta - 1)
    work = 0
    for iteration in range(len(errors)):
        work += _lower(levels, _clamped_steps(rows, a, beta), still_b, power, rows, columns)
        work += _lower(levels, still_a, _clamped_steps(columns, b, beta), power, rows, columns)
        errors[iteration] = distance(rows[0], a) + distance(columns[0], b)
        if errors[iteration] <= goal:
            return iteration + 1, work
    return len(errors), work


@kernel
def _clamped_steps(sums: Floats, masses: Floats, beta: float) -> Floats:
    """Newton's step, but leaving no route more than its site's mass. An empty site has no other."""
    steps = np.empty(len(masses))
    for k in range(len(masses)):
        has, rate, highest = sums[0, k], sums[1, k], sums[2, k]
        newton = (beta - 1) * (has - masses[k]) / rate if rate > 0 else -np.inf
        steps[k] = max(newton, highest - masses[k] ** (beta - 1))
    return steps


@kernel
def _lower(
    levels: Floats, by_row: Floats, by_column: Floats, power: float, rows: Floats, columns: Floats
) -> int:
    """Lower the levels. Gather each site's mass, its rate of change and its highest level.

    Returns the work.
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
    return WORK_PER_ROUTE * len(by_row) * len(by_column) + EXP_WORK * used
