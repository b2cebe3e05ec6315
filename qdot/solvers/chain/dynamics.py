"""The cost of steering an agent that obeys dx/dt = A x + B u."""

import numpy as np
from numpy.typing import ArrayLike

from qdot.arrays import Floats, real_array
from qdot.errors import InputError
from qdot.limits import check_routes


def control_cost(points: ArrayLike, A: ArrayLike, B: ArrayLike, duration: float = 1.0) -> Floats:
    """The least integral of |u|^2 that takes dx/dt = A x + B u from each point to each other.

    `points` has shape (states, dimensions). From x to y the cost is d' inv(W) d, where
    d = y - expm(A duration) x and W is the controllability Gramian over `duration`.
    """
    from scipy.spatial.distance import cdist

    states, drift, steering = _columns(points, "points"), _columns(A, "A"), _columns(B, "B")
    size = states.shape[1]
    if drift.shape != (size, size) or len(steering) != size:
        raise InputError(
            f"the points have {size} coordinates, so A must be {size}x{size} and B must have "
            f"{size} rows, but their shapes are {drift.shape} and {steering.shape}."
        )
    if not 0 < duration < np.inf:
        raise InputError(f"duration is {duration}. It must be above 0.")
    check_routes(len(states), len(states))
    if (steered := _steered_directions(drift, steering)) < size:
        raise InputError(
            f"the pair (A, B) is uncontrollable: the controls reach only {steered} of the {size} "
            "directions of the state. Add a column to B, or couple the rest to them in A."
        )
    flow, whitener = _flow_and_whitener(drift, steering, duration)
    cost: Floats = cdist(states @ (whitener @ flow).T, states @ whitener.T, "sqeuclidean")
    return cost


def _columns(given: ArrayLike, what: str) -> Floats:
    values = real_array(given, what, 0, 1, 2)
    if not values.size or not np.isfinite(values).all():
        raise InputError(f"{what} must hold finite numbers, and at least one.")
    return values if values.ndim == 2 else values.reshape(-1, 1)


def _steered_directions(drift: Floats, steering: Floats) -> int:
    """The rank of (B, AB, AAB, ...), with each column at length 1 so that units do not matter."""
    blocks, block = [], steering
    for _ in drift:
        lengths = np.linalg.norm(block, axis=0)
        blocks.append(block / np.where(lengths > 0, lengths, 1))
        block = drift @ blocks[-1]
    return int(np.linalg.matrix_rank(np.hstack(blocks)))


def _flow_and_whitener(drift: Floats, steering: Floats, duration: float) -> tuple[Floats, Floats]:
    """expm(A duration), and the inverse of the Gramian's Cholesky factor."""
    from scipy.linalg import expm

    # Van Loan's block exponential cancels badly over long times: take a short one and double it.
    size = len(drift)
    doublings = max(0, int(np.frexp(np.abs(drift).sum() * duration)[1]))
    block = np.block([[-drift, steering @ steering.T], [np.zeros_like(drift), drift.T]])
    exponential = expm(block * np.ldexp(duration, -doublings))
    flow = exponential[size:, size:].T
    gramian = flow @ exponential[:size, size:]
    with np.errstate(all="ignore"):
        for _ in range(doublings):
            gramian, flow = gramian + flow @ gramian @ flow.T, flow @ flow
        scale = np.sqrt(gramian.diagonal())
        balanced = gramian / np.outer(scale, scale)
    if not np.isfinite(balanced).all() or np.linalg.eigvalsh(balanced)[0] < 1e-13:
        raise InputError(
            "the pair (A, B) is as good as uncontrollable: its Gramian cannot be inverted in "
            "floating point. Add a column to B, or rescale A or the duration."
        )
    return flow, np.linalg.inv(np.linalg.cholesky(balanced)) / scale
