import numpy as np
import pytest
from PIL import Image
from scipy.linalg import expm
from scipy.stats import chi2

import proxnav
from proxnav.geometry import so3
from proxnav.geometry.depth_render import pixel_rays
from proxnav.geometry.pinhole import CAMERA_FROM_OPTICAL
from proxnav.geometry.pose import Pose
from proxnav.navigation.bench.dynamics import BenchDynamics, Interval, _gauss_markov
from proxnav.registration.binning import binned
from proxnav.runtime.importing.bag import Options, import_folder

SHORT = {"duration_s": 4}


def test_an_imu_in_gravity_gives_the_velocity_that_scans_alone_cannot():
    mounting = {"position_m": [0.1, 0.05, 0], "attitude_xyzw": [0, 0.6, 0, 0.8]}
    aided, alone = (
        proxnav.run("laboratory", overrides=SHORT | own, seed=3).metrics
        for own in ({"sensors.imu.mounting": mounting}, {"sensors.imu": None})
    )
    for metrics in (aided, alone):
        assert metrics["errors"]["position_m"]["max"] < 0.02 and not metrics["counts"]
    speeds = [metrics["errors"]["velocity_m_s"]["settled"] for metrics in (aided, alone)]
    assert speeds[0] < speeds[1] / 3


@pytest.mark.parametrize(
    "flaw", [{"focal_length_sigma_fraction": 0.03}, {"misalignment_sigma_deg": 2.0}]
)
def test_a_flaw_that_is_not_calibrated_leaves_it_no_more_confident_than_it_should_be(flaw):
    flawed = SHORT | {f"sensors.lidar.{key}": value for key, value in flaw.items()}
    runs = [proxnav.run("laboratory", overrides=flawed, seed=seed).metrics for seed in (1, 2, 3)]
    assert np.mean([run["nees"]["mean"] for run in runs]) < chi2.ppf(0.995, 18) / 3


def test_depth_images_of_a_room_give_a_path_and_a_map(tmp_path):
    """A corner with a box in it, seen in steps of 1 cm. Truth is in the room's own frame."""
    rays, rows = pixel_rays(320, 240, 1 / 290), []
    (tmp_path / "room").mkdir()
    for number in range(12):
        pose = Pose(
            so3.exp(np.array([0.01, 0.45, 0.6 + 0.02 * number])),
            np.array([0.03, -0.02, 0.01]) * number,
        )
        along = rays @ pose.rotation.T
        walls = (np.array([2.5, 2.0, -1.2]) - pose.translation) / along
        sides = (np.array([[[1.2, 0.8, -1.2]], [[1.7, 1.3, -0.7]]]) - pose.translation) / along
        enters, leaves = sides.min(axis=0).max(axis=1), sides.max(axis=0).min(axis=1)
        depths = np.where(enters < leaves, enters, np.where(walls > 0, walls, np.inf).min(axis=1))
        image = (10 * np.rint(100 * depths)).astype(np.uint16).reshape(240, 320)
        Image.fromarray(image).save(tmp_path / "room" / f"{number}.png")
        optical = pose @ CAMERA_FROM_OPTICAL
        rows.append([number / 5, *optical.translation, *so3.to_xyzw(optical.rotation)])
    np.savetxt(tmp_path / "room" / "poses.tum", rows)
    (tmp_path / "room" / "K.txt").write_text("290 290 159.5 119.5")
    import_folder(tmp_path / "room", tmp_path / "bag", Options())
    result = proxnav.replay(tmp_path / "bag", "laboratory", out=tmp_path / "run")
    assert result.metrics["errors"]["position_m"]["max"] < 0.01 and "problems" not in result.metrics
    assert len(result.estimate) == 12 and not result.estimate.position[0].any()
    assert len(result.map) > 10_000 and (tmp_path / "run" / "report.html").exists()
    np.savetxt(tmp_path / "places.txt", np.array(rows)[:, :4])
    errors = proxnav.replay(tmp_path / "bag", "laboratory", truth=tmp_path / "places.txt").metrics[
        "errors"
    ]
    assert list(errors) == ["position_m"] and errors["position_m"]["max"] < 0.01


@pytest.mark.parametrize("sensed", [(None, None), (np.array([0.5, -1, 2]), np.array([1, 2, 9.0]))])
def test_the_transition_is_the_slope_of_the_prediction(sensed):
    scenario = proxnav.load_scenario("laboratory")
    dynamics, motion = (
        BenchDynamics(scenario.onboard_model(), scenario.estimator),
        Interval(0.01, *sensed),
    )
    start = dynamics.start().mean
    state = start.plus(0.3 * np.random.default_rng(0).normal(size=start.size))
    moved, _, slopes, _ = dynamics.predicted(state, motion)
    nudged = (
        dynamics.predicted(state.plus(step), motion).state for step in 1e-6 * np.eye(state.size)
    )
    numeric = np.transpose([other.minus(moved)[: len(slopes)] / 1e-6 for other in nudged])
    np.testing.assert_allclose(slopes, numeric, atol=6e-4)


@pytest.mark.parametrize("dt", [1e-4, 0.1, 5.0])
def test_the_noise_of_a_gauss_markov_velocity_is_van_loans(dt):
    drift, noise = np.array([[0, 1], [0, -1 / 2.0]]), np.diag([0, 2 / 2.0])
    block = expm(dt * np.block([[-drift, noise], [np.zeros((2, 2)), drift.T]]))
    np.testing.assert_allclose(
        _gauss_markov(dt, 2.0)[::3, ::3], block[2:, 2:].T @ block[:2, 2:], 1e-3
    )


def test_binning_keeps_a_slanted_plane_flat_and_drops_an_edge():
    rays, normal = pixel_rays(640, 480, 1 / 585), np.array([0.8, 0.36, 0.48])
    offsets = np.where(rays[:, 1] > 0.101, 2.0, 3.0)
    points = binned(rays * (offsets / (rays @ normal))[:, None])
    assert 18_000 < len(points) <= 19_200
    assert (np.abs(np.abs(points @ normal - 2.5) - 0.5) < 2e-3).all()
