import numpy as np
import pytest
from scipy.integrate import solve_ivp

from proxnav.geometry import so3
from proxnav.physics.rigid_body import RigidBody, Torques, gravity_gradient

INERTIA = np.array([3305.49, 4653.63, 4814.78])
BODY = RigidBody(INERTIA)


def test_torque_free_motion_conserves_energy_and_momentum():
    start = np.array([0.02, 0.05, -0.01])
    (attitude,), rate, _ = BODY.rotate(np.eye(3), start, Torques(), 3600)
    assert np.linalg.norm(rate - start) > 0.01
    assert rate @ (INERTIA * rate) == pytest.approx(start @ (INERTIA * start), rel=1e-9)
    np.testing.assert_allclose(attitude @ (INERTIA * rate), INERTIA * start, rtol=1e-6)


def test_a_torque_about_one_axis_gives_half_a_t_squared():
    (attitude,), rate, _ = BODY.rotate(np.eye(3), np.zeros(3), Torques(np.array([0, 0.1, 0])), 300)
    np.testing.assert_allclose(rate, [0, 30 / INERTIA[1], 0], atol=1e-15)
    np.testing.assert_allclose(so3.log(attitude), [0, 4500 / INERTIA[1], 0], atol=1e-8)


def test_wheels_only_trade_momentum_with_the_body():
    start, stored, torque = np.array([0.002, -0.001, 0.003]), np.array([20.0, -5, 10]), 0.02
    torques = Torques(wheels=np.full(3, torque), wheel_momentum=stored)
    (attitude,), rate, _ = BODY.rotate(np.eye(3), start, torques, 900)
    total = attitude @ (INERTIA * rate + stored - torque * 900)
    np.testing.assert_allclose(total, INERTIA * start + stored, rtol=1e-7)


def test_gradient_and_damping_agree_with_another_integrator():
    tensor, place = np.diag(INERTIA) + 200 * (1 - np.eye(3)), np.array([3e6, -5e6, 4e6])
    first, start, gm = so3.exp(np.array([0.3, -1, 0.5])), np.array([0.002, -0.001, 0.003]), 4e14

    def derivative(_, y):
        attitude, rate = y[:9].reshape(3, 3), y[9:12]
        up, momentum = place @ attitude, tensor @ rate
        torque = 3 * gm * np.cross(up, tensor @ up) / np.linalg.norm(place) ** 5 - momentum / 4000
        spin_up = np.linalg.solve(tensor, torque - np.cross(rate, momentum))
        return np.concatenate([(attitude @ so3.hat(rate)).ravel(), spin_up, rate])

    y = solve_ivp(derivative, (0, 2000), [*first.flat, *start, 0, 0, 0], rtol=1e-11, atol=1e-13).y
    torques = Torques(gradient=2 * (gravity_gradient(gm, place),), damping=1 / 4000)
    (attitude,), rate, turned = RigidBody(tensor).rotate(first, start, torques, 2000)
    np.testing.assert_allclose([*attitude.flat, *rate, *turned], y[:, -1], atol=1e-6)


def test_the_jacobian_of_a_fast_tumble_matches_central_differences():
    first, start = so3.exp(np.array([0.3, -1, 0.5])), np.array([1.5, -1.4, 1.6])
    torques = Torques(np.array([0.1, 0, -0.1]))
    end, _, _, jacobian = BODY.linearised(first, start, torques, 1.0)

    def flown(error):
        turned = so3.plus(first, error[:3])
        (attitude,), rate, turn = BODY.rotate(turned, start + error[3:], torques, 1.0)
        return np.concatenate([so3.minus(attitude, end), rate, turn])

    expected = np.transpose([flown(error) - flown(-error) for error in 1e-5 * np.eye(6)]) / 2e-5
    np.testing.assert_allclose(jacobian, expected, atol=1e-5)
