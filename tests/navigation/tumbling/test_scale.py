import numpy as np
import pytest

from proxnav.filters.ekf import Gaussian
from proxnav.filters.state import State
from proxnav.geometry import so3
from proxnav.geometry.pose import Pose
from proxnav.navigation.tumbling.measurements import BORESIGHT, Measurements
from proxnav.navigation.tumbling.scale import Beam, Scale

START = Gaussian(
    State(position=np.array([-40.0, 0, 0]), velocity=np.array([0.0, 0.04, 0])),
    np.diag([2.25, 2.25, 2.25, 0.01, 0.01, 0.01]),
)


def test_the_gauge_fixes_the_range_and_metres_give_its_uncertainty_back():
    scale = Scale(START, Beam())
    assert scale.gauged.covariance[0, 0] < 1e-6
    back = scale.in_metres(scale.gauged).marginal("position")
    assert back == pytest.approx(START.marginal("position"), abs=1e-6)


def flown(seed, swing_m):
    """The error and σ of the scale, beside a box that tumbles."""
    random, scale = np.random.default_rng(seed), Scale(START, Beam())
    true, half_sides = random.normal(1, 1.5 / 40), random.uniform(0.7, 1.8, 3)
    attitude, points = so3.exp(random.normal(size=3)), random.normal(0, 1.3, 36)
    for k in range(120):
        attitude = attitude @ so3.exp(0.2 * np.array([np.cos(k / 9), np.sin(k / 9), 0.5]))
        distance = 40 + swing_m * np.sin(k / 20) ** 2
        state = State(attitude=attitude, position=np.array([-distance, 0, 0]), points=points)
        reading = true * distance - (half_sides / np.abs(attitude[0])).min()
        row = Measurements.of_range(k, Pose(), BORESIGHT, reading, 1e-3)
        scale.update(Gaussian(state, np.zeros((state.size, state.size))), row)
    return scale.mean - true, np.sqrt(scale.variance)


def test_a_swing_of_the_range_gives_the_scale_and_without_one_the_depth_stays_unknown():
    errors, sigmas = np.transpose([flown(seed, 40.0) for seed in range(8)])
    assert np.sqrt(np.mean(errors**2)) < 0.004 and 0.2 < np.mean((errors / sigmas) ** 2) < 2.5
    error, sigma = flown(0, 0.0)
    assert sigma > 0.01 and abs(error) < 2 * sigma
