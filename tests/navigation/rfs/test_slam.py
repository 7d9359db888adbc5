import numpy as np
import pytest

import proxnav
from proxnav.analysis.rfs import ospa
from proxnav.formats.ply import write_ply
from proxnav.registration.keypoints import keypoints

FEW = {"estimator.particles": 10, "duration_s": 7000}


def fly(name, settings):
    return proxnav.run(name, overrides=FEW | settings, seed=2)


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


def test_a_realistic_flight_is_honest_and_raises_no_alarm():
    metrics = fly("rfs_ellipse", {"fidelity": "realistic", "estimator.particles": 3}).metrics
    assert metrics["nees"]["mean"] < 12 and metrics["errors"]["position_m"]["rms"] < 4
    assert metrics["health"] == {"alarms": 0, "seconds": {}, "unflagged_steps": 0}


@pytest.mark.slow
@pytest.mark.parametrize(
    "flaw",
    [
        {"spacecraft.pointing_sigma_deg": 0.1},
        {"spacecraft.pointing_sigma_deg": 0.5},
        {"spacecraft.acceleration_sigma_m_s2": 1e-4},
        {"spacecraft": {"area_m2": 3000, "radiation_pressure_sigma_fraction": 0.1}},
        {"planet": {"linear": False, "j2": 1.08263e-3}},
        {"sensors.feature_sensor": {"bias_sigma_fraction": 1, "correlated_sigma_fraction": 1}},
        {"sensors.feature_sensor.misalignment_sigma_deg": 0.5},
        {"sensors.feature_sensor.focal_length_sigma_fraction": 0.02},
        {"target.lvlh_rate_deg_s": [0.02, -0.03, 0.05], "onboard.target_rate_sigma_deg_s": 0.005},
    ],
    ids=str,
)
def test_each_flaw_alone_leaves_it_honest(flaw):
    settings = flaw | {"estimator.particles": 1, "duration_s": 5000}
    runs = [proxnav.run("rfs_periodic", overrides=settings, seed=seed) for seed in range(1, 5)]
    assert 3 < np.mean([run.metrics["nees"]["mean"] for run in runs]) < 10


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


def test_the_ends_of_a_limb_are_no_keypoints():
    y, z = (axis.ravel() for axis in np.meshgrid(*2 * [np.linspace(-9.9, 9.9, 120)]))
    assert not len(keypoints(np.column_stack([200 - np.sqrt(100 - y**2), y, z]), 4.0)[0])


def test_a_corner_that_an_outline_cuts_is_no_keypoint():
    y, z = (axis.ravel() for axis in np.meshgrid(*2 * [np.linspace(-0.1, 0.1, 120)]))
    depth = np.where(y < 0, 100.0, 110.0)
    found = keypoints((depth * [np.ones_like(y), y, z]).T, 2.5)[0]
    assert len(found) == 6 and (found[found[:, 0] > 105, 1] > 9).all()


def test_ospa_is_the_published_metric():
    three, two = np.eye(3) * 100, np.eye(3)[:2] * 100 + [0, 0, 4]
    assert ospa(three, two) == ospa(two, three) == pytest.approx((4 + 4 + 10) / 3)
    assert (ospa(three, three[:0]), ospa(three[:0], three[:0])) == (10, 0)
