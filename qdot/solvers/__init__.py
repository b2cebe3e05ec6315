"""Every way to solve a transport problem, behind one `solve`."""

import warnings
from dataclasses import replace
from typing import Any

from qdot.errors import ConvergenceWarning, InputError, unknown
from qdot.solvers.methods import METHODS
from qdot.solvers.progress import Progress
from qdot.solvers.solution import Solution
from qdot.transport.problem import Problem

STOPS = ("tolerance", "iterations", "max_work", "seconds")


def solve(problem: Problem, method: str = "exact", **settings: Any) -> Solution:
    """Find a plan by the named method. docs/solvers.md lists the methods and their settings.

    A solve that does not converge still returns its plan, and issues a ConvergenceWarning.
    """
    solution = attempt(problem, method, **settings)
    if not solution.converged:
        warnings.warn(
            f"{method} did not converge: after {solution.iterations:,} iteration(s) its plan "
            f"misses the masses by {solution.marginal_error:.3g} of {problem.mass:.6g} and may "
            f"not be optimal. {METHODS[method].advice}",
            ConvergenceWarning,
            stacklevel=2,
        )
    return solution


def attempt(problem: Problem, method: str = "exact", **settings: Any) -> Solution:
    """`solve` without the warning, for callers that read `converged`. Safe in threads."""
    if not isinstance(problem, Problem):
        raise InputError("the first argument must be a Problem: qdot.Problem(a, b, cost).")
    if not isinstance(method, str) or method not in METHODS:
        raise InputError(unknown("method", method, METHODS))
    chosen = METHODS[method]
    if refusal := chosen.refusal(problem):
        raise InputError(refusal)
    resolved = chosen.resolve(problem, settings)
    own = dict(resolved)
    rounding = own.pop("rounding", False)
    function = chosen.function  # imported before the clock starts
    progress = Progress(**{name: own.pop(name) for name in STOPS if name in own})
    solution = function(problem, progress, **own)
    if rounding:
        from qdot.solvers.rounding import rounded

        solution = rounded(solution)
    return replace(solution, method=method, settings=resolved)
