import numpy as np
import pytest
from scipy.integrate import solve_ivp

import proxnav
from proxnav.geometry import so3
from proxnav.physics import hill
from proxnav.physics.tumbling import EARTH_GM_M3_S2, Orbit, propagate_motion

INERTIA = np.array([[900.0, 40, -25], [40, 700, 60], [-25, 60, 400]])
START = {
    "attitude": so3.exp(np.array([0.3, -1, 0.5])),
    "rate": np.array([0.004, -0.002, 0.003]),
    "position": np.array([300.0, -800, 150]),
    "velocity": np.array([0.5, -0.2, 0.1]),
}


def after(orbit, start, inertia, seconds):
    one = {name: value[None] for name, value in start.items()}
    return {
        n: path[0, 0]
        for n, path in propagate_motion(orbit, one, inertia, np.array([0, seconds])).items()
    }


def chaser_of(scenario):
    return dict(zip(("position", "velocity"), scenario.first_orbit(), strict=True))


def test_a_free_body_keeps_its_angular_momentum():
    end = after(Orbit(), START, INERTIA, 5000)
    momenta = [state["attitude"] @ INERTIA @ state["rate"] for state in (START, end)]
    np.testing.assert_allclose(*momenta, rtol=1e-5)
    assert end["position"] == pytest.approx(START["position"] + 5000 * START["velocity"])


def test_an_eccentric_orbit_agrees_with_two_absolute_orbits_and_their_torque():
    orbit = Orbit(EARTH_GM_M3_S2, 9e6, 0.2, 1.0)

    def derivative(_, y):
        body, chaser, attitude, rate = y[:3], y[3:6], y[12:21].reshape(3, 3), y[21:]
        up = body @ attitude
        torque = 3 * orbit.gm * np.cross(up, INERTIA @ up) / np.linalg.norm(body) ** 5
        pulls = [-orbit.gm * r / np.linalg.norm(r) ** 3 for r in (body, chaser)]
        spin_up = np.linalg.solve(INERTIA, torque - np.cross(rate, INERTIA @ rate))
        return np.concatenate([y[6:12], *pulls, (attitude @ so3.hat(rate)).ravel(), spin_up])

    place, pace = orbit.position(0), (orbit.position(0.01) - orbit.position(-0.01)) / 0.02
    first = [place, place + START["position"], pace, pace + START["velocity"]]
    first += [START["attitude"].ravel(), START["rate"]]
    y = solve_ivp(derivative, (0, 3000), np.concatenate(first), "DOP853", rtol=1e-12, atol=1e-12).y[
        :, -1
    ]
    end = after(orbit, START, INERTIA, 3000)
    assert end["position"] == pytest.approx(y[3:6] - y[:3], abs=1e-3)
    assert end["attitude"].ravel() == pytest.approx(y[12:21], abs=1e-5)


def test_the_hohmann_approach_arrives():
    scenario = proxnav.load_scenario("tumbling_pose")
    end = after(scenario.orbit.orbit, START | chaser_of(scenario), INERTIA, 2838.418)
    assert np.linalg.norm(end["position"]) < 0.01


@pytest.mark.parametrize("eccentricity", [0, 0.3])
def test_the_default_velocity_closes_the_relative_orbit(eccentricity):
    settings = {"orbit": {"eccentricity": eccentricity, "mean_anomaly_deg": 70}}
    scenario = proxnav.load_scenario("tumbling_shape", settings)
    orbit, start = scenario.orbit.orbit, START | chaser_of(scenario)
    end = after(orbit, start, INERTIA, 2 * np.pi / orbit.mean_motion)
    assert end["position"] == pytest.approx(start["position"], abs=0.1)


def test_clohessy_wiltshire_is_the_near_limit_and_keeps_the_target_in_view():
    orbit, start = Orbit(EARTH_GM_M3_S2, 7e6), START | {"position": np.array([30.0, -80, 15])}
    n, start["velocity"] = orbit.mean_motion, START["velocity"] / 10
    own = {
        "position": start["position"][None],
        "velocity": (start["velocity"] - np.cross([0, 0, n], start["position"]))[None],
        "attitude": so3.between(np.eye(3)[0], -start["position"])[None],
    }
    end = {name: block[0] for name, block in hill.track(n, own, 2000).items()}
    to_world = hill.in_world(n, 2000)
    position, velocity = (to_world @ np.append(end["position"], end["velocity"])).reshape(2, 3)
    attitude = to_world[:3, :3] @ end["attitude"]
    exact = after(orbit, start, INERTIA, 2000)
    assert position == pytest.approx(exact["position"], abs=0.02)
    assert velocity == pytest.approx(exact["velocity"], abs=3e-5)
    assert attitude[:, 0] == pytest.approx(-position / np.linalg.norm(position))
