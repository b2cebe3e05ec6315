"""The exact method: qdot's own network simplex."""

import numpy as np

from qdot.arrays import Floats
from qdot.solvers.feasibility import require_feasible
from qdot.solvers.network import UNLIMITED, Network, Vertex
from qdot.solvers.solution import Solution
from qdot.transport.problem import Problem


def exact(problem: Problem, iterations: int = UNLIMITED) -> Solution:
    """Minimise the cost over all plans, in at most `iterations` pivots."""
    network = Network(problem)
    vertex = network.solve(network.restrict(problem.cost), pivots=iterations)
    if not vertex.feasible:
        require_feasible(problem)
    # A solve that was cut short may still have flow on forbidden routes.
    allowed = np.isfinite(network.restrict(problem.cost).flat[vertex.routes])
    plan = network.plan(vertex.routes[allowed], vertex.flows[allowed])
    return Solution(
        plan=plan,
        cost=problem.cost_of(plan),
        converged=vertex.optimal,
        marginal_error=problem.marginal_error(plan),
        work=vertex.work,
        iterations=vertex.pivots,
        potentials=_potentials(problem, network, vertex),
    )


def _potentials(problem: Problem, network: Network, vertex: Vertex) -> tuple[Floats, Floats]:
    """The network's potentials, extended to empty sites without undercutting any route."""
    kept_f, kept_g = np.split(vertex.potentials, [network.shape[0]])
    # With surplus, a source's potential is at most 0, and is 0 where it keeps mass.
    shift = kept_g[-1] if network.has_spare else -kept_f.max() if problem.surplus else 0.0
    f, g = np.zeros(problem.shape[0]), np.zeros(problem.shape[1])
    f[network.sources], g[network.targets] = kept_f + shift, kept_g[: len(network.targets)] - shift
    no_supply, no_demand = problem.a == 0, problem.b == 0
    f[no_supply] = (problem.cost[no_supply] - g)[:, ~no_demand].min(axis=1, initial=0)
    g[no_demand] = (problem.cost[:, no_demand] - f[:, None]).min(axis=0, initial=0)
    return f, g
