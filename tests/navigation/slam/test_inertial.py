import numpy as np
import pytest

from proxnav.filters.state import State
from proxnav.geometry import so3
from proxnav.geometry.pose import Pose
from proxnav.navigation.slam import inertial

STATE = State(
    position=np.array([900.0, -300, 200]),
    attitude=so3.exp(np.array([0.3, -1.0, 2.0])),
    velocity=np.array([0.02, 0.2, -0.1]),
    gyro_bias=np.full(3, 1e-5),
    accel_bias=np.full(3, -1e-6),
    gravity_error=np.full(3, 1e-7),
    target=so3.exp(np.array([1.0, 0.5, -0.2])),
    spin=np.array([3e-5, 1e-5, -1.4e-4]),
    gm=np.array([2.34]),
    anchor=Pose().plus(np.array([150, 20, -60, 0.1, 2.0, 0.4])),
)
SCALES = np.sqrt(
    STATE.diagonal(
        position=1.0,
        attitude=1e-6,
        velocity=1e-6,
        gyro_bias=1e-12,
        accel_bias=1e-12,
        gravity_error=1e-12,
        target=1e-6,
        spin=1e-12,
        gm=1e-2,
        anchor=1e-6,
    )
)


def differences(function):
    """The Jacobian times `SCALES`."""
    centre = function(STATE)
    ends = [[function(STATE.plus(sign * d)).minus(centre) for d in SCALES] for sign in (1, -1)]
    return np.subtract(*ends).T / 2


def test_the_transition_jacobian_matches_finite_differences():
    def step(state):
        return inertial.transition(
            state, np.array([1e-3, -2e-3, 5e-4]), np.array([2e-4, 1e-4, 0]), 120, 0.9
        )

    jacobian, expected = step(STATE)[1] @ SCALES, differences(lambda state: step(state)[0])
    for rows in STATE.at.values():
        for columns in STATE.at.values():
            block = expected[rows, columns]
            tolerance = 0.03 * np.abs(block).max() + 1e-5 * SCALES[rows].max()
            np.testing.assert_allclose(jacobian[rows, columns], block, rtol=0, atol=tolerance)


@pytest.mark.parametrize("model", [inertial.target_from_body, inertial.anchor_from_body])
def test_the_pose_jacobians_match_finite_differences(model):
    expected = differences(lambda state: model(state)[0])
    np.testing.assert_allclose(model(STATE)[1] @ SCALES, expected, rtol=1e-5, atol=1e-9)
