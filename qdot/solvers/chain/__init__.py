"""Multi-marginal transport along a chain of steps."""

import warnings
from collections.abc import Sequence
from typing import Any

from numpy.typing import ArrayLike
from pydantic import NonNegativeFloat, PositiveFloat, PositiveInt

from qdot.errors import ConvergenceWarning
from qdot.solvers.chain import strategy
from qdot.solvers.chain.chain import Chain
from qdot.solvers.chain.feasibility import require_capacity, require_paths
from qdot.solvers.chain.solution import ChainSolution
from qdot.specs import Spec


class _Settings(Spec):
    epsilon: PositiveFloat
    tolerance: NonNegativeFloat
    iterations: PositiveInt


def solve_chain(
    cost: Any,
    marginals: Any,
    kinds: Sequence[str | None],
    epsilon: float,
    *,
    tolls: ArrayLike | None = None,
    tolerance: float = strategy.TOLERANCE,
    iterations: int = strategy.ITERATIONS,
) -> ChainSolution:
    """Spread mass over paths to minimise its cost plus `epsilon` times sum(m log m - m).

    A path visits one state a step, and costs the sum of its moves and of its `tolls`, which have
    shape (states,) or (steps, states). The mass at step t is tied to `marginals[t]` by `kinds[t]`:
    "=", "<=", ">=", or None to leave it free.

    `cost` is a matrix in which inf forbids a route, a sparse matrix that stores only the allowed
    routes, a GridCost, or a list with one of these for each move. `tolerance` is a share of the
    total mass, and `iterations` limits the sweeps.
    """
    settings = _Settings(epsilon=epsilon, tolerance=tolerance, iterations=iterations)
    chain = Chain(cost, marginals, kinds)
    require_paths(chain)
    solution = strategy.solve(
        chain, chain.read_tolls(tolls), **settings.given(), when_slow=require_capacity
    )
    if not solution.converged:
        warnings.warn(
            f"solve_chain stopped short of its tolerance after {solution.iterations:,} sweeps, "
            f"missing a step's bounds by a mass of {solution.marginal_error:.2g}. "
            "Raise iterations, epsilon or tolerance.",
            ConvergenceWarning,
            stacklevel=2,
        )
    return solution
