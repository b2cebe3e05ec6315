"""The exact method: qdot's own network simplex."""

import numpy as np

from qdot.arrays import Floats
from qdot.solvers.balanced import site_potentials
from qdot.solvers.feasibility import require_feasible
from qdot.solvers.network import Network, Vertex
from qdot.solvers.progress import UNLIMITED, Progress
from qdot.solvers.solution import Solution
from qdot.transport.problem import Problem


def exact(
    problem: Problem, progress: Progress | None = None, cost: Floats | None = None
) -> Solution:
    """Minimise the problem's cost, or another `cost`, over all plans. An iteration is a pivot."""
    progress = progress or Progress()
    network = Network(problem)
    cost = network.restrict(problem.cost if cost is None else cost)
    vertex = _pivot(network, cost, progress)
    if not vertex.feasible:
        require_feasible(problem)
    # A solve that was cut short may still have flow on forbidden routes.
    allowed = np.isfinite(cost.flat[vertex.routes])
    plan = network.plan(vertex.routes[allowed], vertex.flows[allowed])
    f, g = vertex.potentials[: len(cost)], vertex.potentials[len(cost) :]
    potentials = site_potentials(problem, network, f, g)
    return Solution.judged(problem, plan, progress, potentials, vertex.optimal)


def _pivot(network: Network, cost: Floats, progress: Progress) -> Vertex:
    """The simplex counts pivots, so a cap on work is met in a few runs, each from the last."""
    basis, work_each = None, 16 * sum(network.shape)
    while True:
        pivots = progress.max_iterations - progress.iterations
        if progress.max_work < UNLIMITED:
            pivots = progress.affordable(work_each, pivots)
        vertex = network.solve(cost, basis, pivots)
        progress.iterations += vertex.pivots
        progress.work += vertex.work
        if vertex.optimal or progress.spent:
            return vertex
        basis = vertex.basis
