"""Automatic ranges on awkward matrices."""

import numpy as np
import pytest

import qdot
from tests.plans import random_problem, second_matrix


def edges_of(problem, feature):
    run = qdot.illuminate(problem, [{"name": "f"} | feature], evaluations=2000)
    assert len(run.elites)
    return np.array(run.summary["features"][0]["edges"])


@pytest.mark.parametrize("penalty", [1e12, 1e16])
@pytest.mark.parametrize("fixed", [False, True])
@pytest.mark.parametrize("kind", ["total", "worst"])
def test_a_penalty_gives_the_range_of_a_forbidden_route(kind, fixed, penalty):
    plain, found = random_problem(1, 4, 6, forbidden=0.4, fixed=fixed), []
    for value in np.inf, penalty:
        cost, matrix = (
            np.where(plain.cost < np.inf, each, value)
            for each in (plain.cost, second_matrix(plain))
        )
        problem = qdot.Problem(plain.a, plain.b, cost, fixed_cost=plain.fixed_cost)
        found.append(edges_of(problem, {"kind": kind, "matrix": matrix}))
    assert len(found[0]) == 65
    assert found[1] == pytest.approx(found[0], rel=0.05)


@pytest.mark.parametrize("traits", [{}, {"fixed": True}, {"surplus": True}], ids=str)
@pytest.mark.parametrize("name", ["none", "all", "constant", "cancelling"])
def test_a_feature_that_cannot_vary_gets_one_bin_around_its_value(name, traits):
    problem = random_problem(2, 4, 6, **traits)
    b = problem.b
    feature, value = {
        "none": ({"kind": "share", "above": 100}, 0),
        "all": ({"kind": "share", "above": 0}, 1),
        "constant": ({"kind": "total", "matrix": np.full((4, 6), 2.5)}, 2.5 * b.sum()),
        "cancelling": ({"kind": "total", "matrix": np.tile(b - b @ b / b.sum(), (4, 1))}, 0),
    }[name]
    low, high = edges_of(problem, feature)
    assert low < value - 1e-6 < value + 1e-6 < high


def test_an_empty_map_says_where_the_optimum_lies():
    problem = qdot.Problem([1, 1], [1, 1], [[1, 2], [2, 1]])
    run = qdot.illuminate(problem, [{"name": "paid", "kind": "total", "range": [10, 20]}])
    assert "2, at paid 2\n" in str(run)
    assert "widen them" in str(run)
