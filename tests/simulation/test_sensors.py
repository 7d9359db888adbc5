from types import SimpleNamespace

import numpy as np
import pytest
from scipy.spatial.transform import Rotation

import proxnav
from proxnav.component import Inbox
from proxnav.geometry import so3
from proxnav.geometry.mesh import Mesh
from proxnav.geometry.pinhole import Pinhole
from proxnav.geometry.pose import Pose
from proxnav.hardware.attitude_sensors import ImuSettings, StarTrackerSettings
from proxnav.hardware.target_sensors import LidarSettings, PoseSensorSettings
from proxnav.messages import NANOSECONDS, Imu, Odometry, topics
from proxnav.runtime.in_process import Stack
from proxnav.simulation.flaws import Flaws
from proxnav.simulation.sensors.base import Lens, SlowErrors
from proxnav.simulation.sensors.imu import InertialUnit
from proxnav.simulation.sensors.lidar import Lidar
from proxnav.simulation.sensors.star_tracker import StarTracker
from proxnav.simulation.targets.body import Body

STILL, QUARTER_TURN = np.zeros(3), (0, 0, 0.5**0.5, 0.5**0.5)


def built(kind, settings, mesh=None):
    world = SimpleNamespace(target=SimpleNamespace(body=Body(mesh)))
    return kind(settings, world, 4.0, Flaws(0, "it"), np.random.default_rng(0))


def readings(node, topic, count, rate=STILL, force=STILL):
    for stamp in range(0, count * 4 * NANOSECONDS, 4 * NANOSECONDS):
        body = Odometry(stamp, "world", "", STILL, np.array([0, 0, 0, 1.0]), STILL, rate)
        inbox = Inbox([(topics.TRUTH, body), (topics.TRUTH_IMU, Imu(stamp, "", rate, force))])
        yield node.step(stamp, inbox)[topic]


def test_the_lidar_has_its_field_noise_dropouts_and_outliers():
    wall = Mesh(
        np.array([[100.0, -1e3, -1e3], [100, 1e3, -1e3], [100, 0, 1e3]]), np.array([[0, 1, 2]])
    )
    settings = LidarSettings(range_sigma_m=0.02, dropout_fraction=0.2, outlier_fraction=0.05)
    points = built(Lidar, settings, wall).scan(Pose())
    error = points[:, 0] - 100
    stray = np.abs(error) > 0.1
    assert len(points) / 128**2 == pytest.approx(0.8, abs=0.01)
    assert stray.mean() == pytest.approx(0.05, abs=0.006)
    assert error[~stray].std() == pytest.approx(0.02, rel=0.03)
    assert (points[:, 1] / points[:, 0]).max() == pytest.approx(np.tan(np.radians(4.5)) * 127 / 128)


def test_the_star_trackers_roll_noise_follows_its_mounting():
    settings = StarTrackerSettings(roll_sigma_deg=0.5, mounting={"attitude_xyzw": QUARTER_TURN})
    node = built(StarTracker, settings)
    errors = [so3.log(so3.from_xyzw(m.xyzw)) for m in readings(node, topics.STAR_TRACKER, 2000)]
    assert np.degrees(np.std(errors, axis=0)) == pytest.approx([0.1, 0.5, 0.1], rel=0.05)


def test_imu_noise_is_per_message_and_its_bias_walks_with_the_root_of_time():
    node = built(InertialUnit, ImuSettings(accel_sigma_m_s2=0, accel_drift_m_s2_sqrt_s=1e-3))
    messages = list(readings(node, topics.IMU, 2000))
    assert np.degrees(np.std([m.rate for m in messages])) == pytest.approx(0.075, rel=0.03)
    assert np.diff([m.specific_force for m in messages], axis=0).std() == pytest.approx(
        2e-3, rel=0.03
    )


def test_a_mounted_imu_feels_the_turn_in_its_own_axes():
    mounting = {"position_m": (2, 0, 0), "attitude_xyzw": QUARTER_TURN}
    node = built(
        InertialUnit, ImuSettings(gyro_sigma_deg_s=0, accel_sigma_m_s2=0, mounting=mounting)
    )
    *_, last = readings(node, topics.IMU, 2, rate=np.array([0, 0, 0.1]))
    assert last.frame == "imu"
    assert last.specific_force == pytest.approx([0, 0.02, 0])


def plate(distance, tilt_deg=0.0, size=1e3):
    corners = size * np.array([[0.0, -1, -1], [0, 1, -1], [0, 1, 1], [0, -1, 1]])
    turned = corners @ so3.exp(np.radians([0, 0, tilt_deg])).T
    return Mesh(turned + np.array([distance, 0, 0]), np.array([[0, 1, 2], [0, 2, 3]]))


def exact_lidar(mesh, **flaws):
    quiet = {"range_sigma_m": 0, "dropout_fraction": 0, "outlier_fraction": 0}
    return built(Lidar, LidarSettings(**quiet | flaws), mesh)


def test_a_flawed_lidar_reports_the_true_rays_ranges_along_the_nominal_rays():
    optics = {"focal_length_sigma_fraction": 0.03, "distortion_sigma_fraction": 0.05}
    ranging = {"range_bias_sigma_m": 0.2, "range_walk_sigma_m": 0.3}
    lidar = exact_lidar(plate(100, 50), **optics, **ranging)
    drawn = {name: value[0] for name, value in lidar.calibration.items()}
    points = lidar.scan(Pose()).astype(float)
    nominal = points[:, 1:] / points[:, :1]
    squares = (nominal**2).sum(axis=1, keepdims=True)
    true = (
        nominal * (1 + drawn["distortion"] * squares / squares.max()) / (1 + drawn["focal_length"])
    )
    rays = np.insert(true, 0, 1.0, axis=1)
    normal = np.array([np.cos(np.radians(50)), np.sin(np.radians(50)), 0])
    cosines = rays @ normal / np.linalg.norm(rays, axis=1)
    ranges = 100 * normal[0] / cosines + drawn["range_bias"] + drawn["range_walk"] * (1 - cosines)
    assert nominal.max() == pytest.approx(np.tan(np.radians(4.5)) * 127 / 128)
    np.testing.assert_allclose(np.linalg.norm(points, axis=1), ranges, atol=1e-4)


def test_a_fixed_pattern_has_its_size_and_is_the_same_in_every_scan():
    lidar = exact_lidar(plate(100), fixed_pattern_sigma_m=0.05)
    first, second = lidar.scan(Pose()), lidar.scan(Pose())
    assert first[:, 0].std() == pytest.approx(0.05, rel=0.03) and (first == second).all()


def test_a_satellite_loses_a_fifth_of_its_returns_and_the_dark_patches_stay_on_it():
    scenario = proxnav.load_scenario("tumbling_lidar", {"fidelity": "realistic"})
    lidar = built(Lidar, scenario.sensors.lidar, scenario.mesh)
    sound = exact_lidar(scenario.mesh, fov_deg=30)
    poses = [Pose(turn, -25 * turn[:, 0]) for turn in Rotation.random(40, 0).as_matrix()]
    counts = np.sum([[len(own.scan(pose)) for own in (lidar, sound)] for pose in poses], axis=0)
    assert 1 - counts[0] / counts[1] == pytest.approx(0.2, abs=0.03)
    patchy = exact_lidar(scenario.mesh, fov_deg=30, patch_dropout_fraction=0.3)
    np.testing.assert_array_equal(patchy.scan(poses[0]), patchy.scan(poses[0]))


def test_mixed_pixels_lie_between_an_edge_and_what_is_behind_it():
    near, far = plate(100, size=3), plate(110)
    mesh = Mesh(np.vstack([near.vertices, far.vertices]), np.vstack([near.faces, far.faces + 4]))
    points = exact_lidar(mesh, mixed_pixel_fraction=1).scan(Pose())
    between = points[np.abs(points[:, 0] - 105) < 4.99]
    assert len(between) == pytest.approx(4 * 6 / 100 / (np.radians(9) / 128), rel=0.05)
    assert np.abs(np.abs(between[:, 1:] / between[:, :1]).max(axis=1) - 0.03).max() < 0.002


def test_a_lens_projects_where_it_sees():
    calibration = {"focal_length": np.array([0.01]), "distortion": np.array([0.02])}
    lens = Lens(Pinhole.of((200, 100), 40), calibration)
    pixels = np.array([[0.0, 0], [150, 20], [99.5, 49.5]])
    np.testing.assert_allclose(
        lens.project(lens.pinhole.rays(lens.undistorted(pixels))), pixels, atol=1e-4
    )
    assert lens.undistorted(pixels)[0] == pytest.approx([-0.02 * 99.5, -0.02 * 49.5])


def test_slow_errors_have_their_spread_and_their_correlation_time():
    settings = PoseSensorSettings(bias_sigma_fraction=2, correlated_sigma_fraction=1)
    errors = SlowErrors(settings, 5000, Flaws(0, "it"))
    series = np.array([errors.next() for _ in range(21)])
    assert series[0].var() == pytest.approx(4 + 1, rel=0.05)
    assert (series[20] - series[0]).var() == pytest.approx(2 * (1 - np.exp(-1)), rel=0.05)


@pytest.mark.parametrize("period_s", [15, 240])
def test_the_realistic_gyros_noise_goes_as_the_root_of_its_period(period_s):
    settings = {"fidelity": "realistic", "sensors.imu.period_s": period_s}
    imu = proxnav.load_scenario("asteroid_survey", settings).sensors.imu
    assert np.degrees(imu.noise(60)[0]) == pytest.approx(0.001 * (60 / period_s) ** 0.5)
    assert imu.drift * 86400**0.5 == pytest.approx(np.repeat([np.radians(1 / 3600), 1e-5], 3))


@pytest.mark.parametrize(("off_deg", "blind"), [(29, True), (31, False)])
def test_the_sun_blinds_the_star_tracker(off_deg, blind):
    sun = [-np.cos(np.radians(off_deg)), 0, np.sin(np.radians(off_deg))]
    settings = {"fidelity": "realistic", "orbit.sun": sun, "duration_s": 0}
    counts = proxnav.run("attitude_manoeuvres", overrides=settings).metrics["counts"]
    assert ("star_tracker/attitude: no reading" in counts.get("estimator", {})) == blind


@pytest.mark.parametrize(("share", "blind"), [(0.55, False), (0.65, True)])
def test_the_target_blinds_the_star_tracker(share, blind):
    """A sphere of 50 m from 200 m is a disc, which fills that share of a square view."""
    fov_deg = 2 * np.degrees(np.arctan(np.tan(np.arcsin(0.25)) * (np.pi / 4 / share) ** 0.5))
    tracker = {"sensors.star_tracker": {"fov_deg": float(fov_deg), "blinding_fraction": 0.6}}
    nodes, sent = proxnav.load_scenario("rfs_periodic", tracker).nodes(), {}
    Stack([node for node in nodes if not node.flight], sent.__setitem__).tick(0)
    assert sent[topics.STAR_TRACKER].xyzw.any() != blind
