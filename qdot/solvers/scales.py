"""Sizes measured on a problem, so that default settings suit it in any units."""

from collections.abc import Mapping
from typing import Any

import numpy as np

from qdot.arrays import Floats
from qdot.transport.problem import Problem

SAMPLED_ROWS = 256
# A gap is relative to the cost, or to this fraction of a typical route where the optimum is 0.
LEAST_COST = 1e-3


def cost_scale(problem: Problem, _: Mapping[str, Any] | None = None) -> float:
    """What a typical route costs beyond the best of its source and target, penalties aside."""
    from qdot.solvers.balanced import Balanced

    task = Balanced(problem)
    task.forbid_penalties()
    noise = 1e-13 * np.abs(task.cost.min(axis=0)).max()
    return typical(task.reduced()[0], noise)


def cost_per_share(problem: Problem, _: Mapping[str, Any]) -> float:
    """The cost scale over a typical site's share of the mass."""
    return cost_scale(problem) * _sites(problem)


def share_per_cost(problem: Problem, others: Mapping[str, Any]) -> float:
    return 1 / cost_per_share(problem, others)


def bregman_scale(problem: Problem, others: Mapping[str, Any]) -> float:
    """The cost scale over the slope of the beta-potential at a typical site's share."""
    return float(cost_scale(problem) * _sites(problem) ** (others.get("beta", 1) - 1))


def typical_distance(problem: Problem, _: Mapping[str, Any]) -> float:
    return typical(distances_of(problem), 0.0)


def outlier_distance(problem: Problem, others: Mapping[str, Any]) -> float:
    return float(others.get("outlier_distance") or 4 * typical_distance(problem, others))


def distances_of(problem: Problem) -> Floats:
    """The costs, raised so that none is negative."""
    cheapest = problem.cost.min()
    return problem.cost - cheapest if cheapest < 0 else problem.cost


def typical(matrix: Floats, noise: float) -> float:
    """The median of the finite entries above `noise`, or 1 if there are none."""
    for rows in matrix[:: max(1, len(matrix) // SAMPLED_ROWS)], matrix:
        values = rows[(rows > noise) & (rows < np.inf)]
        if len(values):
            middle = (len(values) - 1) // 2
            return float(np.partition(values, middle)[middle])
    return 1.0


def _sites(problem: Problem) -> int:
    return int(max(np.count_nonzero(problem.a), np.count_nonzero(problem.b)))
