import numpy as np
import pytest

import qdot

POINTS = np.random.default_rng(0).normal(size=(6, 2))


@pytest.mark.parametrize("time", [1e-3, 1, 50])
def test_double_integrator_has_its_closed_form(time):
    (x, v), (y, w) = POINTS.T[:, :, None], POINTS.T[:, None, :]
    gap, change = y - x - v * time, w - v
    expected = 12 * gap**2 / time**3 - 12 * gap * change / time**2 + 4 * change**2 / time
    cost = qdot.control_cost(POINTS, [[0, 1], [0, 0]], [[0], [1]], time)
    assert cost == pytest.approx(expected)


def test_steering_the_velocity_costs_the_squared_distance():
    expected = ((POINTS[:, None] - POINTS) ** 2).sum(axis=2)
    assert qdot.control_cost(POINTS, np.zeros((2, 2)), np.eye(2)) == pytest.approx(expected)


@pytest.mark.parametrize("rate", [-1000, -1, 3])
def test_scalar_drift_has_its_closed_form(rate):
    x = POINTS[:, 0]
    expected = (x - np.exp(rate) * x[:, None]) ** 2 * 2 * rate / np.expm1(2 * rate) / 4
    assert qdot.control_cost(x, rate, 2) == pytest.approx(expected)


@pytest.mark.parametrize(
    ("drift", "steering", "message"),
    [
        ([[0, 1], [0, 0]], [1, 0], "uncontrollable: the controls reach only 1 of the 2"),
        (np.eye(2), [1, 1], "uncontrollable"),
        (np.diag([1, 1 + 1e-9]), [1, 1], "as good as uncontrollable"),
        (np.eye(3), [1, 1], "A must be 2x2"),
    ],
)
def test_bad_dynamics_are_refused(drift, steering, message):
    with pytest.raises(qdot.InputError, match=message):
        qdot.control_cost(POINTS, drift, steering)
