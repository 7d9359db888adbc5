import numpy as np
import pytest
from scipy.stats import multivariate_normal

from proxnav.filters.ekf import Gaussian, Measurement
from proxnav.filters.state import State
from proxnav.filters.widening import evidence, widened

WIDE = np.array([[0.04, 0.01], [0.01, 0.09]])
MOTION = np.array([[1, 1, 0.5, 0], [0, 1, 1, 0.3], [0, 0, 1, 0], [0, 0, 0, 1]])


def filtered(prior, constant):
    """The last belief of a linear filter, and the log likelihood of its readings."""
    random, true = np.random.default_rng(1), np.array([0.3, -0.2, *constant])
    belief = Gaussian(State(motion=np.zeros(2)), np.eye(2)).extended("push", np.zeros(2), prior)
    likelihood, noise = 0.0, 0.01 * np.eye(2)
    for step in range(30):
        true = MOTION @ true + [0, random.normal(0, 0.01), 0, 0]
        mean = MOTION @ np.concatenate(list(belief.mean.blocks().values()))
        state = State(motion=mean[:2], push=mean[2:])
        belief = belief.predict(state, MOTION, np.diag([0, 1e-4, 0, 0]))
        slopes = np.array([[1, 0, 0, 0], [0, 1, 0, np.sin(step)]])
        innovation = slopes @ (true - mean) + random.normal(0, 0.1, 2)
        likelihood += multivariate_normal.logpdf(innovation, cov=belief.project(slopes) + noise)
        belief = belief.update(Measurement(innovation, slopes, noise))
    return belief, likelihood


@pytest.mark.parametrize("constant", [(0.0, 0.0), (0.1, -0.2)])
@pytest.mark.parametrize("variances", [(1e-12, 4e-12), (1e-4, 1e-3), (1e-12, 0.01)])
def test_it_matches_a_filter_that_had_the_wide_prior_from_the_start(variances, constant):
    narrow = np.diag(variances)
    (belief, without), (expected, within) = filtered(narrow, constant), filtered(WIDE, constant)
    assert evidence(belief, "push", narrow, WIDE) == pytest.approx(within - without, rel=1e-4)
    swapped = widened(belief, "push", narrow, WIDE)
    assert swapped.mean.minus(expected.mean) == pytest.approx(np.zeros(4), abs=1e-5)
    assert swapped.covariance == pytest.approx(expected.covariance, rel=1e-3, abs=1e-9)


def test_with_no_data_there_is_no_evidence():
    narrow = 1e-12 * np.eye(2)
    belief = Gaussian(State(push=np.zeros(2)), narrow)
    assert evidence(belief, "push", narrow, WIDE) == pytest.approx(0, abs=1e-9)
    assert widened(belief, "push", narrow, WIDE).covariance == pytest.approx(WIDE)
