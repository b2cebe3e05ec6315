"""Tilts that reward entropy, by Sinkhorn's method."""

import numpy as np

from qdot.arrays import Floats
from qdot.solvers.network import Network
from qdot.solvers.progress import EXP_WORK
from qdot.solvers.sinkhorn import entropic_plan

TOLERANCE, ITERATIONS = 1e-10, 3_000
SURPLUS_ROUNDS, SURPLUS_GAP = 25, 2e-4


def entropy_of(fractions: Floats) -> float:
    return float(-(fractions * np.log(fractions)).sum())


def spread(network: Network, cost: Floats, epsilon: float) -> tuple[Floats | None, float, int]:
    """Minimise cost - epsilon x mass x entropy.

    Returns the plan, or None if it did not converge; a lower bound on the minimum; and the work.
    """
    shifted, work, real, mass = cost.copy(), 0, len(network.targets), network.b.sum()
    for _ in range(SURPLUS_ROUNDS):
        plan, more_work, converged, prices = entropic_plan(
            shifted, network.a, network.b, epsilon, tolerance=TOLERANCE, iterations=ITERATIONS
        )
        work += more_work + 2 * EXP_WORK * cost.size
        if not converged:
            return None, -np.inf, work
        bound = _dual_value(network, cost, epsilon, prices)
        if not network.has_spare:
            break
        flows, paid = plan[:, :real][plan[:, :real] > 0], (plan[plan > 0] * cost[plan > 0]).sum()
        value = paid - epsilon * flows.sum() * entropy_of(flows / flows.sum())
        if value - bound <= SURPLUS_GAP * (abs(paid) + epsilon * mass / 100):
            break
        # Mass that stays has no entropy, so the next round offsets what the solver gives it.
        shifted[:, -1] = cost[:, -1] - epsilon * np.log(np.maximum(plan[:, -1] / mass, 1e-12))
    return plan, bound, work


def _dual_value(network: Network, cost: Floats, epsilon: float, prices: Floats) -> float:
    """With the sources priced and free, each target's best spread has a closed form."""
    real = len(network.targets)
    demand, reduced = network.b[:real], cost - prices[:, None]
    least = reduced.min(axis=0)
    sums = np.exp((least[:real] - reduced[:, :real]) / epsilon).sum(axis=0)
    spreads = epsilon * demand * np.log(demand / demand.sum() / sums)
    terms = np.concatenate([prices * network.a, least * network.b, spreads])
    return float(terms.sum() - 1e-13 * np.abs(terms).sum())
