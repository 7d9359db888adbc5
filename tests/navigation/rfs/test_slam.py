from dataclasses import replace

import numpy as np
import pytest

import proxnav
from proxnav.analysis.rfs import ospa
from proxnav.filters.state import State
from proxnav.formats.ply import write_ply
from proxnav.geometry import so3
from proxnav.geometry.pose import Pose
from proxnav.navigation.rfs.estimator import sensor_model
from proxnav.navigation.rfs.sensing import born, view_of
from proxnav.registration.keypoints import keypoints

FEW = {"estimator.particles": 10, "duration_s": 7000}


def fly(name, settings):
    return proxnav.run(name, overrides=FEW | settings, seed=2)


def test_the_sensor_model_inverts_and_its_jacobians_match_finite_differences():
    reading, mounting = np.array([[40.0, 200, 300]]), Pose().plus(np.linspace(0.1, 0.6, 6))
    told = sensor_model(proxnav.load_scenario("rfs_periodic").onboard_model())
    frame = replace(told, readings=reading, body_from_sensor=mounting)
    state = State(position=np.ones(3), velocity=np.ones(3), attitude=so3.exp(np.ones(3)))
    observers = state.scatter(np.vstack([np.zeros(9), 1e-6 * np.eye(9)]))
    parts = born(observers, frame, np.arange(10), np.zeros(10, int))
    assert (
        pytest.approx(parts["link"][0], abs=1e-3) == (parts["mean"][1:] - parts["mean"][0]).T / 1e-6
    )

    parts["mean"], parts["link"] = parts["mean"][0], 0.0
    view = view_of(parts, observers, frame)[0]
    assert view.expected[0] == pytest.approx(reading[0])
    assert pytest.approx(view.by_state[0], abs=1e-3) == (view.expected[1:] - reading).T / 1e-6
    assert view.by_point[0] == pytest.approx(-view.by_state[0, :, :3])


@pytest.mark.parametrize(
    ("name", "sensor"),
    [
        ("rfs_periodic", {"persistent_clutter": 5}),
        ("rfs_ellipse", {"clutter": 50, "detection_probability": 0.7}),
    ],
)
def test_it_navigates_and_maps_with_no_prior(name, sensor):
    metrics = fly(name, {"sensors.feature_sensor": sensor}).metrics
    assert metrics["errors"]["position_m"]["rms"] < 3 < 15 < metrics["coasting_position_m"]
    assert metrics["errors"]["ospa_m"]["final"] < 3 and metrics["count_error"] <= 2
    assert metrics["nees"]["mean"] < 20


def test_known_poses_give_a_map_that_serves_as_a_prior(tmp_path):
    known = {"position_sigma_m": 0, "velocity_sigma_m_s": 0, "attitude_sigma_deg": 0}
    mapped = fly("rfs_periodic", {"estimator.particles": 1, "onboard": known})
    assert mapped.metrics["errors"]["position_m"]["max"] < 1e-6
    assert mapped.metrics["errors"]["ospa_m"]["final"] < 1.5

    write_ply(tmp_path / "map.ply", mapped.map)
    lost = {"duration_s": 500, "onboard.attitude_sigma_deg": 2}
    prior = {"onboard.model": tmp_path / "map.ply", "onboard.model_sigma_m": 1}
    errors = [
        fly("rfs_periodic", s).metrics["errors"]["attitude_deg"] for s in (lost, lost | prior)
    ]
    assert errors[1]["final"] < 0.7 * errors[0]["final"]


def test_the_theses_map_forgets_what_goes_out_of_sight():
    metrics = fly("rfs_periodic", {"estimator.method": "thesis", "duration_s": 3000}).metrics
    assert metrics["features"] < metrics["features_seen"] - 4


def test_it_runs_from_clouds():
    settings = {
        "features_from": "clouds",
        "target.body": "satellite",
        "sensors.lidar.pixels": [64, 64],
    }
    metrics = fly("rfs_periodic", settings).metrics
    assert metrics["position_over_coasting"] < 1 / 3


def test_keypoints_are_a_plates_corners_and_its_hill():
    y, z = (axis.ravel() for axis in np.meshgrid(*2 * [np.linspace(-10, 10, 120)]))
    depth = 100 - np.exp(-((y - 2) ** 2 + (z + 1) ** 2) / 2)
    found, corners = keypoints(np.column_stack([depth, y, z]), 2.5)
    assert np.abs(found[corners, 1:]) == pytest.approx(np.full((4, 2), 10), abs=1)
    assert found[~corners][0, 1:] == pytest.approx([2, -1], abs=0.3)


def test_ospa_is_the_published_metric():
    three, two = np.eye(3) * 100, np.eye(3)[:2] * 100 + [0, 0, 4]
    assert ospa(three, two) == ospa(two, three) == pytest.approx((4 + 4 + 10) / 3)
    assert (ospa(three, three[:0]), ospa(three[:0], three[:0])) == (10, 0)
