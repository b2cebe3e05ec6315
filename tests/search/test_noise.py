import numpy as np
from scipy import stats

from qdot.search.noise import TAIL, normals


def test_bulk_draws_are_normal_into_the_tails_and_independent():
    rng = np.random.default_rng(0)
    draws = np.concatenate([normals((1000, 10), rng).ravel() for _ in range(400)])
    edges = np.r_[-np.inf, -4.3, -4, np.linspace(-TAIL, TAIL, 300), 4, 4.3, np.inf]
    expected = len(draws) * np.diff(stats.norm.cdf(edges))
    assert stats.chisquare(np.histogram(draws, edges)[0], expected).pvalue > 1e-3
    for lag in 1, 2, 10, 10_000:
        for values in draws, draws**2:
            assert abs(np.corrcoef(values[lag:], values[:-lag])[0, 1]) < 4 / np.sqrt(len(draws))


def test_the_generator_fixes_the_draws():
    one, same, other = (normals((5000,), np.random.default_rng(seed)) for seed in (1, 1, 2))
    assert (one == same).all()
    assert not np.isin(one, other).any()
