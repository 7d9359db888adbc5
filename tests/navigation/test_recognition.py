"""The networks, NBNN and the planner's rules, and whole identifications of plain shapes."""

import math

import numpy as np
import pytest

import proxnav
from proxnav.component import Inbox
from proxnav.formats.ply import write_ply
from proxnav.geometry import so3
from proxnav.geometry.icosphere import hull, icosphere
from proxnav.guidance.inspection import InspectionPlanner, InspectionSettings
from proxnav.hardware.attitude_sensors import StarTrackerSettings
from proxnav.hardware.spacecraft import ActuatorSettings
from proxnav.messages import Odometry, Table, Vector, topics
from proxnav.navigation.recognition import training_set
from proxnav.navigation.recognition.aspect import Aspect, gist
from proxnav.navigation.recognition.nbnn import Nbnn
from proxnav.navigation.recognition.networks import Features, information, moves
from proxnav.navigation.recognition.recogniser import RecogniserSettings
from proxnav.onboard.model import OnboardModel
from proxnav.simulation.targets.satellites import generate_satellite

X, Y, Z = np.eye(3)
CUBE = np.array(np.meshgrid(*3 * [[-1.0, 1.0]])).reshape(3, -1).T
SHAPES = {
    "ball": 2.5 * icosphere(2).vertices,
    "<b>plank": CUBE * [3, 1.2, 0.3],
    "pyramid": np.array([[2.0, 2, -1], [2, -2, -1], [-2, 2, -1], [-2, -2, -1], [0, 0, 3]]),
}


def test_a_view_is_described_alike_however_the_sensor_is_rolled():
    points = generate_satellite(0).sample(2000, np.random.default_rng(0))[0] + 25 * X
    rolled = points @ so3.exp(2.0 * X)
    one, other = (gist(p, Aspect.of(p), 0.007, 5.0) for p in (points, rolled))
    assert one.any()
    np.testing.assert_allclose(one, other, atol=1e-4)


def test_only_the_networks_with_moves_know_where_two_classes_differ():
    """Both show word 0 from x. From y one shows 1, and the other 2. From z both show 3."""
    axes = np.array([np.eye(3), so3.between(X, Y), so3.between(X, Z)])
    words = np.array([[[0, 1, 3]] * 500, [[0, 2, 3]] * 500])
    features = Features(words, np.broadcast_to(axes, (2, 500, 3, 3, 3)), np.array(4))
    to_y, to_z = moves(np.eye(3), np.array([Y, Z]))
    for network in ("bn1", "bn2", "bn3", "bn4"):
        bits = information(np.array([0.5, 0.5]), features.following(0, network))
        if network in ("bn3", "bn4"):
            assert bits[to_y] > 0.85 and bits[to_z] < 0.1
        else:
            assert bits[to_y] == pytest.approx(bits[to_z]) == pytest.approx(1 / 3, abs=0.05)


def test_nbnn_reads_first_the_place_that_tells_the_classes_apart():
    seen = np.random.default_rng(0).normal(size=(2, 8, 10, 16, 4))
    seen[1, :, :, 11] += 4
    evidence, read = Nbnn.learn(seen[:, 1:]).read(seen[1, 0, 0], np.array([0.5, 0.5]), 2)
    assert read[0] == 11 != read[1]
    assert evidence[1] > evidence[0] + 2


def planned(planner, position, wanted):
    """The path, when the Sun is along −y and information falls with the angle from `wanted`."""
    inbox, sphere, still = Inbox(), icosphere(2).vertices, np.zeros(3)
    inbox.add(topics.ESTIMATE, Odometry(0, "", "", position, np.eye(4)[3], still, still))
    inbox.add(topics.SUN, Vector(0, "", -Y))
    rows = np.insert(sphere, 3, 1 + sphere @ wanted, axis=1)
    inbox.add(topics.OUTLOOK, Table.from_rows(0, "", "x y z information", rows))
    return planner.step(0, inbox)[topics.PLAN].stacked(*"xyz")


def test_moves_keep_to_the_thrust_the_sun_and_the_sphere_and_do_not_return():
    def planner(acceleration=0.06):
        nodes = {"recogniser": RecogniserSettings(look_every_s=200), "trajectory_controller": None}
        thrusters = ActuatorSettings(max_force_n=3000 * acceleration)
        onboard = OnboardModel(1, actuators=thrusters, nodes=nodes, range_m=20.0)
        return InspectionPlanner(InspectionSettings(), onboard, np.random.default_rng(0))

    path = planned(planner(), 20 * X, Y)
    np.testing.assert_allclose(np.linalg.norm(path, axis=1), 20)
    assert math.cos(math.radians(45)) < path[:, 1].max() / 20 <= math.cos(math.radians(30))
    assert 0.7 < planned(planner(0.005), 20 * X, -X)[-1] @ X / 20 < 0.9
    free = planner()
    there = planned(free, 20 * X, Z)[-1]
    np.testing.assert_allclose(there, 20 * Z, atol=1e-9)
    assert 0.6 < planned(free, there, X)[-1] @ X / 20 <= math.cos(math.radians(30))


def test_moves_keep_a_star_tracker_that_looks_away_from_the_target_off_the_sun():
    def nearest_deg(exclusion_deg):
        backwards = {"attitude_xyzw": [0, 0, 1, 0]}
        tracker = StarTrackerSettings(sun_exclusion_deg=exclusion_deg, mounting=backwards)
        nodes = {"recogniser": RecogniserSettings(), "trajectory_controller": None}
        parts = {"actuators": ActuatorSettings(max_force_n=180), "nodes": nodes}
        onboard = OnboardModel(1, sensors={"star_tracker": tracker}, range_m=20.0, **parts)
        planner = InspectionPlanner(InspectionSettings(), onboard, np.random.default_rng(0))
        return math.degrees(math.acos(min((planned(planner, 20 * X, -Y) @ -Y).max() / 20, 1)))

    assert nearest_deg(0) < 1 and 35 <= nearest_deg(30) < 50


@pytest.fixture(scope="module")
def plain(tmp_path_factory):
    folder = tmp_path_factory.mktemp("catalogue")
    for name, points in SHAPES.items():
        write_ply(folder / f"{name}.ply", points, hull(points).faces)
    return {
        "duration_s": 600,
        "onboard.catalogue": str(folder),
        "sensors": {"lidar": {"pixels": [32, 32]}, "camera": {"pixels": [64, 64]}},
        "recogniser.learning": {"members": 4, "views": 60, "words": 20},
    }


def test_it_names_the_target_and_hands_it_to_the_tracker(plain, tmp_path):
    result = proxnav.run("identify", overrides=plain | {"target.kind": "<b>plank"}, out=tmp_path)
    assert result.metrics["right"] and result.metrics["probability"] >= 0.95
    assert "<b>plank" not in (tmp_path / "report.html").read_text(encoding="utf-8")
    tracking = proxnav.load_scenario(tmp_path / "track.yaml")
    np.testing.assert_allclose(tracking.model.extent, [6, 2.4, 0.6], rtol=1e-5)
    assert tracking.target.shape != tracking.onboard.model
    np.testing.assert_allclose(tracking.mesh.extent, result.scenario.mesh.extent, rtol=1e-5)


def test_with_every_flaw_it_names_the_target_and_keeps_its_attitude(plain):
    settings = plain | {"fidelity": "realistic", "target.kind": "pyramid"}
    metrics = proxnav.run("identify", overrides=settings).metrics
    assert metrics["right"] and metrics["errors"]["attitude_deg"]["max"] < 0.1
    assert not metrics["health"]["alarms"] and not metrics["health"]["unflagged_steps"]


def test_a_campaign_sends_the_catalogue_to_its_workers(plain):
    small = plain | {"duration_s": 5, "recogniser.learning": {"members": 2, "views": 20}}
    (variant,) = proxnav.campaign("identify", runs=1, overrides=small, workers=1).summary[
        "variants"
    ]
    assert not variant["failed"] and variant["metrics"]["views"]["mean"] == 1


def test_a_stranger_is_none_of_these(plain, tmp_path):
    write_ply(tmp_path / "cube.ply", 1.8 * CUBE, hull(CUBE).faces)
    settings = plain | {"target.shape": str(tmp_path / "cube.ply")}
    result = proxnav.run("identify", overrides=settings, out=tmp_path / "run")
    assert result.metrics["class"] == -1 and result.metrics["right"]
    assert not (tmp_path / "run" / "track.yaml").exists()


def test_the_spacecraft_flies_round_at_its_range(plain):
    never_sure = {"recogniser.confidence": 1, "recogniser.none_prior": 0.9999}
    result = proxnav.run("identify", overrides=plain | never_sure | {"target.kind": "pyramid"})
    ranges = np.linalg.norm(result.estimate.position, axis=1) / result.scenario.range_m
    assert result.metrics["views"] == 4 and np.abs(ranges - 1).max() < 0.1
    assert result.metrics["nees"]["mean"] < 9


def test_it_backs_away_while_the_lidar_is_dark(plain):
    dark = {"node": "lidar", "kind": "blackout", "start_s": 20, "duration_s": 280}
    result = proxnav.run("identify", overrides=plain | {"faults.dark": dark})
    ranges = np.linalg.norm(result.truth.position, axis=1) / result.scenario.range_m
    assert ranges[55] > 1.7 and ranges.min() > 0.8 and ranges[-1] < 1.2


def test_lessons_are_cached_and_torn_ones_are_learnt_again(plain, tmp_path, monkeypatch):
    def build():
        training_set.training_set_of.cache_clear()
        scenario = proxnav.load_scenario(
            "identify", plain | {"recogniser.learning": {"members": 2, "views": 20}}
        )
        next(node for node in scenario.nodes() if node.name == "recogniser").build()

    learn, calls = training_set._learn, []
    monkeypatch.setenv("XDG_CACHE_HOME", str(tmp_path))
    monkeypatch.setattr(training_set, "_learn", lambda *given: calls.append(1) or learn(*given))
    build(), build()
    assert len(calls) == 1
    (file,) = tmp_path.glob("proxnav/*")
    file.write_bytes(file.read_bytes()[:1000])
    build()
    assert len(calls) == 2


@pytest.mark.parametrize(
    ("settings", "cause"),
    [
        ({"onboard.catalogue": "nowhere"}, "is no folder"),
        ({"target.kind": "teapot"}, "one_dish_engine"),
        ({"planner.range_m": 3}, "planner.range_m"),
    ],
)
def test_bad_input_names_its_cause(settings, cause):
    with pytest.raises(proxnav.InputError, match=cause):
        proxnav.run("identify", overrides=settings)
