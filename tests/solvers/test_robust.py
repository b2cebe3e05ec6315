import numpy as np
import pytest

import qdot
from qdot.solvers import attempt
from tests.references import lp_optimum


def clouds(sources, targets):
    sides = (qdot.Sites(np.full(len(x), 1 / len(x)), points=x) for x in (sources, targets))
    return qdot.Problem(*sides)


@pytest.mark.parametrize("seed", range(40))
def test_no_mass_goes_as_far_as_the_outlier_distance(seed):
    rng = np.random.default_rng(seed)
    n, m = rng.integers(2, 15, 2)
    distance, beta = 10 ** rng.uniform(-3, 3), rng.uniform(1.1, 2)
    cost = distance * rng.uniform(0, 1.3, (n, m))
    # Exactly at the distance, and with the largest masses, is where the bound is tightest.
    cost[:, 0] = cost[0] = distance
    cost[1, 1] = 0
    a, b = (np.sort(rng.random(size) ** (seed % 3))[::-1] for size in (n, m))
    problem = qdot.Problem(a / a.sum(), b / b.sum(), cost)
    epsilon = distance * (beta - 1) / rng.uniform(4, 200)
    plan = attempt(problem, "beta", beta=beta, epsilon=epsilon, outlier_distance=distance).plan
    assert not plan.toarray()[cost >= distance].any()
    assert plan.mass.sum() > 0


def test_the_steps_are_those_of_algorithm_5():
    problem, beta, epsilon = qdot.Problem.from_dataset("random", 12), 1.3, 0.01
    floor, power = 1 / (1 - beta), 1 / (beta - 1)
    theta = -problem.cost / epsilon
    count = int((0.5 / epsilon + floor) / power / (problem.a.max() ** 0.3 + problem.b.max() ** 0.3))
    for masses in [problem.a, problem.b] * count:
        base = np.maximum((beta - 1) * theta + 1, 0)
        with np.errstate(divide="ignore"):
            step = ((base**power).sum(axis=1) - masses) / (base ** (power - 1)).sum(axis=1)
        clamp = np.maximum(theta, floor).max(axis=1) - (masses ** (beta - 1) - 1) * power
        theta = (theta - np.maximum(step, clamp)[:, None]).T
    solution = attempt(problem, "beta", beta=beta, epsilon=epsilon, outlier_distance=0.5)
    assert solution.iterations == count
    assert solution.plan.toarray() == pytest.approx(np.maximum(0.3 * theta + 1, 0) ** power)


@pytest.mark.parametrize("seed", range(4))
def test_25_outliers_move_the_value_by_under_5_percent(seed):
    rng = np.random.default_rng(seed)
    sources, targets = rng.normal(0, 1, (500, 2)), rng.normal(5, 1, (500, 2))
    clean = clouds(sources, targets)
    polluted = clouds(sources, np.vstack([targets, rng.uniform(-50, 50, (25, 2))]))
    settings = {"beta": 1.3, "epsilon": 6, "outlier_distance": 600}
    values = [attempt(problem, "beta", **settings).cost for problem in (clean, polluted)]
    assert values[0] == pytest.approx(qdot.solve(clean).cost, rel=0.02)
    assert values[1] == pytest.approx(values[0], rel=0.05)
    assert qdot.solve(polluted).cost > 1.5 * values[0]


def test_the_defaults_serve_clean_data():
    rng = np.random.default_rng(0)
    solution = attempt(clouds(rng.normal(0, 1, (300, 2)), rng.normal(5, 1, (300, 2))), "beta")
    assert solution.marginal_error < 0.05


def test_truncated_is_optimal_for_the_capped_cost_and_reports_the_real_one():
    problem = qdot.Problem.from_dataset("random", 20)
    capped = np.minimum(problem.cost, 0.05)
    solution = qdot.solve(problem, "truncated", outlier_distance=0.05)
    assert solution.plan.total(capped) == pytest.approx(lp_optimum(problem, capped))
    assert solution.cost > lp_optimum(problem)


@pytest.mark.parametrize("unit", [1e-6, 1, 1e6])
def test_outliers_are_detected_in_any_units(unit):
    rng = np.random.default_rng(1)
    clean = rng.normal(0, 1, (300, 8))
    sample = np.vstack([rng.normal(0, 1, (285, 8)), rng.normal(4, 1, (15, 8))])
    marked = qdot.detect_outliers(unit * clean, unit * sample)
    assert marked[285:].all()
    assert marked[:285].mean() < 0.13


def test_detection_with_a_given_distance_on_plain_lists():
    marked = qdot.detect_outliers([0, 1, 2], [1, 50, 0, 2], outlier_distance=9, metric="euclidean")
    assert marked.tolist() == [False, True, False, False]


@pytest.mark.parametrize(
    ("clean", "sample", "message"),
    [
        ([1], [1, 2], "Give outlier_distance"),
        ([1, 1, 1, 1], [1, 2], "Give outlier_distance"),
        ([1, 2, 3], [1, np.nan], r"sample\[1\]"),
        ([], [1], "clean is empty"),
        ([[1, 2], [3, 4]], [[1, 2, 3]], "coordinates"),
    ],
)
def test_detection_explains_bad_input(clean, sample, message):
    with pytest.raises(qdot.InputError, match=message):
        qdot.detect_outliers(clean, sample)


@pytest.mark.parametrize(("unit", "offset"), [(1, 0), (1e-5, 3), (1e5, -1e7)])
def test_robust_sort_restores_the_inliers(unit, offset):
    rng = np.random.default_rng(2)
    inliers = rng.normal(np.repeat([0, 10, 20], 50), 1)
    values = rng.permutation(np.append(inliers, [70] * 5))
    result = (qdot.robust_sort(unit * values + offset) - offset) / unit
    assert (np.diff(result) >= 0).all()
    assert result.max() <= inliers.max()
    assert np.median(np.abs(result - np.quantile(inliers, np.linspace(0, 1, 155)))) < 0.3


@pytest.mark.parametrize("values", [[4], [4, 4, 4], [4, 4, 4, 4, 4, 4, 900]])
def test_robust_sort_of_values_that_do_not_spread(values):
    assert qdot.robust_sort(values) == pytest.approx([4] * len(values))


def test_robust_sort_keeps_what_is_within_a_given_distance():
    values = [*range(20), 60]
    assert (
        qdot.robust_sort(values).max() < 20 < qdot.robust_sort(values, outlier_distance=200).max()
    )
