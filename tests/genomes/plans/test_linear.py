"""Maps of linear features, against one linear program a cell."""

import numpy as np
import pytest

import qdot
from qdot.genomes.plans.truth import cell_optima
from tests.plans import assert_honest, random_problem, second_matrix
from tests.references import lp_optimum


def linear_features(problem, count, cells):
    features = [
        {"name": "co2", "kind": "total", "matrix": second_matrix(problem)},
        {"name": "dear", "kind": "share", "above": 4},
        {"name": "signed", "kind": "total", "matrix": second_matrix(problem, 1) - 3},
        {"name": "far", "kind": "share", "matrix": second_matrix(problem, 2), "above": 2.5},
    ]
    return [feature | {"cells": cells} for feature in features[:count]]


def rows_of(problem, features):
    matrices = [feature.get("matrix", problem.cost) for feature in features]
    return [
        (matrix > feature["above"]) / problem.mass if "above" in feature else matrix
        for feature, matrix in zip(features, matrices, strict=True)
    ]


def true_map(problem, features, run):
    edges, rows = [axis["edges"] for axis in run.summary["features"]], rows_of(problem, features)
    optima = []
    for bins in np.ndindex(*(len(each) - 1 for each in edges)):
        limits = [(row, e[k], e[k + 1]) for row, e, k in zip(rows, edges, bins, strict=True)]
        optimum = lp_optimum(problem, limits=limits)
        optima.append(np.inf if optimum is None else optimum)
    return np.array(optima)


@pytest.mark.parametrize(
    ("shape", "surplus", "forbidden", "count", "cells"),
    [
        ((9, 14), False, 0.0, 2, 9),
        ((5, 23), True, 0.0, 2, 9),
        ((17, 6), True, 0.5, 2, 9),
        ((12, 12), False, 0.6, 1, 30),
        ((7, 9), True, 0.2, 3, 4),
        ((8, 8), False, 0.0, 4, 3),
    ],
)
def test_the_map_matches_a_linear_program_in_every_cell(shape, surplus, forbidden, count, cells):
    problem = random_problem(sum(shape), *shape, surplus, forbidden)
    features = linear_features(problem, count, cells)
    run = qdot.illuminate(problem, features, slack=1.5)
    assert_honest(problem, features, run)
    truth, elites = true_map(problem, features, run), run.elites
    assert list(elites["cell"]) == list(np.flatnonzero(truth < np.inf))
    assert (truth[elites["cell"]] / elites["cost"]).mean() >= 0.998
    assert (elites["bound"] <= truth[elites["cell"]] * (1 + 1e-7)).all()
    assert run.summary["unreachable"] == np.isinf(truth).sum()
    assert elites["cost"].min() == pytest.approx(lp_optimum(problem), rel=1e-12)
    assert max(len(run.plan(cell)) for cell in elites["cell"]) <= sum(shape) + surplus - 1 + count
    assert cell_optima(run._domain) == pytest.approx(truth, rel=1e-6)


def test_a_longer_search_closes_the_gap():
    problem = random_problem(1, 10, 15)
    run = qdot.illuminate(problem, linear_features(problem, 2, 12), evaluations=5000)
    assert run.summary["evaluations"] == 5000
    assert run.elites["certified_gap"].max() < 2e-5


@pytest.mark.parametrize("seed", range(4))
def test_a_range_is_what_plans_within_the_slack_reach(seed):
    problem = random_problem(seed, 8, 11, surplus=seed % 2, forbidden=0.3)
    features, slack = linear_features(problem, 3, 2), [0.02, 0.25, 1, 50][seed]
    run = qdot.illuminate(problem, features, slack=slack, evaluations=1)
    budget = [(np.nan_to_num(problem.cost, posinf=0), -1, (1 + slack) * lp_optimum(problem))]
    for row, axis in zip(rows_of(problem, features), run.summary["features"], strict=True):
        low, high = lp_optimum(problem, row, budget), -lp_optimum(problem, -row, budget)
        assert low - 0.025 * (high - low) <= axis["edges"][0] <= low + 1e-9
        assert high + 0.025 * (high - low) >= axis["edges"][-1] >= high - 1e-9


@pytest.mark.parametrize(
    ("costs", "masses", "shift"), [(1e9, 1e-6, 0), (1e-8, 1e7, 0), (1, 1, -20)]
)
def test_units_and_signs_do_not_matter(costs, masses, shift):
    plain = random_problem(3, 6, 9)
    other = qdot.Problem(plain.a * masses, plain.b * masses, plain.cost * costs + shift)
    features = [
        {"name": name, "kind": "share", "matrix": second_matrix(plain, k), "above": 2, "cells": 6}
        | {"range": [0, 1]}
        for k, name in enumerate("xy")
    ]
    first, second = (qdot.illuminate(p, features, evaluations=1500) for p in (plain, other))
    assert_honest(other, features, second)
    assert list(first.elites["cell"]) == list(second.elites["cell"])
    restored = (second.elites["cost"] - shift * other.mass) / (costs * masses)
    assert list(restored) == pytest.approx(list(first.elites["cost"]), rel=2e-4)


def test_whole_units_stay_near_the_linear_bound():
    plain = random_problem(5, 6, 10)
    a, b = np.full(6, 500), (200 * plain.b / plain.b.mean()).round()
    problem = qdot.Problem(a, b, plain.cost, surplus=True, whole_units=True)
    features = linear_features(problem, 2, 8)
    run = qdot.illuminate(problem, features, evaluations=20_000)
    assert_honest(problem, features, run)
    truth = true_map(problem, features, run)
    assert len(run.elites) >= 0.97 * np.isfinite(truth).sum()
    assert (truth[run.elites["cell"]] / run.elites["cost"]).mean() >= 0.997


def test_refining_ends_with_the_same_cells():
    problem = random_problem(2, 7, 9)
    features = linear_features(problem, 2, 16)
    flat = qdot.illuminate(problem, features, evaluations=4000)
    refined = qdot.illuminate(problem, features, evaluations=12_000, refine=[100, 3000])
    assert list(refined.elites["cost"]) == pytest.approx(list(flat.elites["cost"]), rel=1e-4)


@pytest.mark.parametrize("seed", range(6))
def test_no_trickle_is_opened_to_keep_clear_of_a_share_of_0_or_1(seed):
    problem = random_problem(seed, 6, 9, surplus=True)
    co2, share = linear_features(problem, 2, 30)
    sign = (1, -1)[seed % 2]
    share |= {"matrix": sign * problem.cost, "above": sign * 8.5, "range": [0, 1], "cells": 4}
    shares = qdot.illuminate(problem, [co2, share], slack=3).elites["dear"]
    from_the_ends = np.minimum(shares, 1 - shares)
    assert (from_the_ends < 1e-12).any()
    assert not from_the_ends.between(1e-12, 1e-4).any()
