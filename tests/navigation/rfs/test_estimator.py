from dataclasses import replace

import numpy as np
import pytest

import proxnav
from proxnav.component import Inbox
from proxnav.messages import topics
from proxnav.navigation.rfs.estimator import RfsEstimator
from proxnav.navigation.rfs.particle_slam import SlamSettings
from proxnav.runtime.in_process import Stack, ticks

SHORT = {"fidelity": "realistic", "duration_s": 600, "estimator.particles": 3}


@pytest.fixture(scope="module")
def frames():
    scenario, heard = proxnav.load_scenario("rfs_periodic", SHORT), []
    nodes = [node for node in scenario.nodes() if not node.flight]
    stack = Stack(nodes, lambda topic, message: heard.append((topic, message)))
    for stamp in ticks(nodes, scenario.duration):
        stack.tick(stamp)
    return [mail for mail in heard if mail[0] == topics.DETECTIONS]


def fed(frames, delays, settings=SHORT):
    """The last estimate and the counts, where some frames come so many steps late."""
    estimator = proxnav.load_scenario("rfs_periodic", settings).nodes()[-1].build()
    for step, (_, now) in enumerate(frames):
        due = (mail for i, mail in enumerate(frames) if i + delays.get(i, 0) == step)
        outbox = estimator.step(now.stamp, Inbox(due))
    return outbox[topics.ESTIMATE], estimator.counts


@pytest.mark.parametrize("delays", [{5: 3}, {4: 2, 5: 2, 6: 2}, {3: 5, 6: 1}], ids=str)
def test_late_frames_give_the_estimate_of_punctual_ones(frames, delays):
    (late, counts), punctual = fed(frames, delays), fed(frames, {})[0]
    assert not [reason for reason in counts if "too late" in reason]
    np.testing.assert_array_equal(late.position, punctual.position)
    np.testing.assert_array_equal(late.pose_covariance, punctual.pose_covariance)


def test_a_weak_engine_is_named_and_the_map_is_kept():
    weak = {"faults.it": {"kind": "weak_thruster", "start_s": 0}, "estimator.particles": 1}
    early = {"duration_s": 3000, "trajectory_controller": {"start_s": 1000, "burns": 4}}
    metrics = proxnav.run("rfs_manoeuvre", overrides=weak | early, seed=2).metrics
    assert set(metrics["health"]["seconds"]) == {"navigation", "thrusters"}
    assert metrics["errors"]["position_m"]["final"] < 10 and metrics["count_error"] <= 2


def test_an_engine_that_weakens_after_its_first_burns_is_estimated_afresh():
    weak = {"faults.it": {"kind": "weak_thruster", "start_s": 4000}, "estimator.particles": 1}
    metrics = proxnav.run("rfs_manoeuvre", overrides=weak | {"duration_s": 9000}, seed=1).metrics
    assert "thrusters" in metrics["health"]["seconds"]
    assert metrics["errors"]["position_m"]["final"] < 5 and metrics["nees"]["mean"] < 15


def test_a_frame_behind_too_many_newer_ones_is_dropped(frames):
    counts = fed(frames, {5: 3}, SHORT | {"estimator.reorder_frames": 1})[1]
    assert counts["feature_sensor/detections: too late"] == 1


def test_a_prior_in_which_the_engine_has_failed_keeps_its_uncertainty(frames):
    onboard = proxnav.load_scenario("rfs_manoeuvre", SHORT).onboard_model()
    prior = onboard.prior.with_block("burn_size", np.full(5, -0.1), 0.2**2)
    settings, random = SlamSettings(particles=1), np.random.default_rng(0)
    estimator = RfsEstimator(settings, replace(onboard, prior=prior), random)
    for mail in frames:
        estimator.step(mail[1].stamp, Inbox([mail]))
    assert estimator.posterior().covariance("burn_size") == pytest.approx(
        0.04 * np.eye(5), abs=1e-6
    )
