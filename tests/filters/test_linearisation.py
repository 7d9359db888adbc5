import numpy as np
import pytest

from proxnav.filters import batch, particles
from proxnav.filters.ekf import Gaussian
from proxnav.filters.linearisation import propagate, tangent, unscented
from proxnav.filters.state import State
from proxnav.geometry import so3

RANDOM = np.random.default_rng(0)
ROOT, MATRIX = RANDOM.normal(size=(4, 4)), RANDOM.normal(size=(3, 4))
BELIEF = Gaussian(State(x=np.array([1.0, -2, 0.5, 3])), ROOT @ ROOT.T)


@pytest.mark.parametrize("method", [tangent, unscented])
def test_a_linear_model_is_recovered_exactly(method):
    line = method(BELIEF, lambda samples: samples["x"] @ MATRIX.T)
    np.testing.assert_allclose(line.jacobian, MATRIX, atol=1e-10)
    np.testing.assert_allclose(line.scatter, 0, atol=1e-20)


def test_sigma_points_give_a_squares_mean_and_the_tangent_does_not():
    exact = BELIEF.mean["x"] ** 2 + BELIEF.covariance.diagonal()
    assert unscented(BELIEF, lambda s: s["x"] ** 2).value == pytest.approx(exact)
    assert tangent(BELIEF, lambda s: s["x"] ** 2).value == pytest.approx(BELIEF.mean["x"] ** 2)


def test_the_regression_is_the_scaled_unscented_transform():
    def function(x):
        return np.sin(x @ MATRIX.T / 3)

    steps = np.sqrt(3) * np.linalg.cholesky(BELIEF.covariance).T
    values = function(BELIEF.mean["x"] + np.vstack([np.zeros(4), steps, -steps]))
    weights = np.array([1 - 4 / 3, *[1 / 6] * 8])
    offsets = values - weights @ values
    weights[0] += 1 - 3 / 4 + 2
    line = unscented(BELIEF, lambda samples: function(samples["x"]))
    spread = BELIEF.project(line.jacobian) + line.scatter
    np.testing.assert_allclose(spread, (offsets.T * weights) @ offsets, atol=1e-12)


@pytest.mark.parametrize("method", [tangent, unscented])
def test_a_rotations_error_turns_with_its_axes(method):
    turn, spread = so3.exp(np.array([0, 0, np.pi / 2])), np.diag([1e-4, 4e-4, 9e-4])
    before = Gaussian(State(r=so3.exp(np.ones(3))), spread)
    after = propagate(before, lambda s: {"r": s["r"] @ turn}, np.zeros((3, 3)), method)
    np.testing.assert_allclose(after.covariance, np.diag([4e-4, 1e-4, 9e-4]), atol=1e-12)


def test_a_batch_fit_finds_a_rotation_among_outliers():
    random, true = np.random.default_rng(1), so3.exp(np.array([0.9, -0.4, 0.6]))
    points = random.normal(size=(100, 3))
    seen = random.normal(points @ true.T, 0.01)
    seen[:10] = random.normal(size=(10, 3))
    prior = Gaussian(State(r=np.eye(3)), np.eye(3))

    def residuals(samples):
        return (points @ samples["r"].swapaxes(1, 2) - seen).reshape(len(samples["r"]), -1) / 0.01

    found = batch.fit(prior, prior.mean, residuals).belief
    sigmas = np.sqrt(found.covariance.diagonal())
    assert sigmas == pytest.approx(np.full(3, 0.01 / np.sqrt(2 * 90)), rel=0.25)
    assert (np.abs(so3.minus(found.mean["r"], true)) < 3 * sigmas).all()


def test_resampling_gives_each_particle_its_due_and_only_when_needed():
    weights = np.random.default_rng(2).dirichlet(np.full(50, 0.2))
    parents = particles.resampled(np.log(weights) - 900, RANDOM)
    assert (np.abs(np.bincount(parents, minlength=50) - 50 * weights) < 1).all()
    assert particles.resampled(np.zeros(50), RANDOM) is None
