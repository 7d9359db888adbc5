"""The estimator with flawed instruments, little known in advance, and a model that is wrong."""

from dataclasses import replace
from itertools import count

import numpy as np
import pytest

import proxnav
from proxnav.analysis.scoring import compare
from proxnav.analysis.track import Track
from proxnav.component import Inbox
from proxnav.formats.ply import write_ply
from proxnav.geometry.icosphere import icosphere
from proxnav.health import MODEL, states_of
from proxnav.messages import topics
from proxnav.navigation.slam.smoother import OrbitSmoother
from proxnav.onboard.calibration import read_calibration
from proxnav.runtime.in_process import Stack, ticks
from proxnav.simulation.sensors.lidar import Lidar

COARSE = {
    "step_s": 300,
    "duration_s": 36_000,
    "sensors.lidar.pixels": [64, 64],
    "spacecraft.velocity_m_s": [0, 0.04, 0.028],
}
REALISTIC = COARSE | {"fidelity": "realistic"}
SENSED = (topics.IMU, topics.STAR_TRACKER, topics.LIDAR)
"""With no commands, as in someone else's recording."""


def fly(overrides, seed=2, scenario="asteroid_survey", **options):
    return proxnav.run(scenario, overrides=overrides, seed=seed, **options).metrics


@pytest.fixture(scope="module")
def flight(record):
    return record(COARSE | {"duration_s": 48_000, "sensors.imu.gyro_sigma_deg_s": 0.001}, SENSED)


def feed(flight, change, most=None):
    """`change` takes a step's number, a topic and its message. Also returns the alarms' steps."""
    scenario, steps, truth = flight
    estimator = next(node for node in scenario.nodes() if node.name == "estimator").build()
    sent = [
        estimator.step(step[0][1].stamp, Inbox([(t, change(k, t, m)) for t, m in step]))
        for k, step in enumerate(steps[:most])
    ]
    alarms = [k for k, out in enumerate(sent) if states_of(out[topics.HEALTH]).get(MODEL)]
    return (
        compare(Track.of([out[topics.ESTIMATE] for out in sent]), truth),
        estimator.counts,
        alarms,
    )


def pushed(message, push):
    return replace(message, specific_force=message.specific_force + push)


@pytest.fixture(scope="module")
def realistic(tmp_path_factory):
    folder = tmp_path_factory.mktemp("realistic")
    return fly(REALISTIC, out=folder), folder


def test_the_start_the_body_and_the_lidar_are_found_in_flight(realistic):
    metrics, folder = realistic
    errors = metrics["errors"]
    assert errors["position_m"]["max"] > 50 and errors["position_m"]["final"] < 3
    assert errors["surface_position_m"]["final"] < 1.5 and metrics["nees"]["mean"] < 12
    assert errors["gm_fraction"]["final"] < 0.005
    assert errors["pole_deg"]["final"] < 0.17  # Its σ ends near 0.085°.
    assert metrics["calibration_within_3_sigma_fraction"] > 0.9 and not metrics["tumbles"]
    assert metrics["health"]["alarms"] == metrics["health"]["unflagged_steps"] == 0
    assert "The calibration at the end" in (folder / "report.html").read_text()
    smoothed, truth = (np.loadtxt(folder / f"{name}.tum")[:, 1:4] for name in ("smoothed", "truth"))
    assert np.linalg.norm(smoothed - truth, axis=1).max() < 3


def test_the_next_scenario_starts_from_the_calibration(realistic):
    _, folder = realistic
    (folder / "next.yaml").write_text("extends: calibration.yaml\nduration_s: 600\n")
    scenario = proxnav.load_scenario(folder / "next.yaml")
    prior = scenario.estimator.restated(scenario.onboard_model().prior)
    true = scenario.flaws("lidar").draw("focal_length", np.array([0.003]))
    sigma = np.sqrt(prior.covariance("lidar.focal_length")[0, 0])
    assert abs(prior["lidar.focal_length"] - true) < 3 * sigma < 0.003
    assert proxnav.run(scenario).metrics["status"] == "complete"


def test_the_imus_biases_are_found():
    scenario = proxnav.load_scenario("asteroid_survey", REALISTIC | {"duration_s": 15_000})
    tables, stack = (
        [],
        Stack(scenario.nodes(), lambda t, m: t == topics.CALIBRATION and tables.append(m)),
    )
    for stamp in ticks(scenario.nodes(), scenario.duration):
        stack.tick(stamp)
        if len(tables[-1]):
            table, true = tables[-1], stack._components["imu"]._bias.copy()
    for name, own, told in (
        ("gyro_bias_deg_s", np.degrees(true[:3]), 2.8e-4),
        ("accel_bias_m_s2", true[3:], 1e-5),
    ):
        value, sigma = read_calibration(table, f"imu_{name}")
        assert (np.abs(value - own) < 3.5 * sigma).all() and sigma.max() < told / 2


def test_a_tumbling_body_is_found_out_with_its_inertia():
    overrides = REALISTIC | {"target.wobble_deg": 10}
    metrics, body = fly(overrides), proxnav.load_scenario("asteroid_survey", overrides, 2).body
    moments = np.linalg.eigvalsh(body.inertia)
    found = [metrics["inertia_least_ratio"], metrics["inertia_middle_ratio"]]
    assert metrics["tumbles"] and found == pytest.approx(moments[:2] / moments[2], abs=0.03)
    assert metrics["errors"]["position_m"]["final"] < 4 and metrics["nees"]["mean"] < 12
    assert metrics["errors"]["pole_deg"]["final"] < 0.1


@pytest.mark.parametrize("noise_m", [0.001, 0.1])
def test_a_smooth_body_is_no_worse_than_dead_reckoning(tmp_path, noise_m):
    ball = icosphere(5)
    write_ply(tmp_path / "ball.ply", ball.vertices * [409, 400, 302], ball.faces)
    target = {
        "shape": str(tmp_path / "ball.ply"),
        "shape_units": "m",
        "gm_m3_s2": 35.4,
        "spin_rate_deg_s": 0.0442,
    }
    smooth = {
        "target": target,
        "spacecraft.position_m": [1500, 0, 0],
        "duration_s": 5400,
        "sensors.lidar.range_sigma_m": noise_m,
    }
    metrics, blind = (
        fly(smooth),
        fly(smooth | {"faults.dark": {"node": "lidar", "kind": "blackout", "start_s": 0}}),
    )
    assert metrics["errors"]["position_m"]["max"] < blind["errors"]["position_m"]["max"]
    assert metrics["nees"]["mean"] < 12 and metrics["health"]["alarms"] == 0
    assert not any("gave way" in reason for reason in metrics["counts"].get("estimator", {}))


def test_a_ripple_in_the_ranges_is_allowed_for(monkeypatch):
    def rippled(lidar, pose, scan=Lidar.scan):
        points = scan(lidar, pose)
        y, z = (points[:, 1:] / points[:, :1]).T / np.tan(np.radians(lidar.settings.fov_deg) / 2)
        longer = 0.02 * np.sin(5 * y + 3 * z) / np.linalg.norm(points, axis=1)
        return points + points * longer[:, None].astype(np.float32)

    monkeypatch.setattr(Lidar, "scan", rippled)
    known = (
        "position_sigma_m",
        "velocity_sigma_m_s",
        "pole_sigma_deg",
        "spin_rate_sigma_fraction",
        "gm_sigma_fraction",
    )
    sharp = {"sensors.lidar.pixels": [128, 128], "sensors.imu.gyro_sigma_deg_s": 0.001}
    told = {"onboard": dict.fromkeys(known, 0), "estimator.estimate_target": False}
    metrics = fly(REALISTIC | sharp | told | {"target.seed": 2})
    assert metrics["nees"]["mean"] < 9 and metrics["health"]["alarms"] == 0


def test_the_torque_models_drift_is_not_taken_for_the_lidars_while_the_stars_are_out():
    out = {"node": "star_tracker", "kind": "blackout", "start_s": 840, "duration_s": 720}
    metrics = fly({"duration_s": 2400, "faults.out": out}, seed=4)
    assert metrics["nees"]["mean"] < 12
    assert not any("beyond its σ" in reason for reason in metrics["counts"]["estimator"])


@pytest.mark.parametrize("push", [2e-5, 1e-4, 1e-3])
def test_the_map_is_found_again_from_far_beyond_the_covariance(flight, push):
    def change(k, topic, message):
        if topic == topics.LIDAR and 70 <= k < 125:
            return replace(message, points=message.points[:0])
        wrongly_sensed = topic == topics.IMU and k in (100, 124)
        return pushed(message, push if k == 100 else -push) if wrongly_sensed else message

    score, counts, _ = feed(flight, change)
    errors = score.errors["position_m"].size
    assert errors[124] > 3e6 * push and errors[-10:].max() < 2 and counts["relocalised"] == 1


@pytest.mark.parametrize("breakdowns", [{4}, {4, 5}])
def test_a_back_end_that_breaks_down_starts_a_new_map_and_says_so(flight, monkeypatch, breakdowns):
    """The second time, the filter's position is given up too, and the orbit must find it again."""
    calls, relinearise = count(), OrbitSmoother._relinearise

    def breaking(smoother, *more, **named):
        if next(calls) in breakdowns:
            raise np.linalg.LinAlgError
        relinearise(smoother, *more, **named)

    monkeypatch.setattr(OrbitSmoother, "_relinearise", breaking)
    score, counts, alarms = feed(flight, lambda k, topic, message: message, 80 * len(breakdowns))
    assert alarms and counts["the back end diverged: the map begins anew"] == len(breakdowns)
    assert score.errors["position_m"].size[-1] < 2 and score.nees.value[-1] < 25


def test_a_range_bias_that_creeps_raises_an_alarm_and_is_followed(flight):
    def change(k, topic, message):
        if topic != topics.LIDAR:
            return message
        ranges = np.linalg.norm(message.points, axis=1, keepdims=True)
        return replace(
            message, points=(message.points * (1 + 0.0033 * k / ranges)).astype(np.float32)
        )

    score, counts, alarms = feed(flight, change)
    assert alarms[-1] == 160 and counts["beyond its σ: range_drift"]
    assert score.errors["position_m"].size[-1] < 0.25  # The bias has reached 0.53 m.
    assert not feed(flight, lambda k, topic, message: message)[2]


def test_a_flaw_far_beyond_its_sigma_raises_an_alarm_and_is_named():
    told = {
        "sensors.lidar.distortion_sigma_fraction": 0.02,
        "estimator.calibration.lidar_distortion_fraction.sigma": 0.001,
    }
    metrics = fly(COARSE | told, seed=3)
    assert metrics["counts"]["estimator"]["beyond its σ: lidar.distortion"]
    assert metrics["health"]["seconds"]["model"] and metrics["errors"]["position_m"]["final"] < 2


def test_an_accelerometers_bias_is_not_taken_for_thrust(flight):
    score, _, alarms = feed(flight, lambda k, t, m: pushed(m, 1e-4) if t == topics.IMU else m, 40)
    assert score.errors["position_m"].size.max() < 2 and alarms


def test_an_imu_that_reads_gravity_raises_an_alarm_at_once(flight):
    weight = np.array([0, 0, 9.81])
    score, counts, alarms = feed(
        flight, lambda k, t, m: pushed(m, weight) if t == topics.IMU else m, 20
    )
    assert alarms[0] == 0 and counts["the accelerometer reads gravity"]
    assert score.errors["position_m"].size.max() < 1


def test_scans_that_never_match_raise_an_alarm(flight):
    def change(k, topic, message):
        aside = np.float32([0, 300, 0]) * (k % 3 - 1)
        return (
            replace(message, points=message.points + aside * (1 + k))
            if topic == topics.LIDAR
            else message
        )

    _, counts, alarms = feed(flight, change, 60)
    assert alarms[0] < 10 and alarms[-1] == 59
    assert not counts["the back end diverged: the map begins anew"]
    # Each is found by relocalisation, so the jump is laid to a gap and not to the start.
    assert counts["moved unsensed in a gap"] and not counts["beyond its σ: position"]


def test_a_star_tracker_that_faces_the_sun_is_no_fault():
    sunward = {"spacecraft.position_m": [-1000, 0, 0], "duration_s": 6000}
    metrics = fly(REALISTIC | sunward)
    assert metrics["counts"]["estimator"]["star_tracker/attitude: no reading"] > 15
    assert metrics["health"]["alarms"] == 0 and metrics["nees"]["mean"] < 15


@pytest.mark.slow
def test_the_explorer_maps_the_body_in_a_realistic_world():
    overrides = {"fidelity": "realistic", "step_s": 180, "duration_s": 64_800}
    metrics = fly(overrides, scenario="asteroid_explore")
    assert metrics["errors"]["surface_position_m"]["settled"] < 1 and metrics["nees"]["mean"] < 12
    assert metrics["coverage"] > 0.75 and metrics["map_error_p95_m"] < 0.3
    assert metrics["health"]["alarms"] == 0
