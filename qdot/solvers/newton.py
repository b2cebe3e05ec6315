"""Entropic transport by Sinkhorn-Newton: damped Newton steps, found by conjugate gradients."""

from functools import partial
from typing import Any

import numpy as np

from qdot.arrays import Floats
from qdot.compiling import kernel
from qdot.solvers.entropic import solve_entropic
from qdot.solvers.gibbs import LARGEST_SCALING, Gibbs
from qdot.solvers.progress import UNLIMITED, Progress
from qdot.solvers.solution import Solution
from qdot.solvers.sums import dot
from qdot.transport.problem import Problem

# The most that one step may change the logarithm of a scaling.
LONGEST_STEP = 8.0
HALVINGS = 40
SUFFICIENT_GAIN = 0.1


def newton_primal(
    problem: Problem, progress: Progress, *, cg_iterations: int, **settings: Any
) -> Solution:
    """Minimise cost + epsilon * sum(P log P). Each step rescales the plan itself."""
    fit = partial(newton_fit, cg_iterations=cg_iterations, primal=True)
    return solve_entropic(problem, progress, fit, **settings)


def newton_dual(
    problem: Problem, progress: Progress, *, cg_iterations: int, **settings: Any
) -> Solution:
    """Minimise cost + epsilon * sum(P log P). Each step moves the potentials; the kernel stays."""
    fit = partial(newton_fit, cg_iterations=cg_iterations)
    return solve_entropic(problem, progress, fit, **settings)


def newton_fit(
    gibbs: Gibbs,
    goal: float,
    progress: Progress,
    cg_iterations: int,
    *,
    primal: bool = False,
    most_steps: int = UNLIMITED,
) -> bool:
    """Step until the error is within the goal, and say whether it is.

    A vector here has one entry a source, then one a target.
    """
    n, work_each = len(gibbs.a), 2 * gibbs.cost.size + 10 * sum(gibbs.cost.shape)
    masses = np.concatenate([gibbs.a, gibbs.b])
    sums, drift = _marginals(gibbs), 0.0
    error = np.abs(masses - sums).sum()
    for _ in range(most_steps):
        if error <= goal or progress.spent:
            break
        steps = progress.affordable(work_each, cg_iterations)
        step, products = _direction(gibbs, sums, masses, error, steps)
        length, trials = _line_search(gibbs, sums, masses, step)
        gibbs.u *= np.exp(length * step[:n])
        gibbs.v *= np.exp(length * step[n:])
        drift += length * np.abs(step).max()
        if drift > np.log(LARGEST_SCALING) / 2:
            gibbs.rebuild(gibbs.epsilon, progress)
            drift = 0.0
        elif primal:
            gibbs.absorb()
        sums = _marginals(gibbs)
        error = np.abs(masses - sums).sum()
        progress.record(np.array([error]), (products + trials + 1 + primal) * work_each)
        if not length:
            break
    return bool(error <= goal)


def _direction(
    gibbs: Gibbs, sums: Floats, masses: Floats, error: float, most_steps: int
) -> tuple[Floats, int]:
    """Solve Jacobian x = masses - sums by preconditioned conjugate gradients. Counts the steps.

    The Jacobian is singular along (1, -1), and nearly so wherever the plan falls into parts. Its
    diagonal is therefore raised, by an amount that vanishes with the error.
    """
    diagonal = np.maximum(sums, masses / 2) * (1 + max(0.01 * error, 1e-13))
    step, accuracy = np.zeros(len(sums)), min(0.1, np.sqrt(error))
    plan = gibbs.matrix, gibbs.u, gibbs.v
    return step, _conjugate_gradients(*plan, diagonal, masses - sums, accuracy, most_steps, step)


@kernel
def _conjugate_gradients(
    matrix: Floats,
    u: Floats,
    v: Floats,
    diagonal: Floats,
    residual: Floats,
    accuracy: float,
    most_steps: int,
    x: Floats,
) -> int:
    """Move x from 0 until the residual has shrunk by the factor `accuracy`. Returns the steps."""
    sites = len(x)
    heading, image, scaled = np.zeros(sites), np.empty(sites), np.empty(sites)
    first_size = last_size = 0.0
    for step in range(most_steps):
        for k in range(sites):
            scaled[k] = residual[k] / diagonal[k]
        size = dot(residual, scaled)
        if step == 0:
            first_size = last_size = size
        elif size <= first_size * accuracy**2:
            return step
        for k in range(sites):
            heading[k] = scaled[k] + size / last_size * heading[k]
        _multiply(matrix, u, v, heading, image)
        for k in range(sites):
            image[k] += diagonal[k] * heading[k]
        curvature, last_size = dot(heading, image), size
        if not curvature > 0:
            return step + 1
        for k in range(sites):
            x[k] += size / curvature * heading[k]
            residual[k] -= size / curvature * image[k]
    return most_steps


def _line_search(gibbs: Gibbs, sums: Floats, masses: Floats, step: Floats) -> tuple[float, int]:
    """Halve the step until the dual value rises enough. Returns its length and the trials."""
    slope = ((masses - sums) * step).sum()
    length = LONGEST_STEP / max(np.abs(step).max(), LONGEST_STEP)
    for trial in range(1, HALVINGS + 1):
        # Written as a difference from the tangent, the gain keeps its digits near the solution.
        growth = np.expm1(length * step)
        shortfall = sums * (growth - length * step) + growth * _across(gibbs, growth) / 2
        if shortfall.sum() <= (1 - SUFFICIENT_GAIN) * length * slope:
            return length, trial
        length /= 2
    return 0.0, HALVINGS


def _marginals(gibbs: Gibbs) -> Floats:
    return _across(gibbs, np.ones(sum(gibbs.cost.shape)))


def _across(gibbs: Gibbs, x: Floats) -> Floats:
    product = np.empty(len(x))
    _multiply(gibbs.matrix, gibbs.u, gibbs.v, x, product)
    return product


@kernel
def _multiply(matrix: Floats, u: Floats, v: Floats, x: Floats, product: Floats) -> None:
    """The product of [[0, P], [P.T, 0]] and x, for the plan P, in one pass over the matrix."""
    n, m = matrix.shape
    weights, columns = np.empty(m), np.zeros(m)
    for j in range(m):
        weights[j] = v[j] * x[n + j]
    for i in range(n):
        product[i], weight = u[i] * dot(matrix[i], weights), u[i] * x[i]
        for j in range(m):
            columns[j] += matrix[i, j] * weight
    for j in range(m):
        product[n + j] = v[j] * columns[j]
