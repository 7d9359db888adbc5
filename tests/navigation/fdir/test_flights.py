"""Faults in whole scenarios. benchmarks/faults.py flies every pair of estimator and fault."""

from pathlib import Path

import numpy as np
import pytest

import proxnav
from proxnav.analysis.health import episodes, health_metrics, unflagged
from proxnav.analysis.report import run_report
from proxnav.health import Health
from proxnav.messages import NANOSECONDS, topics
from proxnav.runtime.running import record_run

DAY_S = 86400


def fly(scenario, fault, start, length, steps, settings=None):
    """Times are in steps."""
    step_s = proxnav.load_scenario(scenario, settings).step_s
    window = {"start_s": start * step_s, "duration_s": length * step_s}
    changes = {"duration_s": steps * step_s, "faults.it": fault | window}
    return record_run(proxnav.load_scenario(scenario, (settings or {}) | changes, 1))


def alarms(run):
    return [(e.name, e.state.word) for e in episodes(run.log) if e.name != "navigation"]


@pytest.mark.parametrize(
    ("scenario", "sensor", "kind", "word"),
    [
        ("tumbling_pose", "pose_sensor", "biased", "isolated"),
        ("tumbling_pose", "star_tracker", "outliers", "isolated"),
        ("tumbling_pose", "pose_sensor", "repeated", "repeating"),
        ("attitude_manoeuvres", "imu", "frozen", "frozen"),
        ("attitude_manoeuvres", "star_tracker", "late", "late"),
        ("cruise", "planet_sensor", "biased", "isolated"),
        ("cruise", "sun_sensor", "blackout", "silent"),
        ("rfs_periodic", "feature_sensor", "biased", "isolated"),
        ("asteroid_survey", "lidar", "outliers", "isolated"),
    ],
)
def test_the_sensor_is_named_and_taken_back(scenario, sensor, kind, word, small_survey):
    sized = {"offset": {"m": 100}} if sensor == "feature_sensor" else {}
    crowded = {"sensors.feature_sensor.features": 40, "estimator.particles": 20}
    settings = {"asteroid_survey": small_survey, "rfs_periodic": crowded}.get(scenario)
    run = fly(scenario, {"node": sensor, "kind": kind} | sized, 18, 12, 45, settings)
    assert set(alarms(run)) == {(sensor, word)}
    assert all(spell.end_s for spell in episodes(run.log))
    assert not unflagged(run.log, run.score) and run.score.summary()["nees"]["mean"] < 15


def test_a_chaser_that_swings_round_as_it_passes_the_target_raises_no_alarm():
    passing = {"spacecraft.position_m": [0, -0.305, 0], "spacecraft.velocity_m_s": [0, 0.01, 0]}
    run = record_run(proxnav.load_scenario("tumbling_pose", passing | {"duration_s": 45}))
    assert run.result.truth.position[-1, 1] > 0.1 and not episodes(run.log)


def test_the_silhouette_estimator_isolates_a_star_tracker_that_jumps():
    small = {"sensors.camera.pixels": [96, 96], "estimator": {"nodes": 20, "batch_images": 8}}
    run = fly("silhouette_orbit", {"node": "star_tracker", "kind": "biased"}, 14, 9, 16, small)
    assert episodes(run.log)[1][:3] == ("star_tracker", Health.ISOLATED, 15 * 1800)
    assert run.score.errors["attitude_deg"].size[14] < 0.5 and not unflagged(run.log, run.score)


def test_a_bias_from_the_first_reading_is_counted_as_unflagged():
    run = fly("tumbling_pose", {"node": "pose_sensor", "kind": "biased"}, 0, 99, 10)
    assert health_metrics(run.log, run.score) == {
        "health": {"alarms": 0, "seconds": {}, "unflagged_steps": 11}
    }


def test_the_report_lists_the_episodes():
    run = fly("tumbling_pose", {"node": "pose_sensor", "kind": "blackout"}, 5, 15, 25)
    page = run_report(run.scenario, run.log, run.score, run.result.metrics)
    assert "<td>pose_sensor</td><td>silent</td><td>9</td><td>20</td>" in page
    assert "Navigation was lost" in page


def test_the_attitude_filter_stays_honest_once_it_has_found_a_weak_thruster():
    run = fly("attitude_manoeuvres", {"kind": "weak_thruster"}, 30, 999, 200)
    found_s = next(spell.start_s for spell in episodes(run.log) if spell.name == "thrusters")
    assert max(unflagged(run.log, run.score), default=0) < found_s < 300


@pytest.mark.slow
def test_with_no_gyro_a_weak_torque_is_not_laid_to_the_star_tracker():
    quick = {"recogniser.learning": {"members": 2, "views": 20}, "recogniser.confidence": 1}
    run = fly("identify", {"kind": "weak_thruster"}, 14, 12, 30, quick)
    assert alarms(run) == [("thrusters", "disagreeing")] and not unflagged(run.log, run.score)
    assert run.score.errors["attitude_deg"].size.max() < 0.02


def test_the_explorer_senses_a_weak_thruster(small_survey):
    run = fly("asteroid_explore", {"kind": "weak_thruster"}, 5, 99, 12, small_survey)
    assert alarms(run) == [("thrusters", "disagreeing")]


def test_the_explorer_climbs_away_while_its_lidar_is_dark(small_survey):
    run = fly("asteroid_explore", {"node": "lidar", "kind": "blackout"}, 5, 40, 50, small_survey)
    radii = np.linalg.norm(run.result.truth.position, axis=1)
    assert radii.min() > 950 and radii[45] > 1150
    assert run.log[topics.DECISIONS][-1].columns["fallback"] == [0]


def test_a_burn_waits_until_navigation_returns():
    dark = {"kind": "blackout", "start_s": 100 * DAY_S, "duration_s": 800 * DAY_S}
    faults = {name: dark | {"node": name} for name in ("sun_sensor", "planet_sensor")}
    example = Path(__file__).parents[3] / "examples" / "transfer.yaml"
    run = record_run(proxnav.load_scenario(example, {"step_s": 20 * DAY_S, "faults": faults}))
    lost = next(spell for spell in episodes(run.log) if spell.state is Health.LOST)
    truth = run.log[topics.TRUTH]
    times_s = np.array([state.stamp / NANOSECONDS for state in truth])
    momenta = [np.cross(s.position, s.pose.rotation @ s.velocity) for s in truth]
    burnt_s = times_s[:-1][np.linalg.norm(np.diff(momenta, axis=0), axis=1) > 3e12]
    assert any("burn held: navigation is lost" in counts for counts in run.counts.values())
    assert not ((lost.start_s <= burnt_s) & (burnt_s < lost.end_s)).any()
    assert burnt_s.max() >= lost.end_s


def test_a_star_trackers_jump_is_not_forgotten_as_the_covariance_grows_to_cover_it():
    small = {"sensors.camera.pixels": [96, 96], "estimator": {"nodes": 20, "batch_images": 8}}
    run = fly("silhouette_orbit", {"node": "star_tracker", "kind": "biased"}, 14, 99, 26, small)
    assert alarms(run) == [("star_tracker", "isolated"), ("star_tracker", "unconfirmed")]
    assert run.score.errors["attitude_deg"].size[-1] > 3 and not unflagged(run.log, run.score)
