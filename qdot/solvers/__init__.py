"""Every way to solve a transport problem, behind one `solve`."""

from qdot.errors import InputError
from qdot.solvers.exact import exact
from qdot.solvers.solution import Solution
from qdot.transport.problem import Problem


def solve(problem: Problem) -> Solution:
    """Find the cheapest plan."""
    if problem.fixed_cost is not None:
        raise InputError("no solver honours fixed_cost. Search with qdot.illuminate or qdot run.")
    return exact(problem)
