"""What the outlier-robust method is good for: finding outliers, and sorting past them."""

import numpy as np
from numpy.typing import ArrayLike

from qdot.arrays import Bools, Floats, real_array
from qdot.errors import InputError
from qdot.solvers import attempt
from qdot.solvers.methods import METHODS, SEED
from qdot.transport.problem import Problem
from qdot.transport.sites import Sites

# Tukey's fence: this many interquartile ranges beyond a quartile.
FENCE = 1.5


def detect_outliers(
    clean: ArrayLike,
    sample: ArrayLike,
    *,
    outlier_distance: float | None = None,
    metric: str = "sqeuclidean",
    beta: float = 1.2,
    epsilon: float | None = None,
    seed: int = 0,
) -> Bools:
    """Mark the points of `sample`, one a row, that get no mass from the `clean` points.

    Every point at least `outlier_distance` from all clean ones, in the metric's units, is marked.
    By default that is the 95th percentile of the distance to the nearest point, from one random
    half of `clean` to the other. `epsilon` defaults to a fiftieth of it.
    """
    known, tested = _points(clean, "clean"), _points(sample, "sample")
    problem = _even_problem(known, tested, metric)
    if outlier_distance is None:
        rng = np.random.default_rng(SEED.checked(seed, problem))
        outlier_distance = _usual_distance(rng.permutation(known), metric)
    distance = METHODS["beta"].settings["outlier_distance"].checked(outlier_distance, problem)
    epsilon = distance / 50 if epsilon is None else epsilon
    solution = attempt(problem, "beta", beta=beta, epsilon=epsilon, outlier_distance=distance)
    return np.equal(solution.plan.marginals()[1], 0)


def robust_sort(values: ArrayLike, *, outlier_distance: float | None = None) -> Floats:
    """Sort softly, leaving out the outliers: evenly spaced quantiles of the rest, one a value.

    The values are carried to ranks that span their middle half, and each rank takes the mean of
    what it gets. A value at least `outlier_distance` beyond that span has no say. The default is
    1.5 times the span.
    """
    given = _points(real_array(values, "values", 1), "values")[:, 0]
    low, high = np.quantile(given, [0.25, 0.75])
    span = high - low or np.abs(given - low).mean() or 1.0
    ranks = np.linspace(0, 1, len(given)) - (0.5 if high == low else 0)
    problem = _even_problem((given - low) / span, ranks, "sqeuclidean")
    reach = FENCE
    if outlier_distance is not None:
        setting = METHODS["beta"].settings["outlier_distance"]
        reach = setting.checked(outlier_distance, problem) / span
    epsilon = min(reach, FENCE) ** 2 / 1000
    plan = attempt(problem, "beta", epsilon=epsilon, outlier_distance=reach**2).plan
    received = plan.marginals()[1]
    served = np.flatnonzero(received)
    if not len(served):
        raise InputError("every value counts as an outlier. Raise outlier_distance.")
    totals = np.bincount(plan.target, plan.mass * given[plan.source], len(given))
    means = np.interp(np.arange(len(given)), served, totals[served] / received[served])
    return np.sort(means)


def _points(given: ArrayLike, what: str) -> Floats:
    points = real_array(given, what, 1, 2)
    if not points.size:
        raise InputError(f"{what} is empty. Give at least one point.")
    for row in np.argwhere(~np.isfinite(points))[:1, 0]:
        raise InputError(f"{what}[{row}] is not finite. Drop it, or fill it in.")
    return points.reshape(len(points), -1)


def _even_problem(sources: Floats, targets: Floats, metric: str) -> Problem:
    def sites(points: Floats) -> Sites:
        place = "lat_lon" if metric == "haversine" else "points"
        return Sites(np.full(len(points), 1 / len(points)), **{place: points})

    return Problem(sites(sources), sites(targets), metric)


def _usual_distance(shuffled: Floats, metric: str) -> float:
    half = len(shuffled) // 2
    if half:
        nearest = _even_problem(shuffled[:half], shuffled[half:], metric).cost.min(axis=1)
        if usual := float(np.quantile(nearest, 0.95)):
            return usual
    raise InputError(
        "clean has too few distinct points to show how far apart they lie. Give outlier_distance."
    )
