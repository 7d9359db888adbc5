from dataclasses import replace

import numpy as np
import pytest

import proxnav
from proxnav.filters.ekf import Gaussian
from proxnav.geometry import so3
from proxnav.hardware.spacecraft import ActuatorSettings
from proxnav.messages import NANOSECONDS, topics
from proxnav.navigation.attitude.actuation import delivered
from proxnav.navigation.attitude.calibrating import CalibratingMekf
from proxnav.runtime.running import record_run

REALISTIC = {"fidelity": "realistic"}
CHASER = REALISTIC | {
    **{"manoeuvre": "T3A", "step_s": 1, "duration_s": 300},
    "spacecraft": {"mass_kg": 100, "inertia_kg_m2": [8, 9, 10], "gravity_gradient": False},
    "actuators.wheel_momentum_n_m_s": 1,
    "attitude_controller.natural_frequency_rad_s": 0.3,
    # At 3°/s, with the Sun in the plane.
    "orbit": {"gm_m3_s2": 2742, "semi_major_axis_m": 100, "eccentricity": 0, "sun": [1, -1, 0]},
}


def fly(settings, seed=1):
    return record_run(proxnav.load_scenario("attitude_manoeuvres", settings, seed))


def assert_honest(*runs):
    for name in "attitude_deg", "rate_deg_s":
        errors = [run.score.errors[name] for run in runs]
        assert 1 / 1.5 < np.mean([(each.error / each.sigma) ** 2 for each in errors]) < 1.5
    assert not any(run.result.metrics["health"]["alarms"] for run in runs)


def turning(unloading):
    """The filter, and a state with every block away from zero."""
    scenario = proxnav.load_scenario("attitude_manoeuvres", REALISTIC)
    mekf = CalibratingMekf(scenario.onboard_model(), 0)
    state = mekf.start()
    mean = state.belief.mean.plus(np.random.default_rng(0).normal(0, 0.02, state.belief.mean.size))
    rate = np.array([4e-3, -6e-3, 5e-3]) * (3 if unloading is None else 1)
    mean = mean.replace(
        rate=rate, momentum=np.array([30.0, -20, 5]), torque=np.array([9, -3, 2]) / 100
    )
    belief = Gaussian(mean, state.belief.covariance)
    return mekf, replace(state, belief=belief, torque=mean["torque"], unloading=unloading)


def central_differences(function, state):
    mean, covariance = state.belief.mean, state.belief.covariance

    def at(step):
        return function(replace(state, belief=Gaussian(mean.plus(step), covariance)))

    return np.transpose([at(step) - at(-step) for step in 1e-6 * np.eye(mean.size)]) / 2e-6


@pytest.mark.parametrize("unloading", [None, np.zeros(3), np.array([1.0, 0, 0])])
def test_the_transition_matches_central_differences(unloading):
    mekf, state = turning(unloading)

    def transition(own):
        return mekf._transition(own, own.belief, own.torque, 2 * (np.array([1e-3, 0, 2e-3]),), 5.0)

    end, jacobian, _ = transition(state)
    expected = central_differences(lambda own: transition(own).mean.minus(end), state)
    np.testing.assert_allclose(jacobian, expected, rtol=1e-4, atol=1e-4 * abs(expected).max() / 5e3)


def test_the_gyros_jacobian_matches_central_differences():
    mekf, state = turning(None)
    state, axes = replace(state, stamp=5 * NANOSECONDS), so3.exp(np.array([0.3, -1, 0.5]))
    expected = central_differences(lambda own: -mekf.gyro(own, np.zeros(3), axes).innovation, state)
    np.testing.assert_allclose(mekf.gyro(state, np.zeros(3), axes).jacobian, expected, atol=1e-9)


def test_a_torque_at_its_limit_is_as_weak_as_clipped_draws_are():
    command, random = np.array([0.1, -0.0995, 0.05]), np.random.default_rng(0)
    mean, sigma = delivered(command, ActuatorSettings(torque_sigma_n_m=0))
    draws = random.normal(command, 0.01 * abs(command), (100_000, 3)).clip(-0.1, 0.1)
    assert mean == pytest.approx(draws.mean(axis=0), abs=1e-5)
    assert sigma == pytest.approx(draws.std(axis=0), rel=0.02)


def test_a_realistic_half_turn_is_honest():
    assert_honest(fly(REALISTIC | {"duration_s": 2500}, 2))


def test_a_chaser_that_turns_through_the_sun_is_honest_and_raises_no_alarm():
    run = fly(CHASER)
    assert run.counts["estimator"]["star_tracker/attitude: no reading"] >= 40
    assert_honest(run)


def test_a_star_tracker_that_fails_away_from_the_sun_is_still_silent():
    dark = {"node": "star_tracker", "kind": "blackout", "start_s": 20}
    run = fly(CHASER | {"duration_s": 60, "faults.it": dark})
    assert "health: star_tracker silent" in run.counts["estimator"]


@pytest.mark.slow
def test_it_stays_honest_as_thrusters_hand_a_tumble_to_wheels_that_fill():
    run = fly(REALISTIC | {"spacecraft.rate_deg_s": [1, 1, 1], "duration_s": 5000}, 2)
    assert max(abs(table.stacked(*"xyz")).max() for table in run.log[topics.TRUTH_WHEELS]) > 49.9
    assert_honest(run)


@pytest.mark.slow
@pytest.mark.parametrize(
    "flaw",
    [
        {"onboard.spacecraft_inertia_sigma_fraction": 0.03},
        {"actuators.wheel_momentum_n_m_s": 50},
        {"sensors.imu.misalignment_sigma_deg": 0.1},
        {"sensors.imu.gyro_scale_sigma_fraction": 0.01},
    ],
)
def test_each_flaw_alone_leaves_it_honest(flaw):
    fine = {"sensors.imu.gyro_sigma_deg_s": 1e-4, "sensors.star_tracker.sigma_deg": 0.003}
    assert_honest(*(fly(fine | flaw | {"duration_s": 2000}, seed) for seed in (1, 2)))


@pytest.mark.parametrize("seed", [16, 22])
def test_a_fast_tumble_with_a_poor_inertia_starts_with_no_alarm(seed):
    metrics = fly(
        REALISTIC | {"manoeuvre": "T2A", "step_s": 1, "duration_s": 25}, seed
    ).result.metrics
    assert metrics["health"] == {"alarms": 0, "seconds": {}, "unflagged_steps": 0}
