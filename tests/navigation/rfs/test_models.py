from dataclasses import replace

import numpy as np
import pytest

import proxnav
from proxnav.filters import phd
from proxnav.geometry.pose import Pose
from proxnav.navigation.rfs import shared_errors
from proxnav.navigation.rfs.estimator import sensor_model
from proxnav.navigation.rfs.motion import Motion
from proxnav.navigation.rfs.sensing import born, view_of
from proxnav.navigation.rfs.state import first_belief, viewpoints
from proxnav.physics import hill, quadrupole
from proxnav.simulation.sensors.base import Lens

EVERY_BLOCK = {
    "fidelity": "realistic",
    "spacecraft.pointing_sigma_deg": 0.1,
    "onboard.target_rate_sigma_deg_s": 0.01,
    "sensors.feature_sensor": {"distortion_sigma_fraction": 0.05},
}
READING = np.array([[40.0, 110, 300]])


def start(settings):
    scenario = proxnav.load_scenario("rfs_periodic", settings)
    onboard = scenario.onboard_model()
    return scenario, onboard, first_belief(onboard.prior, onboard)


def test_an_ideal_world_needs_the_motion_alone():
    assert start({})[2].mean.size == 9


@pytest.mark.parametrize("source", ["sensor", "clouds"])
def test_the_sensor_model_inverts_and_its_jacobians_match_finite_differences(source):
    _, onboard, belief = start(EVERY_BLOCK | {"features_from": source})
    state, mounting = belief.mean.plus(np.linspace(0.01, 0.05, belief.mean.size)), np.ones(6) / 3
    frame, size = (
        replace(
            sensor_model(onboard),
            readings=READING,
            body_from_sensor=Pose().plus(mounting),
            lean=0.3,
        ),
        state.size,
    )
    samples = state.scatter(np.vstack([np.zeros(size), 1e-6 * np.eye(size)]))
    observers = viewpoints(samples, state, frame, np.eye(3)[[1, 2, 0]], size)
    parts = born(observers, frame, np.arange(size + 1), np.zeros(size + 1, int))[0]
    moved = (parts["mean"][1:] - parts["mean"][0]) / 1e-6
    assert parts["link"][0] == pytest.approx(moved.T, abs=1e-3)

    parts["mean"], parts["link"] = parts["mean"][0], 0.0
    view = view_of(parts, observers, frame)[0]
    assert view.expected[0] == pytest.approx(READING[0])
    slopes = (view.expected[1:] - view.expected[0]) / 1e-6
    assert view.by_state[0] == pytest.approx(slopes.T, abs=1e-3)

    parts["owner"][:4], parts["mean"][1:4] = 0, parts["mean"][0] + 1e-6 * np.eye(3)
    expected = view_of(parts, observers, frame)[0].expected
    assert view.by_point[0] == pytest.approx((expected[1:4] - expected[0]).T / 1e-6, abs=1e-4)


def test_moving_a_feature_is_moving_the_observer_back_if_the_target_does_not_turn():
    _, onboard, belief = start({"fidelity": "realistic"})
    state, frame = belief.mean, replace(sensor_model(onboard), readings=READING)
    samples = state.scatter(np.zeros((1, state.size)))
    observers = viewpoints(samples, state, frame, np.eye(3), state.size)
    part = born(observers, frame, np.zeros(1, int), np.zeros(1, int))[0]
    part["link"] = 0.0
    view = view_of(part, observers, frame)[0]
    assert view.by_point.any()
    assert view.by_point[0] == pytest.approx(-view.by_state[0, :, :3])


def test_the_lens_is_the_simulators():
    _, onboard, belief = start(EVERY_BLOCK)
    frame, flaws = (
        sensor_model(onboard),
        {"focal_length": np.array([0.02]), "distortion": np.array([0.04])},
    )
    state = belief.mean.replace(**flaws, position=np.zeros(3), attitude=np.eye(3))
    observers = viewpoints(
        state.scatter(np.zeros((1, state.size))), state, frame, np.eye(3), state.size
    )
    part = phd.components(1, state.size)
    part["mean"] = 100, 20, -15
    pixels = view_of(part, observers, frame)[0].expected[:, :2]
    assert pixels == pytest.approx(Lens(frame.pinhole, flaws).project(part["mean"]), abs=1e-3)


def test_with_the_true_quadrupole_the_motion_is_truths():
    scenario, onboard, belief = start({"fidelity": "realistic", "onboard.draw_errors": False})
    planet, orbit, end_s = scenario.planet, scenario.target_orbit, 6000.0
    tilt = np.radians(planet.inclination_deg)
    pole = np.array([0, np.sin(tilt), np.cos(tilt)])
    tensor = (
        planet.j2
        * (planet.radius_m / orbit.semi_major_axis) ** 2
        * (np.eye(3) / 2 - 1.5 * np.outer(pole, pole))
    )
    terms = np.tensordot(quadrupole.BASIS, tensor) / 1.5
    assert terms @ terms == pytest.approx(belief.marginal("quadrupole").trace(), rel=1e-3)

    true = np.concatenate(scenario.first_orbit())
    true = scenario.environment().propagate(true, 0.0, end_s, np.zeros((1201, 3)), 7.5 / 3000)
    true = np.linalg.solve(hill.in_world(orbit.mean_motion, end_s), true)[:3]
    known = replace(belief, mean=belief.mean.replace(quadrupole=terms))
    ends = [Motion(onboard).predicted(b, 0.0, end_s).mean["position"] for b in (known, belief)]
    assert np.linalg.norm(ends[0] - true) < 0.02 and np.linalg.norm(ends[1] - true) > 1


def test_a_transitions_jacobian_matches_finite_differences_across_a_burn():
    _, onboard, belief = start(EVERY_BLOCK | {"parts.trajectory_controller": "relative_orbit"})
    motion, state, steps = Motion(onboard), belief.mean, 1e-3 * belief.covariance.diagonal() ** 0.5
    steps[state.at["target_attitude"]], steps[state.at["target_orbit"]] = (
        1e-6,
        [1, 1, 1, 1e-3, 1e-3, 1e-3],
    )
    motion.schedule(0.0, 70.0, np.array([0.1, 0.0, 0.05]))
    samples = state.scatter(np.vstack([np.zeros(state.size), np.diag(steps)]))
    samples, jacobian, noise = motion.transition(samples, 0, 0.0, 200.0)
    offsets = state.replace(**{name: block[0] for name, block in samples.items()}).offsets(samples)
    assert jacobian * steps == pytest.approx(offsets[1:].T, rel=1e-3, abs=1e-8)
    assert noise[3:6, 3:6].trace() == pytest.approx(0.0125 * 2 * 0.00873**2, rel=0.1)


@pytest.mark.parametrize("size", [6, 15])
def test_process_noise_keeps_what_a_full_covariance_would(size):
    """Exactly while the latent variables suffice; beyond that, all but between features."""
    random, count = np.random.default_rng(0), 8
    root, jacobian, push = random.normal(size=(3, size, size))
    maps, spread = phd.components(count, size), root @ root.T
    maps["weight"], maps["covariance"] = 1.0, np.eye(3)
    maps["link"] = random.normal(size=(count, 3, size))

    def joint(maps, spread, state):
        rows = np.vstack([state, maps["link"].reshape(3 * count, -1)])
        whole = rows @ spread @ rows.T
        for i, own in enumerate(maps["covariance"]):
            whole[size + 3 * i : size + 3 * i + 3, size + 3 * i : size + 3 * i + 3] += own
        return whole

    exact = joint(maps, spread, jacobian)
    exact[:size, :size] += push @ push.T
    maps, spreads = shared_errors.propagated(maps, spread[None], jacobian, push @ push.T)
    found = joint(maps, spreads[0], np.eye(size, len(spreads[0])))
    assert found[:size] == pytest.approx(exact[:size], rel=1e-5)
    assert found.diagonal() == pytest.approx(exact.diagonal())
    assert np.abs(found - exact).max() < (
        1e-5 if size <= shared_errors.LATENTS else 0.01 * exact.max()
    )
