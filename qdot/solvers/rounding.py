"""Moving an approximate plan onto the exact masses."""

from dataclasses import replace

import numpy as np

from qdot.arrays import Floats
from qdot.solvers.balanced import Balanced
from qdot.solvers.network import Network
from qdot.solvers.solution import Solution
from qdot.transport.problem import Problem

ROUNDING_ERROR = 1e-15


def rounded(solution: Solution) -> Solution:
    """The rounding of Altschuler, Weed and Rigollet: take off what is over, and share out the rest.

    It makes the plan feasible, not optimal, so `converged` stays as it was.
    """
    problem = solution.problem
    task = Balanced(problem, matrices=4)
    task.forbid_penalties()
    matrix = task.restrict_plan(solution.plan)
    matrix *= (task.a / np.maximum(matrix.sum(axis=1), task.a))[:, None]
    matrix *= task.b / np.maximum(matrix.sum(axis=0), task.b)
    unsent, unmet = _deficits(task, matrix)
    work = 8 * matrix.size
    if min(unsent.sum(), unmet.sum()) > ROUNDING_ERROR:
        if task.has_forbidden:
            work += _route_deficits(task, matrix)
        else:
            matrix += np.outer(unsent, unmet / unmet.sum())
    plan = task.plan(matrix)
    return replace(
        solution,
        plan=plan,
        cost=problem.cost_of(plan),
        marginal_error=problem.marginal_error(plan),
        work=solution.work + work,
    )


def _deficits(task: Balanced, matrix: Floats) -> tuple[Floats, Floats]:
    return np.maximum(task.a - matrix.sum(axis=1), 0), np.maximum(task.b - matrix.sum(axis=0), 0)


def _route_deficits(task: Balanced, matrix: Floats) -> int:
    """Send the deficits by exact transport, as sharing them out would use forbidden routes.

    Where the allowed routes cannot carry them, more of the plan is freed until they can.
    """
    work = 0
    while True:
        unsent, unmet = _deficits(task, matrix)
        missing = unmet.sum()
        network = Network(Problem(unsent * (missing / unsent.sum()), unmet, task.cost))
        cost = network.restrict(task.cost)
        vertex = network.solve(cost)
        work += vertex.work
        allowed = np.isfinite(cost.flat[vertex.routes])
        if vertex.flows[~allowed].sum() <= 8 * ROUNDING_ERROR or not matrix.any():
            matrix += network.plan(vertex.routes[allowed], vertex.flows[allowed]).toarray()
            return work
        matrix *= max(1 - missing, 0) if missing < 0.5 else 0
