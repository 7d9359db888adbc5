import numpy as np
import pytest
from scipy.integrate import solve_ivp

import proxnav
from proxnav.component import Inbox
from proxnav.guidance.relative_orbit import coasted, least_burns, nearest_m
from proxnav.health import Health, health_table
from proxnav.messages import Odometry, nanoseconds, topics
from proxnav.physics import hill

N = 1.06025e-3
START, GOAL = np.array([-200, 0, 0, 0, 400 * N, 0]), np.array([-130, 0, 0, 0, 260 * N, 0.1])


def integrated(orbit, duration_s):
    def rates(_, y):
        return [*y[3:], 3 * N**2 * y[0] + 2 * N * y[4], -2 * N * y[3], -(N**2) * y[2]]

    return solve_ivp(rates, (0, duration_s), orbit, rtol=1e-10, atol=1e-10).y[:, -1]


def pilot(**settings):
    own = {"trajectory_controller": {"start_s": 0} | settings}
    return proxnav.load_scenario("rfs_manoeuvre", own).nodes()[-1].build()


def command(node, time_s, orbit, health=Health.OK):
    stamp, (position, velocity) = (
        nanoseconds(time_s),
        (hill.in_world(N, time_s) @ orbit).reshape(2, 3),
    )
    estimate = Odometry(stamp, "world", "base_link", position, np.eye(4)[3], velocity, np.zeros(3))
    mail = [
        (topics.ESTIMATE, estimate),
        (topics.HEALTH, health_table(stamp, {"navigation": health})),
    ]
    return node.step(stamp, Inbox(mail))[topics.BURN].stacked("time", *"xyz")


def flown(node, orbit, steps):
    """On exact estimates: the last orbit, and the least distance of a coast after any step."""
    nearest = np.inf
    for time_s in 50.0 * np.arange(steps):
        burn = command(node, time_s, orbit)[:, 1:].sum(axis=0)
        kick = np.append(np.zeros(3), burn @ hill.in_world(N, time_s + 25)[:3, :3])
        orbit = coasted(N, coasted(N, orbit, 25.0) + kick, 25.0)
        nearest = min(nearest, nearest_m(N, orbit))
    return orbit, nearest


def test_the_burns_join_the_goal_under_hills_equations():
    orbit = START
    for burn in least_burns(N, START, GOAL, 700.0 * np.arange(4)):
        orbit = integrated(orbit + np.append(np.zeros(3), burn), 700)
    assert orbit == pytest.approx(integrated(GOAL, 2800), abs=1e-5)


def test_burns_half_a_revolution_apart_stay_small():
    assert (
        np.abs(least_burns(N, START, GOAL + 50 * np.eye(6)[2], np.array([0, np.pi / N]))).max() < 1
    )


def test_the_pilot_arrives_on_time():
    assert flown(pilot(), START, 91)[0] == pytest.approx(coasted(N, GOAL, 4550.0), abs=1e-6)


def test_a_leg_that_would_enter_the_keep_out_sphere_is_lengthened():
    behind, ahead = np.array([0, -300.0, 0, 0, 0, 0]), {"goal_position_m": [0, 300, 0]}
    settings = ahead | {"goal_velocity_m_s": [0, 0, 0], "burns": 2}
    assert flown(pilot(**settings, keep_out_m=0), behind, 20)[1] < 80
    end, nearest = flown(pilot(**settings), behind, 200)
    assert nearest > 80 and end == pytest.approx(-behind, abs=1e-3)


def test_a_burn_is_held_while_navigation_is_lost():
    node = pilot()
    assert not len(command(node, 0, START, Health.LOST))
    assert len(command(node, 50, coasted(N, START, 50.0))) == 1
    assert node.counts == {"burn held: navigation is lost": 1}


def test_a_goal_inside_the_keep_out_sphere_is_refused():
    with pytest.raises(proxnav.InputError, match="the goal comes within 130 m"):
        pilot(keep_out_m=150)


@pytest.mark.slow
def test_the_preset_reaches_its_goal_on_the_estimate_alone():
    metrics = proxnav.run("rfs_manoeuvre", overrides={"estimator.particles": 10}, seed=1).metrics
    assert metrics["goal_m"] < 5 and metrics["nearest_m"] > 120 and metrics["propellant_kg"] < 0.4
    assert metrics["nees"]["mean"] < 12 and not metrics["health"]["alarms"]
