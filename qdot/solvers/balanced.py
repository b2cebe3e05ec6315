"""A problem in the form that the matrix methods work on, and the way back from it."""

import numpy as np

from qdot.arrays import Floats
from qdot.limits import check_memory
from qdot.solvers.feasibility import require_feasible
from qdot.solvers.network import Network
from qdot.solvers.progress import Progress
from qdot.solvers.screening import cost_range, without_dead_routes, without_penalties
from qdot.solvers.solution import Potentials, Solution
from qdot.transport.plan import DensePlan, Plan
from qdot.transport.problem import Problem


class Balanced:
    """Positive masses `a` and `b` that each sum to 1, and a `cost` under which a plan exists.

    `matrices` is how many arrays of the cost's size the method will hold.
    """

    def __init__(self, problem: Problem, matrices: int = 2) -> None:
        needed = 8 * (matrices + 1) * problem.cost.size
        check_memory(needed, "this method", "Use the method 'exact', or fewer points.")
        self.problem, self.network = problem, Network(problem)
        self.mass = float(self.network.b.sum())
        self.a, self.b = self.network.a / self.network.a.sum(), self.network.b / self.mass
        self._use(self.network.restrict(problem.cost))
        if self.has_forbidden:
            require_feasible(problem)

    def forbid_penalties(self, epsilon: float = 0.0) -> None:
        cost = without_penalties(self.network, self.cost, epsilon)
        if cost is not self.cost:
            self._use(cost)

    def forbid_dead_routes(self) -> None:
        if self.has_forbidden:
            self._use(without_dead_routes(self.network, self.cost))

    def reduced(self) -> tuple[Floats, Floats, Floats]:
        """The cost less f[i] + g[j], with 0 as the least of each row and column; then f and g."""
        g = self.cost.min(axis=0)
        cost = self.cost - g
        f = cost.min(axis=1)
        cost -= f[:, None]
        return cost, f, g

    def potentials_of(self, start: Solution) -> Potentials:
        """An earlier solution's potentials, for the sites here."""
        assert start.potentials is not None  # checked with the settings
        f, g = start.potentials[0][self.network.sources], start.potentials[1][self.network.targets]
        return f, np.append(g, 0.0) if self.network.has_spare else g

    def restrict_plan(self, plan: Plan) -> Floats:
        """A plan of the problem as a matrix here, in which sources keep what they do not send."""
        matrix = self.network.restrict(plan.toarray()) / self.mass
        if self.network.has_spare:
            matrix[:, -1] = np.maximum(self.a - matrix.sum(axis=1), 0)
        return matrix

    def plan(self, matrix: Floats) -> Plan:
        """The problem's plan for a matrix here, which it takes over."""
        if self.mass != 1:
            matrix *= self.mass
        if matrix.shape == self.problem.shape and not self.network.has_spare:
            return DensePlan(matrix)
        sources, targets = self.network.sources, self.network.targets
        whole = np.zeros(self.problem.shape)
        whole[np.ix_(sources, targets)] = matrix[:, : len(targets)]
        return DensePlan(whole)

    def solution(
        self,
        matrix: Floats,
        progress: Progress,
        potentials: Potentials | None = None,
        optimal: bool = True,
    ) -> Solution:
        """Judge the plan. `optimal` is whether it is, given that it meets the masses."""
        if potentials is not None:
            potentials = site_potentials(self.problem, self.network, *potentials)
        return Solution.judged(self.problem, self.plan(matrix), progress, potentials, optimal)

    def _use(self, cost: Floats) -> None:
        cheapest, dearest, self.has_forbidden = cost_range(cost)
        self.cost, self.spread = cost, dearest - cheapest


def site_potentials(problem: Problem, network: Network, f: Floats, g: Floats) -> Potentials:
    """A network's potentials, extended to empty sites without undercutting any route."""
    if network.shape == problem.shape and not problem.surplus:
        return f, g
    # With surplus, a source's potential is at most 0, and is 0 where it keeps mass.
    shift = g[-1] if network.has_spare else -f.max() if problem.surplus else 0.0
    all_f, all_g = np.zeros(problem.shape[0]), np.zeros(problem.shape[1])
    all_f[network.sources], all_g[network.targets] = f + shift, g[: len(network.targets)] - shift
    no_supply, no_demand = problem.a == 0, problem.b == 0
    all_f[no_supply] = (problem.cost[no_supply] - all_g)[:, ~no_demand].min(axis=1, initial=0)
    all_g[no_demand] = (problem.cost[:, no_demand] - all_f[:, None]).min(axis=0, initial=0)
    return all_f, all_g
