"""Unregularised transport by ADMM, on the primal or on the dual linear program.

Both forms are arranged so that the cost enters only through a min or a max with it. Forbidden
routes then need no special case, and an iteration is one pass over the routes.
"""

from collections.abc import Callable
from typing import Any, NamedTuple

import numpy as np

from qdot.arrays import Floats
from qdot.compiling import kernel
from qdot.solvers.balanced import Balanced
from qdot.solvers.progress import Progress
from qdot.solvers.scales import LEAST_COST, typical
from qdot.solvers.simplex import least_sum
from qdot.solvers.solution import Solution
from qdot.solvers.sums import distance, dot, total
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


@kernel
def _iterate_primal(state: State, rho: float, step_size: float, errors: Floats) -> None:
    """The multiplier is that of "the copies agree", plus the cost: a price for each route."""
    cost, a, b, plan, prices, f, g, rows, columns = state
    (n, m), per_rho, step = cost.shape, 1 / rho, step_size * rho
    y, summed, received = np.empty(m), np.empty(m), np.empty(m)
    for iteration in range(len(errors)):
        # The free copy is plan - prices / rho + x[i] + y[j], where its own sums fix x and y.
        sum_x, sum_y = total(f) / rho + total(a), total(g) / rho + total(b)
        moved = (total(rows) + m * sum_x + n * sum_y) / (n + m + 1)
        for j in range(m):
            y[j] = g[j] / rho + b[j]
            free_sum = (columns[j] + n * y[j] + sum_x - moved) / (n + 1)
            y[j] -= free_sum
            g[j] += step * (b[j] - free_sum)
            columns[j] = received[j] = 0.0
        error = 0.0
        for i in range(n):
            x = f[i] / rho + a[i]
            free_sum = (rows[i] + m * x + sum_y - moved) / (m + 1)
            x -= free_sum
            f[i] += step * (a[i] - free_sum)
            for j in range(m):
                free = plan[i, j] - prices[i, j] * per_rho + x + y[j]
                mass = max(free + (prices[i, j] - cost[i, j]) * per_rho, 0.0)
                price = prices[i, j] + step * (free - mass)
                plan[i, j], prices[i, j], summed[j] = mass, price, mass - price * per_rho
            error += _gather(state, i, summed, received)
        errors[iteration] = error + distance(received, b)


@kernel
def _iterate_dual(state: State, rho: float, step_size: float, errors: Floats) -> None:
    """The plan is what the multiplier would be after a step of size 1, which is never negative."""
    cost, a, b, plan, flows, f, g, rows, columns = state
    (n, m), per_rho = cost.shape, 1 / rho
    summed, received = np.empty(m), np.empty(m)
    for iteration in range(len(errors)):
        sum_g = total(g)
        for i in range(n):
            f[i] = (a[i] / rho + rows[i] - sum_g) / m
        sum_f, error = total(f), 0.0
        for j in range(m):
            g[j] = (b[j] / rho + columns[j] - sum_f) / n
            columns[j] = received[j] = 0.0
        for i in range(n):
            potential = f[i]
            for j in range(m):
                mass = max(flows[i, j] + rho * (potential + g[j] - cost[i, j]), 0.0)
                cost_less_slack = potential + g[j] + (flows[i, j] - mass) * per_rho
                flow = flows[i, j] + step_size * (mass - flows[i, j])
                # An unused route's flow would decay for ever, and subnormal numbers are slow.
                flow = flow if abs(flow) > 1e-100 else 0.0
                plan[i, j], flows[i, j], summed[j] = mass, flow, cost_less_slack - flow * per_rho
            error += _gather(state, i, summed, received)
        errors[iteration] = error + distance(received, b)


@kernel(inline="always")
def _gather(state: State, source: int, summed: Floats, received: Floats) -> float:
    """Add one row to the sums. Returns the mass by which its source is missed."""
    sent = state.plan[source]
    state.rows[source] = total(summed)
    for j in range(len(sent)):
        state.columns[j] += summed[j]
        received[j] += sent[j]
    return float(abs(total(sent) - state.a[source]))


@kernel
def _value_and_bound(state: State) -> tuple[float, float]:
    """What the plan costs, and what the targets' potentials prove that any plan does."""
    cost, a, b, plan, _, _, g, _, _ = state
    value, bound, minus_g = 0.0, dot(b, g), -g
    for i in range(len(a)):
        bound += a[i] * least_sum(cost[i], minus_g)
        for j in range(len(b)):
            value += plan[i, j] * cost[i, j] if plan[i, j] > 0 else 0.0
    return value, bound
