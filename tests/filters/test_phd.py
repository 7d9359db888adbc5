import numpy as np
import pytest
from scipy.stats import multivariate_normal

from proxnav.filters import phd

NOISE, CLUTTER, DETECTION = np.diag([0.5, 0.4, 0.9]), 1e-3, 0.8


def mixture(weights, means, variances, owners=0):
    maps = phd.components(len(weights), 1)
    maps["owner"], maps["weight"], maps["mean"] = owners, weights, means
    maps["covariance"] = np.multiply.outer(variances, np.eye(3))
    return maps


def test_the_update_is_vo_and_mas_on_a_linear_case():
    maps = mixture([0.9, 0.4], [[0, 0, 0], [2, 1, 0]], [1.0, 2.0])
    readings = np.array([[0.5, 0.2, -0.3], [2.0, 2.0, 1.0]])
    slopes, unlinked = np.tile(np.eye(3), (2, 1, 1)), np.zeros((2, 3, 1))
    view = phd.View(maps["mean"].copy(), slopes, unlinked, np.full(2, DETECTION))
    pairs = phd.pair(maps, view, readings, NOISE, CLUTTER, np.zeros((1, 1, 1)))
    found = phd.detected(maps, view, pairs, readings, NOISE)[0]

    densities = [
        multivariate_normal(c["mean"], c["covariance"] + NOISE).pdf(readings) for c in maps
    ]
    masses = DETECTION * maps["weight"][:, None] * densities
    totals = CLUTTER + masses.sum(axis=0)
    assert found["weight"] == pytest.approx((masses / totals).ravel())
    likelihood = np.exp(-DETECTION * 1.3) * totals.prod()
    assert np.exp(phd.log_likelihoods(maps, view, pairs)) == pytest.approx([likelihood])
    covariance = np.linalg.inv(np.eye(3) + np.linalg.inv(NOISE))
    assert found["covariance"][1] == pytest.approx(covariance)
    assert found["mean"][1] == pytest.approx(covariance @ np.linalg.solve(NOISE, readings[1]))


def test_merging_keeps_the_moments_and_each_map_to_itself():
    means = [[0, 0, 0], [1, 0, 0], [50, 0, 0], [0, 0, 0], [9, 9, 9]]
    maps = mixture([0.6, 0.2, 0.5, 0.3, 1e-5], means, np.ones(5), [0, 0, 0, 1, 1])
    kept = phd.reduced(maps, 1e-3, 4.0, 10)
    assert kept["owner"].tolist() == [0, 0, 1]
    assert kept["weight"] == pytest.approx([0.8, 0.5, 0.3])
    assert kept["mean"][0, 0] == pytest.approx(0.25)
    assert kept["covariance"][0, 0, 0] == pytest.approx(1 + 0.75 * 0.25)
    assert phd.reduced(maps, 1e-3, 4.0, 1)["weight"] == pytest.approx([0.8, 0.3])
