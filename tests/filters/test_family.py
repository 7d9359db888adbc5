import numpy as np

from proxnav.filters.ekf import Gaussian
from proxnav.filters.family import ParticleFilter
from proxnav.filters.state import State


def test_particles_are_drawn_from_a_covariance_that_rounding_has_left_indefinite():
    sigmas = np.array([1e6, 1e-3])
    covariance = np.array([[1, 1 + 1e-5], [1 + 1e-5, 1]]) * np.outer(sigmas, sigmas)
    cloud = ParticleFilter(
        Gaussian(State(x=np.zeros(2)), covariance), 4000, np.random.default_rng(0)
    )
    cloud.predict(lambda _: {}, np.zeros((2, 2)))
    np.testing.assert_allclose(cloud.belief.covariance, covariance, rtol=0.1)
