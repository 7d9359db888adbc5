"""Truth's richer models, each against something that it does not share with flight code."""

import numpy as np
import pytest
from scipy.integrate import solve_ivp

import proxnav
from proxnav.component import Inbox
from proxnav.geometry.icosphere import icosphere
from proxnav.geometry.mesh import Mesh
from proxnav.messages import nanoseconds, topics
from proxnav.physics import celestial, hill
from proxnav.physics.solar_system import Ephemeris, from_elements, stars
from proxnav.physics.sun import AU_M, GM_SUN_M3_S2
from proxnav.physics.tumbling import EARTH_GM_M3_S2
from proxnav.simulation.environments.solar_system import LightSettings, SolarSystem
from proxnav.simulation.flaws import Flaws
from proxnav.simulation.targets.body import Asteroid, with_lumps

J2, EARTH_M = 1.08263e-3, 6_378_137.0
ARCSECOND = np.radians(1 / 3600)


def fly(name, settings, *times_s):
    scenario = proxnav.load_scenario(name, settings)
    truth = scenario.nodes()[0].build()
    return scenario, *(truth.step(nanoseconds(time_s), Inbox()) for time_s in (0, *times_s))


def test_an_ideal_observer_follows_clohessy_wiltshire():
    scenario, _, end = fly("rfs_ellipse", {}, 9000)
    n = scenario.target.mean_motion_rad_s
    expected = hill.in_world(n, 9000) @ hill.transition(n, np.array(9000.0)) @ scenario.hill_start
    assert end[topics.TRUTH].position == pytest.approx(expected[:3], abs=1e-4)


def test_an_oblate_planet_agrees_with_two_absolute_orbits_in_its_own_axes():
    scenario, _, end = fly("rfs_periodic", {"planet": {"linear": False, "j2": J2}}, 9000)
    tilt, orbit = np.radians(51.6), scenario.target_orbit
    to_equator = np.array(
        [[1, 0, 0], [0, np.cos(tilt), -np.sin(tilt)], [0, np.sin(tilt), np.cos(tilt)]]
    )

    def potential(place):
        distance = np.sqrt(place @ place)
        legendre = (3 * (place[2] / distance) ** 2 - 1) / 2
        return EARTH_GM_M3_S2 / distance * (1 - J2 * (EARTH_M / distance) ** 2 * legendre)

    def derivative(_, y):  # The gradient by complex steps, which is exact.
        pulls = [[potential(p + 1e-9j * e).imag / 1e-9 for e in np.eye(3)] for p in (y[:3], y[3:6])]
        return np.concatenate([y[6:], *pulls])

    position, velocity = scenario.first_orbit()
    place, pace = orbit.position(0), orbit.velocity(0)
    start = np.array([place, place + position, pace, pace + velocity]) @ to_equator.T
    y = solve_ivp(derivative, (0, 9000), start.ravel(), "DOP853", rtol=1e-13, atol=1e-9).y[:, -1]
    assert end[topics.TRUTH].position == pytest.approx((y[3:6] - y[:3]) @ to_equator, abs=0.01)
    ideal = fly("rfs_periodic", {}, 9000)[-1]
    assert np.linalg.norm(end[topics.TRUTH].position - ideal[topics.TRUTH].position) > 1


def test_the_node_of_the_targets_orbit_regresses_at_the_textbook_rate():
    scenario = proxnav.load_scenario("tumbling_pose", {"planet.j2": J2})
    planet, orbit, tilt = scenario.environment(), scenario.target_orbit, np.radians(51.6)
    time_s = 10 * 2 * np.pi / orbit.mean_motion
    normal = np.cross(planet.place(time_s), planet.place(time_s + 1))
    node = np.cross([0, np.sin(tilt), np.cos(tilt)], normal)
    rate = 1.5 * orbit.mean_motion * J2 * (EARTH_M / orbit.semi_major_axis) ** 2 * np.cos(tilt)
    assert np.arccos(node[0] / np.linalg.norm(node)) == pytest.approx(rate * time_s, rel=0.01)


def test_a_damped_satellite_loses_its_momentum_with_the_time_constant():
    quiet = {"orbit.context": "inertial", "target": {"torque_sigma_n_m": 0, "damping_s": 2000}}
    scenario, *ends = fly("tumbling_pose", quiet, 3000)
    targets = [end[topics.TRUTH_TARGET] for end in ends]
    before, after = (t.pose.rotation @ scenario.target.inertia @ t.rate for t in targets)
    assert after == pytest.approx(before * np.exp(-1.5), abs=1e-6)


def test_a_wobbling_asteroid_keeps_its_momentum_while_its_pole_moves(small_survey):
    scenario, *ends = fly("asteroid_survey", small_survey | {"target.wobble_deg": 10}, 20_000)
    targets = [end[topics.TRUTH_TARGET] for end in ends]
    first, last = (t.pose.rotation @ t.rate / np.linalg.norm(t.rate) for t in targets)
    assert np.degrees(np.arccos(-first[2])) == pytest.approx(10) and first @ last < np.cos(0.01)
    before, after = (t.pose.rotation @ scenario.body.mesh.inertia @ t.rate for t in targets)
    np.testing.assert_allclose(after, before, atol=1e-6 * np.linalg.norm(before))


def test_lumps_keep_the_mass_and_its_centre_and_obey_maccullaghs_formula():
    sphere = icosphere(3)
    uniform = Asteroid(Mesh(100 * sphere.vertices, sphere.faces))
    body = with_lumps(uniform, 0.1, Flaws(3, "target"))
    assert body.lumps.masses.std() * len(body.lumps.masses) == pytest.approx(0.1)
    assert 0.3 < np.linalg.norm(body.mesh.centroid) < 5
    inertia, gravity = body.inertia, body.gravity(1.0, 4)
    for place in 5000 * np.array([[1.0, 0, 0], [0, 0.6, 0.8], [-0.6, 0, 0.8]]):
        unit = place / 5000
        bulge = (inertia.trace() - 5 * unit @ inertia @ unit) * unit + 2 * inertia @ unit
        left = gravity(place) + unit / 5000**2
        np.testing.assert_allclose(left * 5000**4, -1.5 * bulge, atol=0.05 * np.linalg.norm(bulge))


def test_relativity_turns_mercurys_perihelion_by_43_arcseconds_a_century(monkeypatch):
    monkeypatch.setattr(
        "proxnav.physics.heliocentric.GMS_M3_S2", GM_SUN_M3_S2 * np.eye(9)[0] + 1e-9
    )
    start = from_elements(0.387098 * AU_M, 0.205630, 0.0, 0.0, 0.0, 0.0)
    span_s, longitudes = 4 * 87.9691 * 86_400, []
    for relativity in (False, True):
        system = SolarSystem(Ephemeris(0.0), LightSettings(relativity=relativity))
        place, pace = system.propagate(start, 0.0, span_s, np.zeros((3, 3)), 0.0).reshape(2, 3)
        apse = np.cross(pace, np.cross(place, pace)) / GM_SUN_M3_S2 - place / np.linalg.norm(place)
        longitudes.append(np.arctan2(apse[1], apse[0]))
    century_s = 36_525 * 86_400
    assert np.diff(longitudes) / span_s * century_s / ARCSECOND == pytest.approx(42.98, rel=0.01)


def test_the_sun_bends_a_grazing_ray_by_1_75_arcseconds():
    orbit, limb = np.array([AU_M, 0, 0, 0, 0, 0]), np.array([[-AU_M, 6.957e8, 0]])
    system = SolarSystem(Ephemeris(0.0), LightSettings(relativity=True, aberration=False))
    seen = system.apparent(orbit, 1e9 * limb)[0]
    assert (np.arctan2(seen[1], -seen[0]) - 6.957e8 / AU_M) / ARCSECOND == pytest.approx(
        1.75, abs=0.01
    )


@pytest.mark.parametrize("effects", [True, False])
def test_the_estimators_sky_agrees_with_the_sensors_paths_of_light(effects):
    light = {"light": {"light_time": effects, "aberration": effects}}
    scenario = proxnav.load_scenario("cruise", light)
    sensor = next(node for node in scenario.nodes() if node.name == "planet_sensor").build()
    rows = [celestial.measurements(celestial.ANGLE, body, 1.0, stars()[:5]) for body in range(9)]
    rows += [celestial.measurements(celestial.CHORD, np.arange(2, 9), 1.0)]
    rows = np.concatenate([*rows, celestial.measurements(celestial.DOPPLER, 0, 1.0)])
    expected = scenario.onboard_model().sky.expected(scenario.orbit.state[None], 5e6, rows)[0]
    np.testing.assert_allclose(sensor._values(scenario.orbit.state, 5e6, rows), expected, atol=1e-7)


def test_the_estimators_bending_of_light_agrees_with_erfas():
    def values(relativity):
        scenario = proxnav.load_scenario("cruise", {"light.relativity": relativity})
        sensor = next(node for node in scenario.nodes() if node.name == "planet_sensor").build()
        ours = scenario.onboard_model().sky.expected(scenario.orbit.state[None], 5e6, rows)[0]
        return np.array([ours, sensor._values(scenario.orbit.state, 5e6, rows)])

    each = (celestial.measurements(celestial.ANGLE, body, 1.0, stars()[:50]) for body in range(9))
    rows = np.concatenate(list(each))
    ours, erfas = values(True) - values(False)
    assert abs(erfas).max() > 5e-8
    np.testing.assert_allclose(ours, erfas, atol=1e-10)


def test_the_estimators_post_newtonian_term_and_radiation_pressure_agree_with_truths():
    scenario = proxnav.load_scenario("cruise", {"light.relativity": True})
    start, flight, year_s = scenario.orbit.state, scenario.onboard_model().flight, 3.15e7
    true = scenario.world().environment.propagate(start, 0, year_s, np.zeros((1, 3)), 9 / 4000)
    ours = flight.fly(start[None], 0, year_s, 4000, areas_m2=np.array([9.0]))[0]
    newtons = SolarSystem(flight.ephemeris, LightSettings())
    without = newtons.propagate(start, 0, year_s, np.zeros((1, 3)), 9 / 4000)
    assert np.linalg.norm((ours - true)[:3]) < 1e-3 * np.linalg.norm((without - true)[:3])
