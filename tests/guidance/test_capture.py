import math

import numpy as np
import pytest

import proxnav
from proxnav.analysis import capture
from proxnav.geometry import so3
from proxnav.geometry.planes import angles_between
from proxnav.guidance.capture.passive_safety import Departure, Drift
from proxnav.guidance.capture.paths import Corridor, Limits, earliest_approach
from proxnav.messages import topics
from proxnav.physics import hill
from proxnav.physics.tumbling import EARTH_GM_M3_S2, Orbit

ORBIT, LIMITS = Orbit(EARTH_GM_M3_S2, 6.9e6), Limits(0.05, 0.005, 0.15)
CORRIDOR = Corridor(np.array([2.0, 0.3, 0.0]), np.eye(3)[0])
NEAR = {"spacecraft.position_m": [0, -13, 0], "planner.observe_s": 20, "duration_s": 250}


def spinning(rate_deg_s):
    return lambda times: np.array([so3.exp(np.radians(rate_deg_s) * t) for t in times])


@pytest.mark.parametrize("rate", [[0, 0, 3], [2.1, 2.1, 0], [-3, 0.1, 0]])
@pytest.mark.parametrize("start", [[0, -20, 0], [-20, 1, 0]])
def test_an_approach_stays_out_until_it_turns_with_the_target(rate, start):
    heights = CORRIDOR.height_at(10), 2.0
    path = earliest_approach(np.array(start, float), CORRIDOR, heights, spinning(rate), LIMITS)
    times = np.arange(-1, path.meeting_s + path.descent_s + 10, 0.5)
    places = path.places(times, CORRIDOR, attitudes := spinning(rate)(times))
    inside = np.linalg.norm(places, axis=1) < 10 - 1e-9
    in_target = np.einsum("nji,nj->ni", attitudes, places)
    assert places[0] == pytest.approx(start) and in_target[-1] == pytest.approx([4, 0.3, 0])
    assert np.abs(in_target[inside, 1:] - [0.3, 0]).max() < 1e-6
    assert np.linalg.norm(np.diff(places, 2, axis=0), axis=1).max() / 0.25 < 0.05 * math.sqrt(2)


def test_there_is_no_approach_to_a_tumble_beyond_the_thrust():
    heights, start = (CORRIDOR.height_at(10), 2.0), np.array([0.0, -20, 0])
    assert earliest_approach(start, CORRIDOR, heights, spinning([0, 0, 5]), LIMITS) is None


def test_a_drift_is_clohessy_and_wiltshires():
    n, start = ORBIT.mean_motion, np.array([10.0, -20, 5, 0.01, -0.015, 0.02])
    world = hill.in_world(n, 0.0) @ start
    ranges = Drift(ORBIT, 0.0, 0.0).ranges(world[:3], world[None, 3:])[0]
    true = hill.transition(n, np.linspace(0, 6 * math.pi / n, 9000))[:, :3] @ start
    true = np.linalg.norm(true, axis=1)
    assert (ranges.min(), ranges[-1]) == pytest.approx((true.min(), true[-1]), rel=5e-3)


@pytest.mark.parametrize("way", [[1, 0, 0], [0, -1, 0], [0, 0, 1], [0.6, 0.64, -0.48]])
def test_a_departure_is_passively_safe_all_the_way_to_its_parking_orbit(way):
    """At rest, a chaser above or beside the target's orbit would fall back onto it."""
    orbit, departure = np.append(10.5 * np.array(way), np.zeros(3)), Departure(ORBIT, 10, 0.3, 0.1)
    back, times = np.linalg.inv(hill.in_world(ORBIT.mean_motion, 0.0)), np.arange(0, 17_000, 4.0)
    transition = hill.transition(ORBIT.mean_motion, times)[:, :3] @ back
    for _ in range(60):
        if (velocity := departure.next_velocity(0.0, orbit, 5e-4)) is None:
            break
        orbit = np.append(orbit[:3] + 2 * velocity, velocity)
        assert (ranges := np.linalg.norm(transition @ orbit, axis=1)).min() > 9.5
    assert velocity is None and ranges.max() < 250


def test_the_drawn_spin_is_off_the_fixture():
    angles = []
    for seed in range(30):
        scenario = proxnav.load_scenario("satellite_capture", seed=seed)
        assert math.degrees(math.hypot(*scenario.first_spin)) == pytest.approx(3)
        way = scenario.fixture.position - scenario.target.mass_centre_m
        angles.append(math.degrees(angles_between(way[None], scenario.first_spin[None])[0]))
    assert 45 <= min(angles) < 60 and 120 < max(angles) <= 135
    assert "target_rate" not in scenario.onboard_model().prior


@pytest.mark.parametrize(
    ("settings", "cause"),
    [
        ({"planner.fixture": "nozzle"}, "has no 'nozzle'"),
        ({"planner.fixtures.x": {"position_m": [0, 0, 0], "axis": [0, 1, 0]}}, "passes within"),
        ({"spacecraft.position_m": [0, 3, 0]}, "inside a keep-out"),
        ({"spacecraft.radius_m": 2}, "more than spacecraft.radius_m"),
    ],
)
def test_what_cannot_be_flown_is_refused(settings, cause):
    with pytest.raises(proxnav.InputError, match=cause):
        proxnav.run("satellite_capture", overrides=settings)


@pytest.mark.parametrize(
    ("off", "gap", "captured"), [(0.2, 1.0, 1), (0.3, 1.0, 0), (0.2, -0.01, 0)]
)
def test_capture_is_a_minute_near_the_hold_point_with_no_contact(off, gap, captured):
    time_s = np.arange(100.0)
    off_hold, clearance = np.where(time_s < 30, 5, off), np.where(time_s == 3, gap, 1.5)
    figures = capture._capture(capture._Flight(time_s, off_hold + 2, off_hold, clearance))
    assert (figures["captured"], figures["collision"]) == (captured, gap < 0)
    assert figures["capture_m"] == pytest.approx(off)


@pytest.fixture(scope="module")
def flown():
    grapple = {"grapple": {"position_m": [-1.2, 0.3, 0], "axis": [-1, 0, 0]}}
    dark = {"node": "lidar", "kind": "blackout", "start_s": 235}
    settings = NEAR | {"planner.fixtures": grapple, "faults.dark": dark, "duration_s": 310}
    return proxnav.run("satellite_capture", overrides=settings, seed=1)


def test_it_identifies_the_target_and_holds_off_a_named_fixture(flown):
    metrics = flown.metrics
    assert flown.scenario.catalogue.names[metrics["class"]] == "generated"
    assert metrics["captured"] and metrics["capture_m"] < 0.1 and metrics["clearance_m"] > 1
    assert metrics["nees"]["mean"] < 18.5, "the 99% χ² interval for one run"


def test_with_the_lidar_dark_for_good_it_parks_on_a_safe_orbit(flown):
    phases = flown._log.rows(topics.APPROACH)["phase"]
    assert [topics.APPROACH_PHASES[int(p)] for p in dict.fromkeys(phases)] == [
        *topics.APPROACH_PHASES
    ]
    assert flown.metrics["retreats"] == 1 and flown.metrics["drift_clearance_m"] > 0


@pytest.mark.slow
def test_hubble_is_captured_after_a_blackout_in_the_corridor(shared):
    folder = shared / "spacecraft"
    dark = {"node": "lidar", "kind": "blackout", "start_s": 325, "duration_s": 30}
    settings = {
        "target.shape": folder / "HST.obj",
        "onboard.catalogue": folder,
        "faults.dark": dark,
    }
    metrics = proxnav.run("satellite_capture", overrides=settings, seed=1).metrics
    assert metrics["retreat_m"] < 10 and metrics["captured"] and metrics["capture_m"] < 0.1


@pytest.mark.slow
def test_a_tumble_that_is_too_fast_is_only_observed():
    fast = NEAR | {"target.spin_deg_s": 9, "duration_s": 120}
    metrics = proxnav.run("satellite_capture", overrides=fast, seed=1).metrics
    assert not (metrics["captured"] or metrics["collision"]) and metrics["clearance_m"] > 4
    assert metrics["counts"]["planner"]["no approach is within the thrust and the torque"]
