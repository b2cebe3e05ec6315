from itertools import product

import numpy as np
import pytest
from scipy.stats import kstest

import qdot
from tests.toys import Bowl
from tests.watched import Watched


def tried(**settings):
    qdot.illuminate(domain := Watched(), workers=1, **settings)
    return np.concatenate(domain.seen)


def test_random_search_stays_uniform_to_the_end():
    late = tried(algorithm="random", evaluations=4000)[2000:]
    assert all(kstest(column, "uniform", (-1, 2)).pvalue > 0.001 for column in late.T)


@pytest.mark.parametrize("steps", [3, 5])
def test_grid_search_tries_each_point_once_and_then_halves_its_spacing(steps):
    points = tried(algorithm="grid", grid_steps=3, evaluations=steps**4, batch=50)
    assert sorted(map(tuple, points)) == list(product(np.linspace(-1, 1, steps), repeat=4))


def test_a_short_grid_search_is_spread_over_every_number():
    for column in tried(algorithm="grid", evaluations=400).T:
        values, counts = np.unique(column, return_counts=True)
        assert values == pytest.approx(np.linspace(-1, 1, 8))
        assert counts.min() >= 40


@pytest.mark.parametrize("algorithm", ["grid", "cma-me", "cma-mae"])
def test_genomes_with_no_vector_form_are_refused(algorithm):
    domain = Bowl()
    domain.bounds = None
    with pytest.raises(qdot.InputError, match="no vector form"):
        qdot.illuminate(domain, algorithm=algorithm)
