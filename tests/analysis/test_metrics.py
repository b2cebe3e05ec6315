import numpy as np
import pytest

from qdot.analysis.metrics import Map, Reference

_ = np.nan


def measured(*maps, maximize=False, worst=None):
    """Maps are written cell by cell, with _ for an empty one."""
    full = np.array(maps, float)
    sparse = [Map(np.flatnonzero(~np.isnan(row)), row[~np.isnan(row)]) for row in full]
    reference = Reference.of(sparse, full.shape[1], maximize, worst)
    return [reference.measure(each) for each in sparse]


def test_maximising_with_empty_cells():
    # The reference is 4, 8, 10, and no run fills the last cell.
    first, second = measured([2, 8, _, _], [4, 2, 10, _], maximize=True)
    assert first == pytest.approx((8 / 10, (1 / 2 + 1) / 3, (1 / 2 + 1) / 2, 2 / 3, 10))
    assert second == pytest.approx((1, (2 + 1 / 4) / 3, (2 + 1 / 4) / 3, 1, 16))


def test_a_positive_cost_is_measured_by_best_over_cost():
    first, second = measured([10, 40, _], [20, 20, 5], worst=100)
    assert first == pytest.approx((5 / 10, (1 + 1 / 2) / 3, (1 + 1 / 2) / 2, 2 / 3, 90 + 60))
    assert second == pytest.approx((1, (1 / 2 + 2) / 3, (1 / 2 + 2) / 3, 1, 80 + 80 + 95))


def test_a_cost_of_zero_is_measured_from_the_worst():
    first, second = measured([0, 6], [5, 2], worst=10)
    assert first == pytest.approx((1, (1 + 4 / 8) / 2, (1 + 4 / 8) / 2, 1, 14))
    assert second == pytest.approx((8 / 10, (5 / 10 + 1) / 2, (5 / 10 + 1) / 2, 1, 13))


@pytest.mark.parametrize("sign", [1, -1])
def test_negative_values_are_measured_from_the_worst(sign):
    maps = sign * np.array([[-6, 0, _], [-2, -1, 1]])
    first, second = measured(*maps, worst=sign * 2, maximize=sign < 0)
    assert first == pytest.approx((1, (1 + 2 / 3) / 3, (1 + 2 / 3) / 2, 2 / 3, 8 + 2))
    assert second == pytest.approx((4 / 8, (4 / 8 + 2) / 3, (4 / 8 + 2) / 3, 1, 4 + 3 + 1))


def test_a_worst_below_zero_counts_even_if_no_run_came_near_it():
    assert measured([1], [3], maximize=True, worst=-1)[0].precision == 2 / 4


def test_a_cell_whose_best_is_the_worst_is_as_good_as_can_be():
    assert measured([0, 0], [0, _], maximize=True, worst=0) == [
        (1, 1, 1, 1, 0),
        (1, 1 / 2, 1, 1 / 2, 0),
    ]


def test_an_elite_beyond_the_worst_scores_nothing_and_costs_nothing():
    assert measured([-1, 7], [-1, 0], worst=1)[0] == (1, 1 / 2, 1 / 2, 1, 2)


def test_without_a_stated_worst_that_of_the_runs_stands_in():
    assert measured([-4, 0], [-2, -1])[1] == (2 / 4, 3 / 4, 3 / 4, 1, 3)


def test_empty_maps_score_nothing():
    assert measured([_, _], [1, _])[0] == measured([_, _])[0] == (0, 0, 0, 0, 0)


@pytest.mark.parametrize("seed", range(10))
def test_ratios_are_fractions_and_ignore_the_objectives_unit(seed):
    rng = np.random.default_rng(seed)
    maps = np.where(rng.random((4, 12)) < 0.3, _, rng.normal(seed % 5, size=(4, 12)))
    found, scaled = (np.array(measured(*unit * maps, maximize=seed > 4)) for unit in (1, 1e-9))
    assert ((found[:, :4] >= 0) & (found[:, :4] <= 1)).all()
    assert found[:, 0].max() == 1
    assert found[:, 1] == pytest.approx(found[:, 2] * found[:, 3])
    assert found[:, :4] == pytest.approx(scaled[:, :4])
