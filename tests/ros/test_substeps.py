"""Sub-steps as ROS 2 nodes."""

import uuid

import numpy as np
import pytest

import proxnav

pytest.importorskip("rclpy")
pytestmark = pytest.mark.slow

LOOKING = {"planner": {"agent": "engineering", "fixation_s": 27_000}, "duration_s": 54_000}


def launch(settings, **options):
    namespace = f"test_{uuid.uuid4().hex[:8]}"
    return proxnav.launch(
        "cruise_active", overrides=settings, namespace=namespace, without=["viewer"], **options
    )


def test_lockstep_agrees_through_slews_with_a_late_sensor_and_one_of_its_own_period(monkeypatch):
    monkeypatch.setenv("ROS_DOMAIN_ID", "101")
    late = {"node": "star_tracker", "kind": "late", "start_s": 27_100, "duration_s": 600}
    settings = LOOKING | {"faults.it": late, "sensors.sun_sensor.period_s": 900}
    ours, theirs = proxnav.run("cruise_active", overrides=settings), launch(settings)
    np.testing.assert_array_equal(theirs.truth.attitude_xyzw, ours.truth.attitude_xyzw)
    np.testing.assert_array_equal(theirs.estimate.position, ours.estimate.position)
    assert ours.metrics["rotation_deg"] > 90


def test_at_a_rate_the_clock_waits_for_the_slews(monkeypatch):
    monkeypatch.setenv("ROS_DOMAIN_ID", "101")
    ours, theirs = proxnav.run("cruise_active", overrides=LOOKING), launch(LOOKING, rate=20_000)
    assert theirs.metrics["rotation_deg"] == pytest.approx(ours.metrics["rotation_deg"], rel=0.1)
    assert np.degrees(np.abs(theirs.truth.rate).max()) < 1e-3
