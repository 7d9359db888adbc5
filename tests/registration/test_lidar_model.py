"""The model of a LIDAR's flaws, against the simulator's, which casts the true rays."""

import numpy as np
import pytest

import proxnav
from proxnav.geometry import so3
from proxnav.geometry.pose import Pose
from proxnav.registration.lidar_model import RIPPLE_WAVES, SIZE, TERMS, LidarModel, _heights
from proxnav.registration.matching import align
from proxnav.registration.pairs import RESIDUAL
from proxnav.registration.scan import Scan

FLAWS = {
    "range_bias": ("range_bias_sigma_m", 0.2),
    "range_walk": ("range_walk_sigma_m", 0.1),
    "focal_length": ("focal_length_sigma_fraction", 0.003),
    "distortion": ("distortion_sigma_fraction", 0.005),
}
FIRST = Pose(so3.exp(np.array([0, 0, np.pi])), np.array([1000.0, 0, 0]))
SECOND = Pose(so3.exp(np.array([0, 0.05, 0.12]))) @ FIRST


def flawed(term, times=1):
    key, sigma = FLAWS[term]
    scenario = proxnav.load_scenario("asteroid_survey", {f"sensors.lidar.{key}": times * sigma}, 3)
    lidar, values = (
        next(node for node in scenario.nodes() if node.name == "lidar").build(),
        np.zeros(SIZE),
    )
    values[list(TERMS).index(term)] = lidar.calibration[term][0]
    return lidar, LidarModel(lidar.settings.pinhole.corner, values)


@pytest.mark.parametrize("term", ["range_bias", "focal_length", "distortion"])
def test_corrected_returns_lie_on_the_true_surface(term):
    lidar, model = flawed(term)
    points = lidar.scan(FIRST)
    before, after = (
        np.median(lidar.target.surface.distances(FIRST.apply(own)))
        for own in (points, model.corrected(points))
    )
    assert after < 0.001 < before / 4


@pytest.mark.parametrize("term", FLAWS)
def test_a_match_moves_with_the_calibration_as_its_slopes_say(term):
    lidar, model = flawed(term)
    clouds, nominal = (
        [lidar.scan(SECOND), lidar.scan(FIRST)],
        LidarModel(model.corner, 0 * model.values),
    )
    second = Scan(clouds[0])
    true = FIRST.inverse() @ SECOND @ second.sensor_from_centre
    raw, fit, _ = align(*(Scan(cloud, nominal) for cloud in clouds), true)
    calibrated, exact, _ = align(*(Scan(cloud, model) for cloud in clouds), true)
    calibrated = calibrated.plus(
        exact.calibration_slopes[:, :SIZE] @ (model.values - model.applied)
    )

    def sigmas(pose, own):
        return np.sqrt(
            (error := pose.minus(true)) @ np.linalg.solve(own.covariance(second.radius), error)
        )

    assert sigmas(calibrated, exact) < 5
    moved = raw.plus(fit.calibration_slopes[:, :SIZE] @ model.values)
    assert sigmas(moved, fit) < 5 and sigmas(moved, exact) < sigmas(raw, exact) / 1.5


@pytest.mark.parametrize(("term", "times"), [("focal_length", 33), ("distortion", 10)])
def test_a_flaw_of_several_pixels_leaves_a_calibrated_match_as_good_as_ever(term, times):
    lidar, model = flawed(term, times)
    assert np.abs(model.values).max() > 0.012
    second, first = (Scan(lidar.scan(pose), model) for pose in (SECOND, FIRST))
    true = FIRST.inverse() @ SECOND @ second.sensor_from_centre
    found, fit, problem = align(second, first, true)
    error = found.minus(true)
    assert problem is None and np.linalg.norm(error[:3]) < 0.01
    assert error @ np.linalg.solve(fit.covariance(second.radius), error) < 25


def test_the_slopes_of_the_heights_are_those_of_the_correction():
    random = np.random.default_rng(0)
    points = np.column_stack([random.uniform(700, 900, 50), random.uniform(-55, 55, (50, 2))])
    normals = random.normal(size=(50, 3))
    normals /= np.linalg.norm(normals, axis=1, keepdims=True)
    slopes = _heights(*(np.ascontiguousarray(a.T, np.float32) for a in (points, normals)), 0.11)
    for term in set(range(SIZE)) - {list(TERMS).index("range_walk")}:
        moved = LidarModel(0.11, 1e-6 * np.eye(SIZE)[term]).corrected(points) - points
        np.testing.assert_allclose(slopes[term], (moved * normals).sum(1) / 1e-6, 1e-4, 1e-4)


def test_the_ripples_are_near_to_cosines_across_the_array():
    y, z = across = np.random.default_rng(0).uniform(-1, 1, (2, 200))
    rays = np.vstack([np.ones(200), across * 0.11 / 2**0.5])
    rays = (rays / np.linalg.norm(rays, axis=0)).astype(np.float32)
    waves = [
        np.cos(m * np.pi * (y + 1) / 2) * np.cos(n * np.pi * (z + 1) / 2) for m, n in RIPPLE_WAVES
    ]
    np.testing.assert_allclose(_heights(800 * rays, -rays, 0.11)[SIZE:], waves, atol=0.15)


def test_a_match_moves_with_a_bias_of_one_scan_as_its_last_slope_says():
    lidar, model = flawed("range_walk", 0)
    second, first = lidar.scan(SECOND), Scan(lidar.scan(FIRST), model)
    longer = second * (1 + 0.3 / np.linalg.norm(second, axis=1, keepdims=True))
    biased = Scan(longer.astype(np.float32), model)
    true = FIRST.inverse() @ SECOND @ biased.sensor_from_centre
    found, fit, _ = align(biased, first, true)
    assert np.linalg.norm(found.minus(true)[:3]) > 0.25
    assert np.linalg.norm(found.plus(0.3 * fit.calibration_slopes[:, -1]).minus(true)[:3]) < 0.005


def test_a_slanted_plane_stays_flat_between_the_pixels_of_a_distorted_grid():
    corner, distortion, normal = 0.11, 0.01, np.array([0.8, 0.36, 0.48])
    tangents = np.mgrid[-1:1:128j, -1:1:128j].reshape(2, -1).T * corner / 2**0.5
    bent = tangents * (1 + distortion * (tangents**2).sum(axis=1, keepdims=True) / corner**2)
    nominal, true = (np.column_stack([np.ones(len(own)), own]) for own in (tangents, bent))
    ranges = 600 / (true @ normal) * np.linalg.norm(true, axis=1)
    returns = nominal * (ranges / np.linalg.norm(nominal, axis=1))[:, None]
    values = distortion * np.eye(SIZE)[list(TERMS).index("distortion")]
    image = Scan(returns, LidarModel(corner, values)).range_image
    slide = Pose(translation=np.cross(normal, [0.0, 10.3, 7.7]))
    pairs = image.pair(image, slide, np.zeros(3), 1)
    # With the nominal pitch between pixels, it is 4 mm.
    assert pairs.filled > 10_000 and np.abs(pairs.table[RESIDUAL, : pairs.filled]).max() < 5e-4
