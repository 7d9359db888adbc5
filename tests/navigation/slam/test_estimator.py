"""The estimator in closed loop, and fed a flight's messages as drivers and networks mangle them."""

from dataclasses import replace

import numpy as np
import pytest

import proxnav
from proxnav.analysis.scoring import compare
from proxnav.analysis.track import Track
from proxnav.component import Inbox
from proxnav.geometry import so3
from proxnav.geometry.pose import Pose
from proxnav.messages import Transform, Transforms, topics

COARSE = {"step_s": 240, "duration_s": 9600, "sensors.lidar.pixels": [64, 64]}
SENSED = (topics.IMU, topics.STAR_TRACKER, topics.LIDAR, topics.TORQUE)


def fly(seed=0, **overrides):
    return proxnav.run("asteroid_survey", overrides=COARSE | overrides, seed=seed)


def worst(result, name="position_m"):
    return result.metrics["errors"][name]["max"]


@pytest.fixture(scope="module")
def flight(record):
    """What the estimator was sent at each step, and truth."""
    return record(COARSE, SENSED)[1:]


def feed(steps, **overrides):
    nodes = proxnav.load_scenario("asteroid_survey", COARSE | overrides).nodes()
    estimator = next(node for node in nodes if node.name == "estimator").build()
    sent = [estimator.step(max(m.stamp for _, m in step), Inbox(step)) for step in steps]
    return Track.of([out[topics.ESTIMATE] for out in sent if out]), estimator.counts


def changed(steps, topic, when, change):
    return [
        [(t, change(m) if t == topic and k in when else m) for t, m in step]
        for k, step in enumerate(steps)
    ]


def largest_error(estimate, truth):
    return compare(estimate, truth).errors["position_m"].size.max()


def test_the_default_survey_meets_its_targets_through_a_closed_loop():
    result = proxnav.run("asteroid_survey", overrides={"duration_s": 36000})
    assert worst(result) < 0.2
    assert result.metrics["errors"]["pointing_deg"]["rms"] < 0.1
    assert result.metrics["errors"]["rate_deg_s"]["settled"] < 0.075 / 100
    assert result.metrics["loop_edges"] > 0 and result.metrics["inertial_edges"] == 0


@pytest.mark.slow
def test_the_covariance_is_honest_over_seeds_and_bodies():
    starts = 1000 * np.array([[1, 0, 0], [0, 1, 0], [-0.6, 0, 0.8], [0, -0.8, -0.6]])
    results = [
        fly(seed, **{"spacecraft.position_m": starts[seed % 4].tolist()}) for seed in range(12)
    ]
    assert 4 < np.mean([result.metrics["nees"]["mean"] for result in results]) < 9


@pytest.mark.slow
@pytest.mark.parametrize("back_end", ["smoother", "pose_graph"])
def test_the_graph_stops_growing_once_ground_is_revisited(tmp_path, back_end):
    chosen = COARSE | {"estimator.back_end": back_end}
    once = fly(**chosen | {"duration_s": 36000}).metrics
    twice = proxnav.run("asteroid_survey", overrides=chosen | {"duration_s": 72000}, out=tmp_path)
    assert twice.metrics["keyframes"] <= 1.1 * once["keyframes"]
    assert twice.metrics["match_edges"] <= 1.2 * once["match_edges"]

    if back_end == "smoother":  # Its path is the orbit's, which a scan's noise does not move.
        errors = np.loadtxt(tmp_path / "smoothed.tum")[:, 1:4] - twice.truth.position
        assert np.sqrt(np.mean(errors**2) * 3) < twice.metrics["errors"]["position_m"]["rms"]
    # At a keyframe's own stamp, the smoothed path is its pose, less that scan's own noise.
    keyframes = np.loadtxt(tmp_path / "log" / "nav.keyframes.csv", delimiter=",", skiprows=1)
    smoothed = np.loadtxt(tmp_path / "smoothed.tum")[(keyframes[:, 1] // 240).astype(int), 1:4]
    turned = [twice.scenario.target.spin.at(row[1]) @ row[3:6] for row in keyframes]
    np.testing.assert_allclose(
        smoothed, turned, rtol=0, atol=1e-3 if back_end == "pose_graph" else 0.1
    )


def test_without_scan_feedback_the_velocity_drifts():
    drifting = fly(**{"estimator.scan_feedback": False})
    assert worst(drifting, "velocity_m_s") > 3 * worst(fly(), "velocity_m_s")


def test_the_papers_merged_edge_differs_and_still_tracks(flight):
    steps, truth = flight
    merged = feed(steps, **{"estimator.graph_edges": "merged"})[0]
    raw = feed(steps, **{"estimator.back_end": "pose_graph"})[0]
    assert largest_error(merged, truth) < 0.5 and largest_error(raw, truth) < 0.5
    assert (
        np.linalg.slogdet(merged.pose_covariance[-1])[1]
        < np.linalg.slogdet(raw.pose_covariance[-1])[1]
    )


def test_biases_are_estimated():
    biased = {
        "gyro_sigma_deg_s": 1e-4,
        "gyro_bias_sigma_deg_s": 0.002,
        "accel_bias_sigma_m_s2": 2e-5,
        "accel_drift_m_s2_sqrt_s": 1e-9,
    }
    result = fly(**{"sensors.imu": biased})
    # Left alone, these would add 0.5° and 5 mm/s in each step.
    assert result.metrics["errors"]["velocity_m_s"]["settled"] < 5e-4
    assert result.metrics["nis"]["star_tracker"]["mean"] < 4.5 and not result.metrics["counts"]


@pytest.mark.parametrize(
    "sigmas",
    [
        {"position_sigma_m": 5},
        {"attitude_sigma_deg": 1},
        {"position_sigma_m": 5, "velocity_sigma_m_s": 0.01, "attitude_sigma_deg": 0.5},
    ],
)
def test_an_uncertain_start_shows_in_error_and_covariance(sigmas):
    result = fly(onboard=sigmas)
    assert (
        result.metrics["errors"]["position_m"]["final"] > 1
        or result.metrics["errors"]["attitude_deg"]["max"] > 0.03
    )
    assert result.metrics["nees"]["mean"] < 16


def test_the_spin_and_gm_are_found_from_a_poor_guess():
    wrong = {"pole_error_deg": 10, "spin_rate_error_fraction": 0.1, "gm_error_fraction": 0.3}
    result = fly(duration_s=48000, onboard=wrong, **{"estimator.estimate_target": True})
    errors = result.metrics["errors"]
    assert worst(result, "pole_deg") == pytest.approx(10) and worst(result) < 3
    assert errors["pole_deg"]["final"] < 0.1 and errors["spin_rate_fraction"]["final"] < 1e-3
    assert errors["gm_fraction"]["final"] < 0.12


def test_sensors_work_at_unrelated_rates_and_mountings():
    sensors = {
        "imu": {
            "period_s": 80,
            "mounting": {"position_m": [1, 0.5, 0], "attitude_xyzw": [0.5] * 4},
        },
        "star_tracker": {"period_s": 170, "roll_sigma_deg": 0.3},
        "lidar": {
            "period_s": 300,
            "mounting": {"position_m": [1, 2, 0], "attitude_xyzw": [0, 0.6, 0, 0.8]},
        },
    }
    result = fly(sensors=sensors)
    assert worst(result) < 1 and worst(result, "pointing_deg") < 1
    assert result.metrics["nees"]["mean"] < 15 and not result.metrics["counts"]


def test_a_slew_finds_the_body_and_starts_the_map():
    result = fly(step_s=60, duration_s=3600, **{"spacecraft.attitude_xyzw": [0, 0, 0, 1]})
    assert result.metrics["errors"]["pointing_deg"]["final"] < 0.2
    assert result.metrics["keyframes"] > 1 and result.metrics["nees"]["mean"] < 15


def test_duplicates_and_quaternion_signs_change_nothing(flight):
    steps, _ = flight
    flipped = changed(
        steps, topics.STAR_TRACKER, range(0, 99, 2), lambda m: replace(m, xyzw=-m.xyzw)
    )
    repeated = [step + step + (steps[k - 1] if k else []) for k, step in enumerate(flipped)]
    estimate, counts = feed(repeated)
    np.testing.assert_array_equal(estimate.position, feed(steps)[0].position)
    assert counts["lidar/points: duplicate"] == 2 * len(steps) - 1


def test_a_late_scan_is_applied_at_its_own_time(flight):
    steps, _ = flight
    late = [list(step) for step in steps]
    scan = next(pair for pair in late[10] if pair[0] == topics.LIDAR)
    late[10].remove(scan)
    late[11].append(scan)
    next_scan = next(pair for pair in late[11] if pair[0] == topics.LIDAR)
    late[11].remove(next_scan)
    late[12].append(next_scan)
    estimate, counts = feed(late)
    np.testing.assert_array_equal(estimate.position[12:], feed(steps)[0].position[12:])
    assert not counts


def test_what_is_too_late_is_dropped_and_counted(flight):
    steps, _ = flight
    scan = next(pair for pair in steps[5] if pair[0] == topics.LIDAR)
    without = [[pair for pair in step if pair is not scan] for step in steps]
    estimate, counts = feed([*without[:30], [scan], *without[30:]])
    np.testing.assert_array_equal(estimate.position, feed(without)[0].position)
    assert counts == {"lidar/points: too late": 1}


def test_a_clock_that_jumps_back_resets_the_filter(flight):
    steps, _ = flight
    estimate, counts = feed(steps + steps)
    np.testing.assert_array_equal(estimate.position[len(steps) :], estimate.position[: len(steps)])
    assert counts == {"reset: the clock jumped back": 1}


def test_mountings_come_from_tf_static(flight):
    steps, truth = flight
    boom, head = (
        Pose().plus(np.array(d)) for d in ([1.0, 0, 2, 0, 0, 0], [-1, 0, -2, np.pi / 2, 0, 0])
    )
    shift = (boom @ head).inverse()
    moved = changed(
        steps,
        topics.LIDAR,
        range(99),
        lambda m: replace(m, frame="head", points=shift.apply(m.points)),
    )
    links = Transform.of(0, "base_link", "boom", boom), Transform.of(0, "boom", "head", head)
    moved[0].append((topics.MOUNTINGS, Transforms(0, "", links)))
    assert largest_error(feed(moved[:12])[0], truth) < 0.5


@pytest.mark.parametrize(
    ("topic", "change", "reason"),
    [
        (topics.LIDAR, lambda m: replace(m, points=m.points * np.float32(1.005)), "contradicts"),
        (
            topics.LIDAR,
            lambda m: replace(m, points=m.points * np.float32([1, -1, 1])),
            "not matched",
        ),
        (topics.IMU, lambda m: replace(m, rate=np.full(3, np.nan)), "no reading"),
        (topics.STAR_TRACKER, lambda m: replace(m, xyzw=np.zeros(4)), "no reading"),
        (topics.STAR_TRACKER, lambda m: replace(m, xyzw=so3.to_xyzw(np.eye(3))), "contradicts"),
    ],
)
def test_one_bad_message_is_refused_and_counted(flight, topic, change, reason):
    steps, truth = flight
    estimate, counts = feed(changed(steps, topic, [15], change))
    assert largest_error(estimate, truth) < 0.5
    assert any(reason in counted for counted in counts)


def test_a_blackout_is_bridged_by_the_filters_edge(flight):
    steps, truth = flight
    dark = changed(steps, topics.LIDAR, range(8, 28), lambda m: replace(m, points=m.points[:0]))
    estimate, _ = feed(dark)
    score = compare(estimate, truth)
    assert score.errors["position_m"].size.max() < 15 and score.nees.value.max() < 40
    assert score.errors["velocity_m_s"].size[-1] < 1e-3


def test_a_message_from_the_future_is_dropped_and_a_set_clock_restarts(flight):
    steps, _ = flight
    star = next(m for topic, m in steps[20] if topic == topics.STAR_TRACKER)
    stray = [(topics.STAR_TRACKER, replace(star, stamp=star.stamp + 10**13))]
    estimate, counts = feed([*steps[:20], stray, *steps[20:]])
    np.testing.assert_array_equal(estimate.position, feed(steps)[0].position)
    assert counts == {"stamp far in the future": 1}

    dated = [[(t, replace(m, stamp=m.stamp + 18 * 10**17)) for t, m in step] for step in steps]
    restarted, counts = feed([steps[0][:1], *dated])
    np.testing.assert_array_equal(restarted.position[1:], estimate.position)
    assert counts == {"reset: the clock jumped ahead": 1}


def test_a_gap_in_every_sensor_is_coasted_through(flight):
    steps, truth = flight
    estimate, counts = feed(steps[:5] + steps[20:])
    assert len(estimate) == len(steps) - 15 and not any("reset" in reason for reason in counts)
    assert compare(estimate, truth).nees.value.max() < 40


def test_a_star_glitch_within_the_gyros_noise_is_caught_by_the_torque_model(flight):
    steps, truth = flight

    def glitch(message):
        return replace(
            message, xyzw=so3.to_xyzw(so3.plus(so3.from_xyzw(message.xyzw), np.full(3, 0.1)))
        )

    estimate, counts = feed(changed(steps, topics.STAR_TRACKER, [15], glitch))
    assert compare(estimate, truth).errors["attitude_deg"].size.max() < 0.1
    assert counts == {"star_tracker contradicts the filter": 1}
