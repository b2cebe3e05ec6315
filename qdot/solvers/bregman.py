"""Transport regularised by a beta-potential, by Bregman projections onto rows and columns in turn.

The plan is max(x, 0) ** (1 / (beta - 1)), where x = (beta - 1) (f + g - cost) / epsilon. For
beta < 1, x is positive throughout. Beta 2 is the squared norm, and beta 1 in the limit the entropy.
"""

import math
from typing import Any

import numpy as np

from qdot.arrays import Floats
from qdot.compiling import REORDER_SUMS, kernel
from qdot.solvers.acceleration import EASY_EPSILON, Relaxation, overshoot, stages
from qdot.solvers.balanced import Balanced
from qdot.solvers.gibbs import LEAST_MASS
from qdot.solvers.progress import EXP_WORK, Progress
from qdot.solvers.simplex import least_sum
from qdot.solvers.sinkhorn import sinkhorn
from qdot.solvers.solution import Solution
from qdot.transport.problem import Problem

NEWTON_STEPS = 50


def bregman(problem: Problem, progress: Progress, *, beta: float, **settings: Any) -> Solution:
    """Minimise cost + epsilon * sum(P ** beta) / (beta (beta - 1)), for beta up to 1."""
    if beta == 1:
        # The entropy's projections have a closed form, which is Sinkhorn's step.
        return sinkhorn(problem, progress, **settings)
    return _alternate(problem, progress, beta, **settings)


def quadratic(problem: Problem, progress: Progress, **settings: Any) -> Solution:
    """Minimise cost + epsilon * sum(P ** 2) / 2. The plan is sparse.

    Each projection is onto the masses and P >= 0 at once. Dykstra's scheme with a projection of
    its own for P >= 0 has the same limit, but takes steps shorter by the share of routes in use.
    """
    return _alternate(problem, progress, 2.0, **settings)


def _alternate(
    problem: Problem,
    progress: Progress,
    beta: float,
    *,
    epsilon: float,
    epsilon_scaling: bool,
    relaxation: float | None,
    warm_start: Solution | None,
) -> Solution:
    task = Balanced(problem, matrices=4)
    a, b = np.maximum(task.a, LEAST_MASS), np.maximum(task.b, LEAST_MASS)
    share = (1 / max(task.cost.shape)) ** (beta - 1)
    task.forbid_penalties(epsilon * share)
    task.forbid_dead_routes()
    cost, least_f, least_g = task.reduced()
    first, f, g = EASY_EPSILON * task.spread / share, np.zeros(len(a)), np.zeros(len(b))
    if warm_start is not None:
        first, (f, g) = warm_start.settings.get("epsilon", epsilon), task.potentials_of(warm_start)
        f, g = f - least_f, g - least_g

    transposed, factor = np.ascontiguousarray(cost.T), Relaxation(relaxation)
    row_work, column_work = _route_work(beta) * len(b), _route_work(beta) * len(a)
    for stage, goal in stages(first if epsilon_scaling else epsilon, epsilon, progress):
        slope = (beta - 1) / stage
        progress.work += row_work * _project(cost, a, f, g, slope, beta, 1.0)[2]
        factor.restart()
        while not progress.spent:
            _, off_target, column_passes = _project(transposed, b, g, f, slope, beta, factor.factor)
            before = f.copy()
            missed, _, row_passes = _project(cost, a, f, g, slope, beta, factor.factor)
            errors = np.array([missed + off_target])
            progress.record(errors, row_passes * row_work + column_passes * column_work)
            if errors[0] <= goal:
                f = before
                break
            factor.observe(errors)
    matrix = power_plan((beta - 1) / epsilon * (f[:, None] - (cost - g)), beta)
    return task.solution(matrix, progress, (f + least_f, g + least_g))


def _route_work(beta: float) -> int:
    return {2.0: 4, 0.5: 6}.get(beta, EXP_WORK)


def power_plan(x: Floats, beta: float) -> Floats:
    return np.power(x, 1 / (beta - 1), out=np.zeros(x.shape), where=x > 0)


@kernel
def _project(
    cost: Floats, masses: Floats, f: Floats, g: Floats, slope: float, beta: float, relaxation: float
) -> tuple[float, float, int]:
    """Move f so that each row has its mass, or a little past it.

    Returns the rows' error before, their error after, and the number of passes over a row.
    """
    power, minus_g = 1 / (beta - 1), -g
    before = after = 0.0
    passes = 0
    for i in range(len(masses)):
        row, needs = cost[i], masses[i]
        # Here the best route alone carries twice the mass, which is more than any aim.
        highest = least_sum(row, minus_g) + (2 * needs) ** (beta - 1) / slope
        level = min(f[i], highest) if beta < 1 else f[i]
        has, rate = _power_sums(row, g, level, slope, power)
        before += abs(has - needs)
        aim = overshoot(has, needs, relaxation) if has < needs else needs
        first_level, first_miss = level, abs(has - aim)
        for _ in range(NEWTON_STEPS):
            passes += 1
            if abs(has - aim) <= max(1e-3 * first_miss, 1e-15 * aim):
                break
            # Newton's method on mass ** (beta - 1), which is nearly linear in the level.
            step = math.expm1((beta - 1) * math.log(aim / has)) * has / (rate * slope)
            moved = min(level + step, highest) if has > 0 else highest
            if moved == level:
                break
            level = moved
            has, rate = _power_sums(row, g, level, slope, power)
        # Mass is convex in the level, so on the way down it is the level that can safely overshoot.
        if relaxation > 1 and level < first_level:
            level += (relaxation - 1) * (level - first_level)
            has, _ = _power_sums(row, g, level, slope, power)
            passes += 1
        f[i] = level
        after += abs(has - needs)
    return before, after, passes


@kernel(fastmath=False)
def _excess(cost: float, g: float, level: float, slope: float) -> float:
    """Kept from being reordered, as it is a small difference of large numbers."""
    return slope * (level - (cost - g))


@kernel(fastmath=REORDER_SUMS)
def _power_sums(
    row: Floats, g: Floats, level: float, slope: float, power: float
) -> tuple[float, float]:
    """The sums of x ** power and x ** (power - 1) over the positive x of one row."""
    total = rate = 0.0
    if power == 1:
        for j in range(len(row)):
            x = _excess(row[j], g[j], level, slope)
            total += x if x > 0 else 0.0
            rate += 1.0 if x > 0 else 0.0
        return total, rate
    if power == -2:
        # Beta 1/2 needs no call of pow, so its loop vectorises too.
        for j in range(len(row)):
            x = _excess(row[j], g[j], level, slope)
            inverse = 1 / x if x > 0 else 0.0
            total += inverse * inverse
            rate += inverse * inverse * inverse
        return total, rate
    for j in range(len(row)):
        x = _excess(row[j], g[j], level, slope)
        if 0 < x < np.inf:
            term = x ** (power - 1)
            total, rate = total + term * x, rate + term
    return total, rate
