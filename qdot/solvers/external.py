"""Exact transport by scipy: its assignment solver, and the HiGHS linear-programming solver."""

import math
import time

import numpy as np
from scipy.optimize import linear_sum_assignment, linprog
from scipy.sparse import csc_array

from qdot.limits import check_memory
from qdot.solvers.balanced import Balanced, site_potentials
from qdot.solvers.feasibility import require_feasible
from qdot.solvers.progress import Progress
from qdot.solvers.scales import typical
from qdot.solvers.solution import Solution
from qdot.transport.plan import Plan
from qdot.transport.problem import Problem

# Neither solver counts its arithmetic, so these estimates follow their running times.
LP_WORK_PER_ROUTE = 4_000
LP_BYTES_PER_ROUTE = 1_200
HIGHS_TOLERANCE = 1e-10


def hungarian(problem: Problem, progress: Progress) -> Solution:
    """Give each target one source of its own, at the least cost. All masses are equal."""
    require_feasible(problem)
    sources, targets = np.flatnonzero(problem.a), np.flatnonzero(problem.b)
    cost = problem.cost[np.ix_(sources, targets)]
    work = 8 * cost.size * math.isqrt(len(targets))
    if work > progress.max_work:
        return _no_plan(problem, progress)
    rows, columns = linear_sum_assignment(cost)
    progress.iterations, progress.work = len(targets), work
    plan = Plan(sources[rows], targets[columns], problem.b[targets[columns]], problem.shape)
    return Solution.judged(problem, plan, progress)


def lp(problem: Problem, progress: Progress) -> Solution:
    """Minimise the cost by HiGHS's dual simplex. An iteration is a pivot."""
    needed = LP_BYTES_PER_ROUTE * problem.cost.size
    check_memory(needed, "the method 'lp'", "Use the method 'exact'.")
    task = Balanced(problem)
    task.forbid_penalties()
    cost, least_f, least_g = task.reduced()
    network, (n, m) = task.network, cost.shape
    routes = np.flatnonzero(cost < np.inf)
    sites = np.column_stack([routes // m, n + routes % m]).ravel()
    constraints = csc_array((np.ones(len(sites)), sites, np.arange(0, len(sites) + 1, 2)))

    # HiGHS's tolerances are absolute, so it gets costs and masses near 1. Powers of 2 are exact.
    cost_unit, mass_unit = _power_of_2(typical(cost, 0.0)), _power_of_2(task.mass / (n + m) / 1024)
    progress.work, work_each = LP_WORK_PER_ROUTE * len(routes), len(routes) + 100 * (n + m)
    if progress.spent:
        progress.work = cost.size
        return _no_plan(problem, progress)
    result = linprog(
        cost.flat[routes] / cost_unit,
        A_eq=constraints,
        b_eq=network.masses / mass_unit,
        method="highs-ds",
        options={
            "maxiter": progress.affordable(work_each, min(progress.max_iterations, 2**31 - 1)),
            "time_limit": max(progress.deadline - time.monotonic(), 0),
            "dual_feasibility_tolerance": HIGHS_TOLERANCE,
            "presolve": False,
        },
    )
    progress.iterations = result.nit
    progress.work += result.nit * work_each
    if result.status != 0:
        return _no_plan(problem, progress)
    flows = np.maximum(result.x, 0) * mass_unit
    plan = network.plan(routes, np.rint(flows) if problem.whole_units else flows)
    duals = result.eqlin.marginals * cost_unit
    potentials = site_potentials(problem, network, duals[:n] + least_f, duals[n:] + least_g)
    return Solution.judged(problem, plan, progress, potentials)


def _power_of_2(value: float) -> float:
    return math.ldexp(1, math.frexp(value)[1])


def _no_plan(problem: Problem, progress: Progress) -> Solution:
    """scipy hands back nothing from a solve that was cut short."""
    return Solution.judged(problem, Plan([], [], [], problem.shape), progress, optimal=False)
