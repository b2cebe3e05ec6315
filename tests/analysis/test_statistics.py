from math import comb

import numpy as np
import pytest

from qdot.analysis.statistics import difference, estimate, holm


def test_samples_that_do_not_overlap_get_the_exact_two_tailed_p():
    low, high = np.arange(5.0), 10 + np.arange(6.0)
    assert difference(high, low) == pytest.approx((2 / comb(11, 5), 1))
    assert difference(low, high) == pytest.approx((2 / comb(11, 5), 0))


def test_the_effect_counts_wins_and_half_of_the_ties():
    assert difference(np.array([1.0, 2, 4]), np.array([2.0, 3])).effect == 2.5 / 6


def test_rounding_errors_are_no_difference():
    assert difference(np.ones(20), np.full(20, 1 - 1e-14)) == (1, 0.5)


def test_holm_steps_down_and_keeps_the_order():
    assert holm(np.array([0.04, 0.01, 0.011, 0.6])) == pytest.approx([0.08, 0.04, 0.04, 0.6])
    assert holm(np.array([0.6, 0.7])).tolist() == [1, 1]


def test_intervals_hold_the_true_median_about_as_often_as_they_claim():
    found = np.array([*map(estimate, np.random.default_rng(0).lognormal(size=(200, 20)))])
    assert 0.89 < ((found[:, 1] <= 1) & (found[:, 2] >= 1)).mean() < 0.99


def test_one_run_has_no_interval():
    assert estimate(np.array([3.0])) == pytest.approx((3, np.nan, np.nan), nan_ok=True)
