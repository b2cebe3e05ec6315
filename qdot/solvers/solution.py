"""What every solver returns."""

from collections.abc import Mapping
from dataclasses import dataclass, field
from typing import TYPE_CHECKING, Any

import numpy as np

from qdot.arrays import Floats
from qdot.solvers.progress import Progress
from qdot.transport.plan import Plan
from qdot.transport.problem import Problem, usable_supply

if TYPE_CHECKING:
    from matplotlib.figure import Figure

Potentials = tuple[Floats, Floats]


@dataclass(frozen=True, eq=False)
class Solution:
    """A plan, with what is known of its quality.

    `cost` is the transport cost of `plan`, without any regulariser. `marginal_error` is the mass
    by which it misses the sources and the targets, summed. `history` has the error after each
    iteration, as a fraction like the tolerance; an exact method has only the last. `potentials`
    holds one dual value a source and one a target. `work` counts arithmetic, not time: one unit is
    about one multiply-add on one route. `solve(problem, method, **settings)` gives this solution
    again.
    """

    plan: Plan
    cost: float
    converged: bool
    marginal_error: float
    work: int
    iterations: int
    history: Floats = field(repr=False)
    potentials: Potentials | None = field(repr=False)
    problem: Problem = field(repr=False)
    method: str = "exact"
    settings: Mapping[str, Any] = field(default_factory=dict, repr=False)

    @classmethod
    def judged(
        cls,
        problem: Problem,
        plan: Plan,
        progress: Progress,
        potentials: Potentials | None = None,
        optimal: bool = True,
    ) -> "Solution":
        """Measure a method's plan. It has converged only if it also meets the masses."""
        error, history = problem.marginal_error(plan), progress.history()
        supply = usable_supply(problem).sum()
        return cls(
            plan=plan,
            cost=problem.cost_of(plan),
            converged=bool(optimal and error <= progress.tolerance * supply),
            marginal_error=error,
            work=int(progress.work),
            iterations=int(progress.iterations),
            history=history if len(history) else np.array([error / supply]),
            potentials=potentials,
            problem=problem,
        )

    def plot(self, kind: str = "matrix") -> "Figure":
        """Draw the plan as a "matrix" or as "lines" between the sites, or the "convergence"."""
        from qdot.analysis.solution_plots import plot_solution

        return plot_solution(self, kind)
