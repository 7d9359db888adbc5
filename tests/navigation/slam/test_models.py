"""The models that the EKF and the smoother share, against finite differences and truth."""

import numpy as np
import pytest
from scipy.integrate import quad_vec, solve_ivp

import proxnav
from proxnav.filters.ekf import Gaussian
from proxnav.geometry import so3
from proxnav.geometry.pose import Placement, Pose, UncertainPose
from proxnav.navigation.slam.dynamics import Dynamics, Motion, Thrust
from proxnav.navigation.slam.gravity_prior import GravityPrior
from proxnav.navigation.slam.matches import Sighting, Tie, Viewpoint, shared_columns, view_in
from proxnav.navigation.slam.settings import SlamSettings
from proxnav.navigation.slam.state import MOVING, about_pole, initial_belief, target_inertia
from proxnav.physics.harmonics import Harmonics, terms

NONE = np.zeros(3)
TURNED = so3.exp(np.array([0.3, -1.0, 2.0]))


@pytest.fixture(scope="module")
def model():
    """The dynamics, a state with nothing at zero, and a small step along each of its elements."""
    scenario = proxnav.load_scenario("asteroid_explore", {"fidelity": "realistic"})
    onboard, settings = scenario.onboard_model(), scenario.estimator
    object.__setattr__(onboard, "prior", settings.restated(onboard.prior))
    floors = {
        "attitude": 1e-6,
        "target_attitude": 1e-6,
        "alignment_drift": 1e-16,
        "range_drift": 1e-10,
        "anchor": 1e-6,
    }
    belief = initial_belief(onboard, settings).inflated(**floors, gravity_error=1e-16)
    sigmas = np.sqrt(belief.covariance.diagonal())
    state = belief.mean.plus(np.random.default_rng(0).normal(0, sigmas / 2))
    anchor = Placement().plus(np.array([150, 20, -60, 0.1, 2.0, 0.4]))
    state = state.replace(
        target_attitude=TURNED, velocity=np.array([0.02, 0.2, -0.1]), anchor=anchor
    )
    return Dynamics(onboard, settings), state, np.diag(sigmas / 100), belief


def differences(function, state, steps):
    return (
        np.array([function(state.plus(step)) - function(state.plus(-step)) for step in steps]).T / 2
    )


def motion(duration, gyro=None, thrust=NONE, share=0.0):
    rates = np.array([1e-3, -2e-3, 5e-4]), np.array([1.2e-3, -1.8e-3, 5e-4])
    force = Thrust(thrust, 1.1 * thrust, TURNED, NONE)
    return Motion(0, duration, rates, gyro, force, np.full(3, share), np.zeros(6))


def test_the_transition_jacobian_matches_finite_differences(model):
    dynamics, state, steps, _ = model
    flown = motion(300, np.array([1.1e-3, -1.92e-3, 5.1e-4]), np.array([2e-4, 1e-4, -5e-5]), 0.4)
    end, _, jacobian, _ = dynamics.predicted(state, flown)

    def offset(start):
        moved, swerve, *_ = dynamics.predicted(start, flown)
        return moved.plus(swerve).minus(end)[:MOVING]

    expected = differences(offset, state, steps)
    for name, rows in state.at.items():
        for other, columns in state.at.items() if rows.stop <= MOVING else ():
            block = expected[rows, columns]
            tolerance = 0.03 * np.abs(block).max() + 1e-6 * steps[rows].max()
            if name == "gravity_error" != other:  # How fast it fades is taken as given.
                tolerance = 0.03 * steps[rows].max()
            found = (jacobian @ steps)[rows, columns]
            np.testing.assert_allclose(
                found, block, rtol=0, atol=tolerance, err_msg=f"{name} by {other}"
            )


def test_a_sightings_jacobian_matches_finite_differences(model):
    _, state, steps, _ = model
    random = np.random.default_rng(1)
    viewpoint = Viewpoint(Pose(TURNED, np.array([1.0, 2, 0])), np.array([800.0, 3, -5]), 5000.0)
    measured = (state["anchor"].inverse() @ viewpoint.view(state)[0]).plus(
        random.normal(0, 0.01, 6)
    )
    assumed = np.zeros(state.size)[shared_columns(state)]
    slopes = random.normal(size=(6, len(assumed)))
    tie = Tie(UncertainPose(measured), random.normal(size=(4, 6)), slopes, assumed, 1, 0, True)
    sighting = Sighting(tie, viewpoint)
    expected = -differences(lambda s: sighting(s).innovation, state, steps)
    np.testing.assert_allclose(sighting(state).jacobian @ steps, expected, rtol=1e-5, atol=1e-9)


def test_the_covariance_of_a_view_in_the_anchor_matches_finite_differences(model):
    _, state, steps, _ = model
    viewpoint = Viewpoint(Pose(TURNED, np.array([1.0, 2, 0])), np.array([800.0, 3, -5]), 5000.0)
    found = view_in(Gaussian(state, steps @ steps), viewpoint)
    slopes = differences(
        lambda s: view_in(Gaussian(s, steps), viewpoint).mean.minus(found.mean), state, steps
    )
    np.testing.assert_allclose(found.covariance, slopes @ slopes.T, rtol=1e-5, atol=1e-12)


def coefficients(mesh, reference_m, degree):
    field, (n, m, sine) = Harmonics.from_shape(mesh, 1.0, degree), terms(degree)
    return (
        np.where(sine, field.sine[n, m], field.cosine[n, m]) * (field.radius_m / reference_m) ** n
    )[4:]


def test_an_orbit_about_a_tumbling_body_agrees_with_scipy(model, default_body):
    dynamics, state, _, _ = model
    field, inertia = (
        Harmonics.from_shape(default_body.mesh, state["gm"][0], 4),
        target_inertia(state["inertia"]),
    )
    harmonics = coefficients(default_body.mesh, dynamics.reference_m, 4)
    state = state.replace(
        harmonics=harmonics, gravity_error=NONE, radiation=NONE, velocity=np.array([0, 0.04, 0.02])
    )

    def slope(_, y):
        turn, rate = y[6:15].reshape(3, 3), y[15:]
        turning = np.linalg.solve(inertia, np.cross(inertia @ rate, rate))
        return [
            *y[3:6],
            *turn @ field.acceleration(y[:3] @ turn),
            *(turn @ so3.hat(rate)).flat,
            *turning,
        ]

    names = "position", "velocity", "target_attitude", "target_rate"
    start = np.concatenate([state[name].ravel() for name in names])
    expected = solve_ivp(slope, (0, 10_000), start, rtol=1e-11, atol=1e-14).y[:, -1]
    end = dynamics.predicted(state, motion(10_000))[0]
    np.testing.assert_allclose(
        end["position"], expected[:3], rtol=0, atol=1e-3
    )  # The Sun's tide is 0.2 mm.
    np.testing.assert_allclose(end["target_attitude"].ravel(), expected[6:15], rtol=0, atol=1e-7)


def test_thrust_turns_with_the_body_within_a_step(model):
    dynamics, state, _, _ = model
    state, force, rate = (
        state.replace(thrusters=np.zeros(9)),
        np.array([0, 2e-3, 0]),
        np.array([0, 0, 4e-4]),
    )
    ends = [
        dynamics.predicted(
            state,
            Motion(0, 60, (rate, rate), None, Thrust(own, own, TURNED, NONE), NONE, np.zeros(6)),
        )[0]
        for own in (force, NONE)
    ]
    pushed = quad_vec(lambda t: (60 - t) * state["attitude"] @ so3.exp(rate * t) @ force, 0, 60)[0]
    # Held at its mean direction, it would be 14 mm off.
    np.testing.assert_allclose(ends[0]["position"] - ends[1]["position"], pushed, rtol=0, atol=3e-4)


def test_a_pole_that_is_off_is_no_error_in_the_speed(model):
    belief = model[3]
    rate = so3.exp(np.radians([10.0, 0, 0])) @ belief.mean["target_rate"]
    prior = about_pole(belief, rate).only("target_rate")
    error = rate - prior.mean["target_rate"]
    assert error @ np.linalg.solve(prior.covariance, error) == pytest.approx(4, rel=0.05)  # 2σ.


@pytest.mark.parametrize(("belt", "least_known"), [(1.0, 0.15), (0.3, 1.0)])
def test_the_mapped_shape_gives_its_gravity_and_its_centre(default_body, belt, least_known):
    mesh, shift = default_body.mesh, np.array([20.0, -10, 15])
    points = mesh.sample(6000, np.random.default_rng(0))[0]
    points = points[np.abs(points[:, 2]) <= belt * np.linalg.norm(points, axis=1)]
    prior = GravityPrior.of_map(
        points + shift, 20.0, 1000.0, proxnav.load_scenario("asteroid_survey").estimator
    )
    true, sigmas = coefficients(mesh, 1000.0, 4), np.sqrt(prior.covariance.diagonal())
    assert (np.abs(prior.mean - true) < 3 * sigmas).all()
    assert sigmas[:5].max() < least_known * np.abs(true[:5]).max()
    centre, spread = prior.centre[0], np.sqrt(prior.centre[1].diagonal())
    assert (np.abs(centre - shift) < 3 * spread).all() and spread.max() < 100 * least_known


def test_a_stray_return_is_not_taken_for_unseen_ground():
    random = np.random.default_rng(0)
    points = random.normal(size=(12_000, 3))
    points *= 250 / np.linalg.norm(points, axis=1, keepdims=True)
    belt, settings = points[np.abs(points[:, 2]) < 70], SlamSettings()
    clean, strayed = (
        GravityPrior.of_map(own, 1.0, 1000.0, settings)
        for own in (belt, np.vstack([belt, [[20, 0, 130], [0, -30, -135]]]))
    )
    np.testing.assert_allclose(strayed.covariance.diagonal(), clean.covariance.diagonal(), 0.01)
    assert (np.abs(strayed.mean) < np.sqrt(strayed.covariance.diagonal())).all()
