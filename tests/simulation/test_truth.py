from itertools import pairwise

import numpy as np
import pytest

import proxnav
from proxnav.component import Inbox
from proxnav.messages import Vector, nanoseconds, topics

QUIET = {"actuators": {"torque_sigma_n_m": 0, "sigma_fraction": 0}}


def fly(overrides, seconds, *commands):
    """The last outputs of the truth node, after commands that hold throughout."""
    scenario = proxnav.load_scenario("asteroid_survey", overrides)
    truth = scenario.nodes()[0].build()
    first = truth.step(0, Inbox())
    inbox = Inbox((topic, Vector(0, "base_link", np.array(xyz, float))) for topic, xyz in commands)
    return scenario, first, truth.step(nanoseconds(seconds), inbox)


def test_coasting_keeps_the_jacobi_integral_of_the_turning_body():
    scenario, *ends = fly(
        {
            "spacecraft.area_m2": 0,
            "target.sun_distance_au": 1e3,
            "spacecraft.position_m": [700, 0, 200],
        },
        20000,
    )
    gravity, spin = (
        scenario.body.gravity(scenario.target.gm_m3_s2, 12),
        scenario.target.spin.rate,
    )
    states = [(e[topics.TRUTH], e[topics.TRUTH_TARGET].pose.rotation) for e in ends]
    kinetic = [
        s.velocity @ s.velocity / 2 - spin @ np.cross(s.position, s.pose.rotation @ s.velocity)
        for s, _ in states
    ]
    # The potential's difference, as the work of gravity along an arc that stays clear of the body.
    start, end = (s.position @ turn for s, turn in states)
    shares = np.linspace(0, 1, 2001)[:, None]
    path = (1 - shares) * start + shares * end + np.sin(np.pi * shares) * [0, 0, 900]
    work = sum(gravity((a + b) / 2) @ (b - a) for a, b in pairwise(path))
    assert abs(work) > 1e-5
    assert kinetic[1] - kinetic[0] == pytest.approx(work, abs=1e-8)


def test_the_accelerometer_feels_sunlight_but_not_gravity():
    _, _, end = fly({}, 60)
    expected = 1366.1 / 299792458 / 2.8**2 * 1.5 * 5 / 3000
    assert np.linalg.norm(end[topics.TRUTH_IMU].specific_force) == pytest.approx(expected, rel=1e-4)


def test_actuators_are_limited_and_thrust_burns_propellant():
    still = QUIET | {"spacecraft.rate_deg_s": [0, 0, 0], "spacecraft.area_m2": 0}
    _, _, end = fly(still, 100, (topics.TORQUE, [5, 0, 0]), (topics.FORCE, [-500, 0, 0]))
    burnt = 10 * 100 / (318 * 9.80665)
    assert end[topics.TRUTH].rate == pytest.approx([0.1 * 100 / 3305.49, 0, 0])
    assert end[topics.TRUTH_BUDGET].columns["propellant_kg"] == pytest.approx([burnt])
    tsiolkovsky = 318 * 9.80665 * np.log(3000 / (3000 - burnt))
    assert end[topics.TRUTH_IMU].specific_force[0] * 100 == pytest.approx(-tsiolkovsky)


def test_thrust_stops_when_the_tank_is_empty():
    _, _, end = fly({"spacecraft.propellant_fraction": 1e-5}, 100, (topics.FORCE, [-10, 0, 0]))
    assert end[topics.TRUTH_BUDGET].columns["propellant_kg"] == pytest.approx([0.03])


def test_hitting_the_body_fails_the_run(small_survey):
    falling = {"spacecraft.position_m": [400, 0, 0], "spacecraft.velocity_m_s": [-1, 0, 0]}
    with pytest.raises(proxnav.RunError, match="hit the target"):
        proxnav.run("asteroid_survey", overrides=small_survey | falling)
