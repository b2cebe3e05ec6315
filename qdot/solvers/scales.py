"""Sizes measured on a problem, so that default settings suit it in any units."""

import math
from collections.abc import Mapping
from typing import TYPE_CHECKING, Any

import numpy as np

from qdot.arrays import Floats
from qdot.transport.problem import Problem

if TYPE_CHECKING:
    from qdot.solvers.balanced import Balanced

SAMPLED_ROWS = 256
# A gap is relative to the cost, or to this fraction of a typical route where the optimum is 0.
LEAST_COST = 1e-3
# In typical distances. Much less, and `beta` must stop before it has served the inliers.
USUAL_OUTLIER_DISTANCE = 8.0


def cost_scale(problem: Problem, _: Mapping[str, Any] | None = None) -> float:
    """What a typical route costs beyond the best of its source and target, penalties aside."""
    task = _screened(problem)
    noise = 1e-13 * np.abs(task.cost.min(axis=0)).max()
    return typical(task.reduced()[0], noise)


def cost_per_share(problem: Problem, _: Mapping[str, Any]) -> float:
    """The cost scale over a typical site's share of the mass."""
    return cost_scale(problem) * _sites(problem)


def cost_per_mass(problem: Problem, others: Mapping[str, Any]) -> float:
    """The norm of the reduced costs over that of a sparse plan. ADMM must weigh the two alike."""
    fewer = min(np.count_nonzero(problem.a), np.count_nonzero(problem.b))
    return cost_per_share(problem, others) * math.sqrt(fewer)


def mass_per_cost(problem: Problem, others: Mapping[str, Any]) -> float:
    return 1 / cost_per_mass(problem, others)


def bregman_scale(problem: Problem, others: Mapping[str, Any]) -> float:
    """The cost scale over the slope of the beta-potential at a typical site's share."""
    return float(cost_scale(problem) * _sites(problem) ** (others.get("beta", 1) - 1))


def typical_distance(problem: Problem, _: Mapping[str, Any]) -> float:
    """What a typical route costs, above 0 or any negative cost, penalties aside."""
    return typical(_screened(problem).cost - distance_origin(problem), 0.0)


def outlier_distance(problem: Problem, others: Mapping[str, Any]) -> float:
    given = others.get("outlier_distance")
    return float(given or USUAL_OUTLIER_DISTANCE * typical_distance(problem, others))


def distance_origin(problem: Problem) -> float:
    """The cost that counts as no distance: 0, unless some cost is negative."""
    return min(float(problem.cost.min()), 0.0)


def typical(matrix: Floats, noise: float) -> float:
    """The median of the finite entries above `noise`, or 1 if there are none."""
    for rows in matrix[:: max(1, len(matrix) // SAMPLED_ROWS)], matrix:
        values = rows[(rows > noise) & (rows < np.inf)]
        if len(values):
            middle = (len(values) - 1) // 2
            return float(np.partition(values, middle)[middle])
    return 1.0


def _screened(problem: Problem) -> "Balanced":
    from qdot.solvers.balanced import Balanced

    task = Balanced(problem, matrices=1)
    task.forbid_penalties()
    return task


def _sites(problem: Problem) -> int:
    return int(max(np.count_nonzero(problem.a), np.count_nonzero(problem.b)))
