import numpy as np
import pytest

from proxnav.control.attitude import SaturatingPd
from proxnav.geometry import so3
from proxnav.physics.rigid_body import RigidBody, Torques

INERTIA = np.array([3305.49, 4653.63, 4814.78])
LAW = SaturatingPd(INERTIA, max_torque=0.1, frequency=0.4 / 60, damping=0.9)


@pytest.mark.parametrize("axis", [[0, 0, 1], [1, 0, 0], [0.6, -0.64, 0.48]])
def test_a_half_turn_settles_in_half_an_hour_within_the_limit(axis):
    goal, attitude, rate, errors = so3.exp(np.pi * np.array(axis)), np.eye(3), np.zeros(3), []
    for _ in range(60):
        error = so3.minus(goal, attitude)
        torque = LAW.torque(error, rate, np.zeros(3))
        assert np.abs(torque).max() <= 0.1 + 1e-15
        (attitude,), rate, _ = RigidBody(INERTIA).rotate(attitude, rate, Torques(torque), 60)
        errors.append(np.degrees(np.linalg.norm(error)))
    assert max(errors[30:]) < 1


def test_for_small_errors_it_is_a_pd_controller():
    error, rate = np.array([1e-3, 0, -2e-3]), np.array([0, 1e-6, 0])
    expected = INERTIA * (LAW.frequency**2 * error - 2 * 0.9 * LAW.frequency * rate)
    np.testing.assert_allclose(LAW.torque(error, rate, np.zeros(3)), expected)
