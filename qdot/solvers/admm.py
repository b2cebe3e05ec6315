"""Unregularised transport by ADMM, on the primal or on the dual linear program.

Both forms are arranged so that the cost enters only through a min or a max with it. Forbidden
routes then need no special case, and an iteration is one pass over the routes.
"""

from collections.abc import Callable
from typing import Any, NamedTuple

import numpy as np

from qdot.arrays import Floats
from qdot.compiling import REORDER_SUMS, kernel
from qdot.solvers.balanced import Balanced
from qdot.solvers.progress import Progress
from qdot.solvers.scales import LEAST_COST, typical
from qdot.solvers.solution import Solution
from qdot.transport.problem import Problem

WORK_PER_ROUTE = 8
ITERATIONS_BETWEEN_CHECKS = 20


class State(NamedTuple):
    cost: Floats
    a: Floats
    b: Floats
    plan: Floats  # never negative
    multiplier: Floats  # one a route
    f: Floats
    g: Floats
    # Sums of the matrix that the next linear system needs, gathered during the last pass.
    rows: Floats
    columns: Floats


Start = Callable[[Floats, Floats, float], tuple[Floats, Floats]]
Iterate = Callable[[State, float, float, Floats], None]


def admm_primal(problem: Problem, progress: Progress, **settings: Any) -> Solution:
    """Minimise the cost, with one copy of the plan that meets the masses and one that is >= 0."""

    def start(plan: Floats, prices: Floats, rho: float) -> tuple[Floats, Floats]:
        return prices, plan - prices / rho

    return _solve(problem, progress, start, _iterate_primal, **settings)


def admm_dual(problem: Problem, progress: Progress, **settings: Any) -> Solution:
    """Maximise the dual value. The plan is the multiplier of f + g <= cost."""

    def start(plan: Floats, prices: Floats, rho: float) -> tuple[Floats, Floats]:
        return plan.copy(), prices - plan / rho

    return _solve(problem, progress, start, _iterate_dual, **settings)


def _solve(
    problem: Problem,
    progress: Progress,
    start: Start,
    iterate: Iterate,
    *,
    rho: float,
    step_size: float,
    warm_start: Solution | None,
) -> Solution:
    """Iterate until the marginal error and the duality gap are both within the tolerance."""
    task = Balanced(problem, matrices=6)
    task.forbid_penalties()
    cost, least_f, least_g = task.reduced()
    plan, f, g = np.zeros(cost.shape), np.zeros(len(task.a)), np.zeros(len(task.b))
    if warm_start is not None:
        plan = np.where(cost < np.inf, task.restrict_plan(warm_start.plan), 0)
        f, g = task.potentials_of(warm_start)
        f, g = f - least_f, g - least_g
    multiplier, summed = start(plan, np.minimum(f[:, None] + g, cost), rho)
    state = State(cost, task.a, task.b, plan, multiplier, f, g, summed.sum(1), summed.sum(0))

    least_cost, optimal = LEAST_COST * typical(cost, 0.0), False
    work_each = WORK_PER_ROUTE * cost.size
    progress.work += work_each
    while not optimal and not progress.spent:
        errors = np.empty(progress.room(work_each, ITERATIONS_BETWEEN_CHECKS))
        iterate(state, rho, step_size, errors)
        progress.record(errors, len(errors) * work_each)
        if errors[-1] <= progress.goal:
            value, bound = _value_and_bound(state)
            progress.work += 2 * cost.size
            optimal = abs(value - bound) <= progress.tolerance * max(value, least_cost)
    return task.solution(plan, progress, (f + least_f, g + least_g), optimal)


@kernel(fastmath=REORDER_SUMS)
def _iterate_primal(state: State, rho: float, step_size: float, errors: Floats) -> None:
    """The multiplier is that of "the copies agree", plus the cost: a price for each route."""
    cost, a, b, plan, price, f, g, rows, columns = state
    n, m = cost.shape
    x, y, received = np.empty(n), np.empty(m), np.empty(m)
    for iteration in range(len(errors)):
        # The free copy is plan - price / rho + x[i] + y[j]. Its own sums fix x and y.
        sum_x = sum_y = total = 0.0
        for i in range(n):
            x[i] = f[i] / rho + a[i]
            sum_x, total = sum_x + x[i], total + rows[i]
        for j in range(m):
            y[j] = g[j] / rho + b[j]
            sum_y += y[j]
        total = (total + m * sum_x + n * sum_y) / (n + m + 1)
        for j in range(m):
            free_sum = (columns[j] + n * y[j] + sum_x - total) / (n + 1)
            y[j] -= free_sum
            g[j] += step_size * rho * (b[j] - free_sum)
            columns[j] = received[j] = 0.0
        error = 0.0
        for i in range(n):
            free_sum = (rows[i] + m * x[i] + sum_y - total) / (m + 1)
            f[i] += step_size * rho * (a[i] - free_sum)
            shift, row, sent = x[i] - free_sum, 0.0, 0.0
            for j in range(m):
                free = plan[i, j] - price[i, j] / rho + shift + y[j]
                mass = max(free + (price[i, j] - cost[i, j]) / rho, 0.0)
                new_price = price[i, j] + step_size * rho * (free - mass)
                plan[i, j], price[i, j] = mass, new_price
                row, sent = row + (mass - new_price / rho), sent + mass
                columns[j] += mass - new_price / rho
                received[j] += mass
            rows[i] = row
            error += abs(sent - a[i])
        for j in range(m):
            error += abs(received[j] - b[j])
        errors[iteration] = error


@kernel(fastmath=REORDER_SUMS)
def _iterate_dual(state: State, rho: float, step_size: float, errors: Floats) -> None:
    """The plan is what the multiplier would be after a step of size 1, which is never negative."""
    cost, a, b, plan, flow, f, g, rows, columns = state
    n, m = cost.shape
    received = np.empty(m)
    for iteration in range(len(errors)):
        sum_f = sum_g = error = 0.0
        for j in range(m):
            sum_g += g[j]
        for i in range(n):
            f[i] = (a[i] / rho + rows[i] - sum_g) / m
            sum_f += f[i]
        for j in range(m):
            g[j] = (b[j] / rho + columns[j] - sum_f) / n
            columns[j] = received[j] = 0.0
        for i in range(n):
            potential, row, sent = f[i], 0.0, 0.0
            for j in range(m):
                mass = max(flow[i, j] + rho * (potential + g[j] - cost[i, j]), 0.0)
                # The cost less the constraint's slack.
                price = potential + g[j] + (flow[i, j] - mass) / rho
                new_flow = _flush(flow[i, j] + step_size * (mass - flow[i, j]))
                plan[i, j], flow[i, j] = mass, new_flow
                row, sent = row + (price - new_flow / rho), sent + mass
                columns[j] += price - new_flow / rho
                received[j] += mass
            rows[i] = row
            error += abs(sent - a[i])
        for j in range(m):
            error += abs(received[j] - b[j])
        errors[iteration] = error


@kernel(inline="always")
def _flush(flow: float) -> float:
    """An unused route's flow decays for ever, and subnormal numbers are slow."""
    return flow if abs(flow) > 1e-100 else 0.0


@kernel
def _value_and_bound(state: State) -> tuple[float, float]:
    """What the plan costs, and what the targets' potentials prove that any plan does."""
    cost, a, b, plan, _, _, g, _, _ = state
    value = bound = 0.0
    for i in range(len(a)):
        least = np.inf
        for j in range(len(b)):
            least = min(least, cost[i, j] - g[j])
            value += plan[i, j] * cost[i, j] if plan[i, j] > 0 else 0.0
        bound += a[i] * least
    for j in range(len(b)):
        bound += b[j] * g[j]
    return value, bound
