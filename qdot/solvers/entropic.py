"""What Sinkhorn's and Newton's methods share: everything but the way they fit the masses."""

from collections.abc import Callable

from qdot.solvers.acceleration import EASY_EPSILON, stages
from qdot.solvers.balanced import Balanced
from qdot.solvers.gibbs import Gibbs
from qdot.solvers.progress import Progress
from qdot.solvers.solution import Solution
from qdot.transport.problem import Problem

# Brings a plan within an error of its masses, or as near as the caps allow.
Fit = Callable[[Gibbs, float, Progress], object]


def solve_entropic(
    problem: Problem,
    progress: Progress,
    fit: Fit,
    *,
    epsilon: float,
    epsilon_scaling: bool,
    warm_start: Solution | None,
) -> Solution:
    task = Balanced(problem)
    task.forbid_penalties(epsilon)
    task.forbid_dead_routes()
    first, g = EASY_EPSILON * task.spread, None
    if warm_start is not None:
        first, g = warm_start.settings.get("epsilon", epsilon), task.potentials_of(warm_start)[1]
    gibbs = Gibbs(task.cost, task.a, task.b, g)
    anneal(gibbs, first if epsilon_scaling else epsilon, epsilon, progress, fit)
    matrix = gibbs.absorb()
    return task.solution(matrix, progress, (gibbs.f, gibbs.g))


def anneal(gibbs: Gibbs, first: float, last: float, progress: Progress, fit: Fit) -> None:
    for epsilon, goal in stages(first, last, progress):
        gibbs.rebuild(epsilon, progress)
        fit(gibbs, goal, progress)
