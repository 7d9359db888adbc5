"""The cruise's attitude loop, which runs in nodes at sub-steps."""

import numpy as np
import pytest

import proxnav
from proxnav.geometry import so3
from proxnav.messages import NANOSECONDS, topics
from proxnav.runtime.in_process import Stack, ticks

LOOKING = {"planner": {"agent": "engineering", "fixation_s": 90_000}, "duration_s": 180_000}


def fly(name, settings):
    scenario, sent = proxnav.load_scenario(name, settings), {}
    stack = Stack(
        scenario.nodes(), lambda topic, message: sent.setdefault(topic, []).append(message)
    )
    for stamp in ticks(scenario.nodes(), scenario.duration):
        stack.tick(stamp)
    return sent, scenario.period()


def pointing_errors_deg(sent, step):
    """At each step, from the goal of the step before."""
    truth = [own.pose.rotation for own in sent[topics.TRUTH] if not own.stamp % step]
    goals = [so3.from_xyzw(goal.xyzw) for goal in sent[topics.ATTITUDE_GOAL]]
    return np.degrees(
        [np.linalg.norm(so3.minus(a, b)) for a, b in zip(truth[1:], goals, strict=False)]
    )


@pytest.mark.parametrize("fidelity", ["ideal", "realistic"])
def test_it_slews_in_substeps_and_sleeps_between(fidelity):
    sent, step = fly("cruise_active", LOOKING | {"fidelity": fidelity})
    stamps = np.array([torque.stamp for torque in sent[topics.TORQUE]])
    substeps = np.bincount(stamps[stamps % step > 0] // step, minlength=20)
    assert pointing_errors_deg(sent, step).max() < 0.5
    assert substeps[[0, 10]].min() > 20 and np.delete(substeps, [0, 10]).max() <= 3
    assert np.diff(stamps).min() == 30 * NANOSECONDS and len(sent[topics.ESTIMATE]) == 21


def test_with_nothing_to_follow_it_sleeps_all_year():
    sent, _ = fly("cruise", {"scoring.bound": False, "step_s": 864_000})
    assert len(sent[topics.TRUTH]) == len(sent[topics.ESTIMATE])


def test_the_loop_flies_on_the_sensors_and_not_on_truth():
    biased = {"node": "star_tracker", "kind": "biased", "start_s": 0, "offset": {"deg": 0.5}}
    sent, step = fly(
        "cruise_active", LOOKING | {"faults.it": biased, "onboard.attitude_sigma_deg": 1}
    )
    assert pointing_errors_deg(sent, step)[2:9].mean() == pytest.approx(0.5 * 3**0.5, abs=0.1)


def test_a_substep_that_falls_on_another_sensors_tick_is_still_taken():
    sent, step = fly(
        "cruise_active", LOOKING | {"sensors.sun_sensor.period_s": 300, "duration_s": 9000}
    )
    assert 300 * NANOSECONDS - 1 in [torque.stamp for torque in sent[topics.TORQUE]]
    assert pointing_errors_deg(sent, step).max() < 0.5
