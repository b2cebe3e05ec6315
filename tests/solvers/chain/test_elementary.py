import numpy as np

from qdot.solvers.chain.elementary import exp_in_place, log_in_place


def test_exp_and_log_are_within_rounding_of_numpys():
    exponents = -np.geomspace(1e-18, 344, 10_001)
    values = exponents.copy()
    exp_in_place(values)
    np.testing.assert_allclose(values, np.exp(exponents), rtol=1e-15)

    numbers = np.concatenate([values, np.geomspace(1e-300, 1e300, 10_001)])
    logs = numbers.copy()
    log_in_place(logs)
    np.testing.assert_allclose(logs, np.log(numbers), rtol=1e-15)


def test_nothing_stays_nothing():
    values = np.array([-np.inf, -1e300, -400, np.nan, 0])
    exp_in_place(values)
    assert values.tolist() == [0, 0, 0, 0, 1]
    log_in_place(values)
    assert values.tolist() == [*[-np.inf] * 4, 0]
