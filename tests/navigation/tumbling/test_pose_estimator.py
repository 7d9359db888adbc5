from dataclasses import replace

import numpy as np
import pytest

import proxnav
from proxnav.component import Inbox
from proxnav.errors import InputWarning
from proxnav.filters.state import State
from proxnav.geometry import so3
from proxnav.geometry.pose import Pose
from proxnav.messages import NANOSECONDS, topics
from proxnav.navigation.tumbling.sighting import Sighting, expected_sighting
from proxnav.runtime.in_process import Stack

SPARSE = {"step_s": 5, "sensors.pose_sensor.period_s": 1, "sensors.star_tracker.period_s": 1}


def fly(seconds, settings):
    return proxnav.run("tumbling_pose", overrides=SPARSE | {"duration_s": seconds} | settings)


def assert_tracks(metrics):
    assert metrics["errors"]["attitude_deg"]["final"] < 0.6
    assert metrics["errors"]["rate_deg_s"]["final"] < 0.02
    assert metrics["errors"]["position_m"]["final"] < 0.15


def test_the_measurements_jacobian_matches_finite_differences():
    state = State(attitude=so3.exp(np.ones(3)), position=np.ones(3), mass_centre=np.arange(3.0))
    pose, jacobian = expected_sighting(state)
    columns = [expected_sighting(state.plus(d))[0].minus(pose) / 1e-7 for d in 1e-7 * np.eye(9)]
    np.testing.assert_allclose(jacobian, np.transpose(columns), atol=1e-5)


def test_a_sightings_jacobian_matches_finite_differences_far_from_its_pose():
    random = np.random.default_rng(0)
    blocks = {"position": np.full(3, 9.0), "mass_centre": np.ones(3), "tilt": np.zeros(3)}
    state = State(attitude=so3.exp(np.ones(3)), **blocks)
    pose = expected_sighting(state)[0].plus(random.normal(0, 0.3, 6))
    sighting = Sighting(pose, random.normal(size=(7, 6)), np.zeros(7), np.eye(7))
    sighting = sighting.mounted(Pose(), "tilt")
    whole = sighting.measurement(state)
    moved = [sighting.measurement(state.plus(d)).innovation for d in 1e-7 * np.eye(12)]
    np.testing.assert_allclose(whole.jacobian, (whole.innovation - moved).T / 1e-7, atol=1e-4)


def test_the_realistic_world_is_honest_through_a_blinded_star_tracker():
    settings = {"fidelity": "realistic", "step_s": 10}
    runs = [proxnav.run("tumbling_pose", overrides=settings, seed=s).metrics for s in range(4)]
    assert all(run["counts"]["estimator"]["star_tracker/attitude: no reading"] > 10 for run in runs)
    assert 2.5 < np.mean([run["nees"]["mean"] for run in runs]) < 11
    assert not any(run["health"]["alarms"] for run in runs)


@pytest.mark.parametrize(
    "flaw", [{"onboard.inertia_error_fraction": [0.02, 0, 0]}, {"target.damping_s": 2e4}]
)
def test_a_wrong_model_is_blamed_and_not_the_sensor(flaw):
    metrics = fly(700, flaw).metrics
    assert metrics["health"]["seconds"].keys() == {"navigation", "model"}
    assert metrics["errors"]["attitude_deg"]["final"] < 0.2


@pytest.mark.parametrize(
    "settings",
    [
        {"onboard": {"attitude_error_deg": [0, 180, 0], "rate_error_deg_s": [5, -5, 5]}},
        {"estimator.start": "measurements", "orbit.context": "inertial"},
    ],
)
def test_it_converges_from_anywhere(settings):
    assert_tracks(fly(100, settings).metrics)


def test_it_starts_from_poses_that_are_34_degrees_apart():
    settings = {"estimator.start": "measurements", "step_s": 30, "duration_s": 900}
    assert_tracks(proxnav.run("tumbling_pose", overrides=settings).metrics)


def test_poses_wait_for_a_star_tracker_that_is_dark_at_the_start():
    dark = {"node": "star_tracker", "kind": "blackout", "start_s": 0, "duration_s": 50}
    assert fly(100, {"faults.dark": dark}).metrics["nees"]["mean"] < 15


def test_it_starts_afresh_after_so_long_a_wait_that_its_guess_says_nothing():
    dark = {"node": "pose_sensor", "kind": "blackout", "start_s": 0, "duration_s": 700}
    assert_tracks(fly(800, {"faults.dark": dark}).metrics)


def test_outliers_are_refused():
    metrics = fly(100, {"sensors.pose_sensor.outlier_fraction": 0.2}).metrics
    assert_tracks(metrics)
    assert 10 < metrics["counts"]["estimator"]["pose refused"] < 30


def test_a_known_latency_is_undone():
    assert_tracks(fly(120, {"sensors.pose_sensor.latency_s": 8}).metrics)


def test_inertia_offset_and_prediction_are_found():
    wrong = {"inertia_error_fraction": [0, 0.2, -0.2], "principal_axes_error_deg": [5, 0, -5]}
    metrics = fly(700, {"estimator.estimate_inertia": True, "onboard": wrong}).metrics
    final = {name: error["final"] for name, error in metrics["errors"].items()}
    assert final["inertia_ratio_fraction"] < 0.01 and final["principal_axes_deg"] < 1
    assert final["offset_m"] < 0.03, "it starts 0.07 m off"
    assert final["predicted_attitude_deg"] < 0.6, "the body turns 67° meanwhile"
    assert 3 < metrics["nees"]["mean"] < 10


@pytest.fixture(scope="module")
def recorded():
    scenario, mail = proxnav.load_scenario("tumbling_pose"), []
    stack = Stack(scenario.nodes()[:-1], lambda *item: mail.append(item))
    for second in range(12):
        stack.tick(second * NANOSECONDS)
    return scenario, [item for item in mail if item[0] in (topics.POSE, topics.STAR_TRACKER)]


def last_estimate(scenario, *batches):
    estimator = scenario.nodes()[-1].build()
    estimator.step(0, Inbox())
    for batch in batches:
        target = estimator.step(11 * NANOSECONDS, Inbox(batch))[topics.TARGET]
    return target, estimator.counts


def test_late_and_repeated_poses_change_nothing(recorded):
    scenario, mail = recorded
    late = [item for item in mail if item[0] == topics.POSE][3:6]
    shuffled, counts = last_estimate(scenario, [i for i in mail if i not in late], late, late[:1])
    assert shuffled.rate == pytest.approx(last_estimate(scenario, mail)[0].rate, abs=1e-12)
    assert counts == {"pose_sensor/pose: duplicate": 1, "health: pose_sensor late": 1}


def test_a_driver_that_states_no_covariance_gets_the_scenarios(recorded):
    scenario, mail = recorded
    bare = [
        (t, replace(m, covariance=np.zeros((6, 6))) if t == topics.POSE else m) for t, m in mail
    ]
    assert last_estimate(scenario, bare)[0].rate == pytest.approx(
        last_estimate(scenario, mail)[0].rate
    )


def test_the_theses_inertia_draws_a_warning():
    with pytest.warns(InputWarning, match="no real body"):
        fly(0, {})
