import numpy as np
import pytest

from proxnav.filters.ekf import Gaussian, Measurement
from proxnav.filters.smoother import Segment, Smoother
from proxnav.filters.state import State

MOTION, NOISE = np.array([[1.0, 1, 0.5], [0, 1, 1]]), np.diag([0.1, 0.01])
"""A position and a velocity, under an acceleration that is constant."""
ALL, SEEN = np.arange(3), np.array([[2.0, 0, 0]])


def walk(start, prior, readings):
    smoother = Smoother(start, prior)
    for reading in readings:
        smoother.assign(ALL[:2], ALL, MOTION, np.array([0.3, 0]), NOISE)
        smoother.update(ALL, SEEN, np.array([reading]))
        smoother.mark(ALL)
    return smoother


def test_it_smooths_as_one_least_squares_fit_does():
    readings, start = np.random.default_rng(0).normal(0, 5, 8), np.array([1.0, -1, 0.2])
    sigmas = np.sqrt([4, 1, 0.25, *np.tile(NOISE.diagonal(), 8)])
    mean, slopes, states = start, np.eye(3, len(sigmas)) * sigmas, []
    for step in range(8):
        mean, slopes = (
            np.append(MOTION @ mean + [0.3, 0], mean[2]),
            np.vstack([MOTION @ slopes, slopes[2]]),
        )
        slopes[:2, 3 + 2 * step : 5 + 2 * step] += np.sqrt(NOISE)
        states.append((mean, slopes))
    matrix = np.vstack([np.eye(len(sigmas)), *(SEEN @ own for _, own in states)])
    values = np.append(np.zeros(len(sigmas)), readings - [2 * own[0] for own, _ in states])
    best = np.linalg.lstsq(matrix, values)[0]
    smoother = walk(start, np.diag(sigmas[:3] ** 2), readings)
    np.testing.assert_allclose(
        smoother.smoothed(), [own + by @ best for own, by in states], atol=1e-9
    )
    np.testing.assert_allclose(
        smoother.covariance, slopes @ np.linalg.inv(matrix.T @ matrix) @ slopes.T, atol=1e-9
    )


def test_it_finds_an_error_in_what_was_said_to_be_exact():
    times = np.arange(1, 31)
    readings = 2 * (0.3 * times + 0.4 * times**2 / 2) + np.random.default_rng(0).normal(size=30)
    errors, tests = walk(np.zeros(3), np.diag([1.0, 1, 0]), readings).start_errors()
    assert tests.argmax() == 2 and tests[2] > 100 and errors[2] == pytest.approx(0.4, rel=0.05)
    assert walk(np.array([0, 0, 0.4]), np.diag([1.0, 1, 0]), readings).start_errors()[1].max() < 9


def test_a_segment_sums_up_what_a_kalman_filter_does_step_by_step():
    readings, prior = np.random.default_rng(1).normal(0, 5, 6), np.diag([4.0, 1, 0.25])
    belief, segment, given = Gaussian(State(x=np.zeros(3)), prior), Segment(2, 3), np.zeros(3)
    square = np.vstack([MOTION, [0, 0, 1]])
    for reading in readings:
        belief = belief.predict(State(x=square @ belief.mean["x"]), square, np.pad(NOISE, (0, 1)))
        belief = belief.update(Measurement(reading - SEEN @ belief.mean["x"], SEEN, np.eye(1)))
        segment.predict(MOTION, NOISE)
        given = square @ given
        given[:2] += segment.update(Measurement(reading - SEEN @ given, SEEN, np.eye(1)))
    smoother = Smoother(np.zeros(3), prior)
    smoother.update(ALL, *segment.likelihood())
    smoother.assign(ALL[:2], ALL, segment.slopes, given[:2], segment.covariance)
    np.testing.assert_allclose(smoother.mean, belief.mean["x"], atol=1e-9)
    np.testing.assert_allclose(smoother.covariance, belief.covariance, atol=1e-9)
