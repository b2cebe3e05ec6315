import numpy as np
import pytest

import qdot

SWAP = [[0, 1], [1, 0]]


@pytest.mark.parametrize(
    ("a", "b", "cost", "message"),
    [
        ([1, np.nan], [1, 1], SWAP, "sources: the mass of 1 is nan"),
        ([1, 1], [-1, 3], SWAP, "targets: the mass of 0 is -1"),
        ([0, 0], [0, 0], SWAP, "no mass to move"),
        ([], [], [], "no mass to move"),
        ([1, 1], [1, 1], [[0, np.nan], [1, 0]], "nan from source 0 to target 1"),
        ([1, 1], [1, 1], [[0, 1], [-np.inf, 0]], "-inf from source 1 to target 0"),
        ([1, 1], [2], [[0, 1]], "Transpose"),
        ([1, 1], [1, 1], [[0, 1], [1]], "rows of equal length"),
        ([1j, 1], [1, 1], SWAP, "real numbers"),
        ([1e-7], [2e-7], [[1]], "1e-07.*2e-07.*surplus"),
        ([2e-7], [1e-7], [[1]], "2e-07.*1e-07.*surplus"),
        ([1], [1], "euclidian", "Did you mean 'euclidean'"),
        ([1], [1], "euclidean", "needs x and y"),
    ],
)
def test_bad_input_names_its_place(a, b, cost, message):
    with pytest.raises(ValueError, match=message):
        qdot.Problem(a, b, cost)


def test_totals_that_differ_by_rounding_are_accepted():
    problem = qdot.Problem(np.full(10, 0.1, np.float32), np.full(10, 0.1), 1 - np.eye(10))
    assert problem.a.sum() == pytest.approx(problem.b.sum(), rel=1e-15)


def test_a_problem_is_not_changed_by_later_edits_to_its_input():
    a, cost = np.ones(2), np.array(SWAP, float)
    problem = qdot.Problem(a, a, cost)
    a[0] = cost[0, 0] = 7
    assert problem.a[0] == 1
    assert problem.cost[0, 0] == 0


def test_whole_units_need_whole_masses():
    with pytest.raises(ValueError, match=r"target 0 has 0\.5"):
        qdot.Problem([1, 1], [0.5, 1.5], SWAP, whole_units=True)


def test_haversine_gives_known_arcs():
    here = qdot.Sites([3], lat_lon=[[0, 0]])
    there = qdot.Sites([1, 1, 1], lat_lon=[[90, 0], [0, 180], [0, -1]])
    arcs = qdot.Problem(here, there, "haversine").cost[0]
    np.testing.assert_allclose(arcs, 6371.0088 * np.radians([90, 180, 1]))


def test_images_have_unit_mass_and_pixels_a_side_apart():
    problem = qdot.Problem.from_images([[5, 0], [0, 0]], [[0, 0], [0, 2]])
    assert qdot.solve(problem).cost == pytest.approx(0.5**2 + 0.5**2)


@pytest.mark.parametrize(("name", "cost"), [("ellipse", 2.2), ("caffarelli", 4.0)])
def test_generated_data_sets_cost_what_was_published(name, cost):
    assert qdot.solve(qdot.Problem.from_dataset(name, 400)).cost == pytest.approx(cost, rel=0.1)


def test_too_many_routes_are_refused_before_any_allocation():
    with pytest.raises(ValueError, match="the limit is"):
        qdot.Problem.from_dataset("random", 10**9)


def test_sparse_and_dense_plans_agree():
    matrix = np.array([[0, 2.0, 0], [1, 0, 3]])
    cost = np.array([[np.inf, 1, 1], [10, 1, 100]])
    repeated = qdot.Plan([1, 0, 1, 1, 0], [2, 1, 0, 2, 0], [1, 2, 1, 2, 0], (2, 3))
    for plan in repeated, qdot.Plan.from_array(matrix):
        assert len(plan) == 3
        assert plan.total(cost) == 312
        assert plan.target.tolist() == [1, 0, 2]
        np.testing.assert_array_equal(plan.toarray(), matrix)
        np.testing.assert_array_equal(plan.marginals()[0], [2, 4])
