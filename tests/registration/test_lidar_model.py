"""The model of a LIDAR's flaws, against the simulator's, which casts the true rays."""

import numpy as np
import pytest

import proxnav
from proxnav.geometry import so3
from proxnav.geometry.pose import Pose
from proxnav.registration.lidar_model import SIZE, TERMS, LidarModel
from proxnav.registration.matching import align
from proxnav.registration.scan import Scan

FLAWS = {
    "range_bias": ("range_bias_sigma_m", 0.2),
    "range_walk": ("range_walk_sigma_m", 0.1),
    "focal_length": ("focal_length_sigma_fraction", 0.003),
    "distortion": ("distortion_sigma_fraction", 0.005),
}
FIRST = Pose(so3.exp(np.array([0, 0, np.pi])), np.array([1000.0, 0, 0]))
SECOND = Pose(so3.exp(np.array([0, 0.05, 0.12]))) @ FIRST


def flawed(term):
    scenario = proxnav.load_scenario("asteroid_survey", {"sensors.lidar": dict([FLAWS[term]])}, 3)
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
    first, second = Scan(lidar.scan(FIRST)), Scan(lidar.scan(SECOND))
    true = FIRST.inverse() @ SECOND @ second.sensor_from_centre
    raw, fit, _ = align(second, first, true, lidar=LidarModel(model.corner, 0 * model.values))
    calibrated, exact, _ = align(second, first, true, lidar=model)

    def sigmas(pose, own):
        return np.sqrt(
            (error := pose.minus(true)) @ np.linalg.solve(own.covariance(second.radius), error)
        )

    assert sigmas(calibrated, exact) < 5
    moved = raw.plus(fit.calibration_slopes[:, :SIZE] @ model.values)
    assert sigmas(moved, fit) < 5 and sigmas(moved, exact) < sigmas(raw, exact) / 1.5
