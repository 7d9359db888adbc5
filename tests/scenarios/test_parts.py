import pickle

import numpy as np
import pytest

import proxnav
from proxnav.messages import topics
from proxnav.runtime.in_process import Stack
from proxnav.scenarios.parts import SENSORS

SEEING = {"lidar", "camera", "range_finder", "feature_sensor", "pose_sensor"}


@pytest.mark.parametrize(
    "name",
    [
        "asteroid_survey",
        "silhouette_orbit",
        "tumbling_pose",
        "rfs_periodic",
        "identify",
        "attitude_manoeuvres",
        "cruise",
    ],
)
def test_an_empty_block_adds_any_sensor_that_has_something_to_see(name):
    plain, has_target = proxnav.load_scenario(name), name not in ("attitude_manoeuvres", "cruise")
    blind = ({"planet_sensor"} if name != "cruise" else set()) | (set() if has_target else SEEING)
    for sensor in blind:
        with pytest.raises(proxnav.InputError, match=f"sensors.{sensor}: this world has no"):
            proxnav.load_scenario(name, {f"sensors.{sensor}": {}})
    added = SENSORS.keys() - blind - plain.datasheets.keys()
    scenario, sent = proxnav.load_scenario(name, {f"sensors.{sensor}": {} for sensor in added}), {}
    nodes = [node for node in scenario.nodes() if not node.flight]
    Stack(nodes, sent.__setitem__).tick(0)
    assert added <= {topic.name.partition("/")[0] for topic in sent}
    assert scenario.pointed == plain.pointed
    if "camera" in added:
        assert sent[topics.IMAGE].pixels.shape == (1024, 1024)
    if "sun_sensor" in added:
        assert np.linalg.norm(sent[topics.SUN].xyz) == pytest.approx(1)


def test_a_camera_on_the_survey_is_recorded_and_changes_no_estimate(small_survey, tmp_path):
    settings = small_survey | {"spacecraft.position_m": [-1000, 0, 0]}
    camera = {"sensors.camera": {"pixels": [64, 64]}}
    plain = proxnav.run("asteroid_survey", overrides=settings)
    seeing = proxnav.run(
        "asteroid_survey", overrides=settings | camera, out=tmp_path / "a", bag=True
    )
    np.testing.assert_array_equal(seeing.estimate.position, plain.estimate.position)
    assert "/camera/image_raw" in (tmp_path / "a" / "bag" / "metadata.yaml").read_text()


def test_a_new_preset_is_one_file_and_is_realistic(small_survey, tmp_path):
    """The limbs' estimator in the survey's world, which no family pairs."""
    (tmp_path / "new.yaml").write_text(
        "duration_s: 6000\nstep_s: 600\n"
        "parts: {world: asteroid, limb_finder: lit_limb, estimator: silhouette}\n"
        "spacecraft: {position_m: [-1400, 1400, 0]}\n"
        "sensors: {camera: {pixels: [128, 128]}, sun_sensor: {}, star_tracker: {}}\n"
        "estimator: {nodes: 30, batch_images: 8}\n"
    )
    body = {key: value for key, value in small_survey.items() if key.startswith("target.")}
    result = proxnav.run(tmp_path / "new.yaml", overrides=body, out=tmp_path / "run")
    assert result.scenario.fidelity == "realistic" and result.scenario.view == "generic"
    assert result.scenario.sensors.camera.hot_pixel_fraction == 1e-4
    assert (
        result.metrics["errors"]["position_m"]["final"] < 150 and "camera" in result.metrics["nis"]
    )
    assert proxnav.open_run(tmp_path / "run").scenario.values() == result.scenario.values()


def test_a_part_can_be_swapped_or_left_out(tmp_path):
    changes = {
        "parts.estimator": "model_tracker",
        "sensors": {"lidar": {}, "camera": None, "range_finder": None},
    }
    scenario = proxnav.load_scenario("tumbling_shape", changes)
    assert [node.name for node in scenario.nodes()] == [
        "truth",
        "lidar",
        "star_tracker",
        "estimator",
    ]
    assert scenario.estimator.rate_sigma_deg_s == 5 and scenario.view == "tumbling_lidar"
    (tmp_path / "saved.yaml").write_text(scenario.to_yaml(), encoding="utf-8")
    assert proxnav.load_scenario(tmp_path / "saved.yaml").values() == scenario.values()


@pytest.mark.parametrize(
    ("settings", "complaint"),
    [
        ({"sensors.lidr": {}}, "sensors.lidr: no such key. Did you mean lidar"),
        ({"parts.estimator": "pose_filtr"}, "'pose_filtr' is unknown. Did you mean pose_filter"),
        ({"parts.estimator": ["a"]}, "parts.estimator: .* is unknown"),
        ({"parts.planer": "inspection"}, "parts.planer: no such key. Did you mean planner"),
        ({"parts.world": None}, "parts.world"),
        ({"parts": 3}, "parts: it should be a block"),
        ({"sensors": 3}, "sensors: it should be a block"),
        ({"sensors.pose_sensor": None}, "estimator needs pose_sensor/pose"),
        ({"parts.estimator": "rfs_slam"}, "estimator needs feature_sensor/detections"),
        ({"parts.estimator": "lidar_slam", "sensors": {"lidar": {}, "imu": {}}}, "prior with 'gm'"),
        ({"fidelity": "real"}, "fidelity: it should be 'ideal' or 'realistic'"),
    ],
)
def test_parts_that_cannot_fly_are_refused_with_the_cause(settings, complaint):
    with pytest.raises(proxnav.InputError, match=complaint):
        proxnav.run("tumbling_pose", overrides=settings)


def test_a_result_can_be_pickled():
    result = proxnav.run("tumbling_lidar", overrides={"duration_s": 0}, seed=4)
    again = pickle.loads(pickle.dumps(result))
    assert again.scenario == result.scenario and again.metrics == result.metrics
