"""The state of a tumbling target and how it moves, which all its filters share.

The blocks are the target's `attitude` and `rate`, and the chaser's `position` and `velocity`
from the target's mass centre. `mass_centre`, `inertia` and `points` follow, if estimated.
"""

from collections.abc import Mapping
from dataclasses import dataclass

import numpy as np

from proxnav.arrays import Array
from proxnav.filters.ekf import Gaussian
from proxnav.filters.linearisation import Method, propagate
from proxnav.filters.noise import white_acceleration
from proxnav.filters.state import Samples, State
from proxnav.geometry.pose import Pose
from proxnav.physics.tumbling import Orbit, propagate_motion
from proxnav.settings import Positive, Settings


class MotionSettings(Settings):
    """How sure the estimator is of what it is told at the start. Each σ is of one axis."""

    attitude_sigma_deg: Positive = 10.0
    """Of the target's attitude."""
    rate_sigma_deg_s: Positive = 5.0
    """Of the target's rate."""
    position_sigma_m: Positive = 5.0
    """Of the chaser's position."""
    velocity_sigma_m_s: Positive = 0.5
    """Of the chaser's velocity."""
    estimate_inertia: bool = False
    """Estimate the ratios of the principal moments, and the principal axes."""
    inertia_sigma_fraction: Positive = 0.2
    """With `estimate_inertia`: of each term, as a share of the moments."""
    prediction_s: Positive = 60.0
    """How far ahead `nav/predicted/odometry` and `nav/predicted/target` look."""


@dataclass(frozen=True, eq=False)
class Knowledge:
    """All that the flight code is told, in SI units. `guess` holds at the first stamp."""

    step: int
    orbit: Orbit
    guess: Mapping[str, Array]
    inertia: Array
    """The tensor in `target`."""
    torque_density: float
    """Of the white torque on the target, in N² m² s."""
    acceleration_density: float
    """Of the white acceleration of the chaser, in m²/s³."""
    own_attitude: Array
    star_covariance: Array
    mountings: Mapping[str, Pose]
    noise_scale: float


class Motion:
    """Times are seconds since the first stamp."""

    def __init__(self, known: Knowledge, settings: MotionSettings) -> None:
        self._known, self._settings = known, settings
        self._inertia_root = np.linalg.cholesky(known.inertia)
        self._spin_up_density = known.torque_density * np.linalg.matrix_power(known.inertia, -2)

    def prior(self) -> Gaussian:
        """The guess, and its spread."""
        settings = self._settings
        mean = State(**self._known.guess)
        belief = Gaussian(
            mean,
            mean.diagonal(
                attitude=np.radians(settings.attitude_sigma_deg) ** 2,
                rate=np.radians(settings.rate_sigma_deg_s) ** 2,
                position=settings.position_sigma_m**2,
                velocity=settings.velocity_sigma_m_s**2,
            ),
        )
        if not settings.estimate_inertia:
            return belief
        return belief.extended("inertia", np.zeros(5), settings.inertia_sigma_fraction**2)

    def inertias(self, samples: Samples) -> Array:
        """The block `inertia` reshapes the told tensor's Cholesky factor.

        So every value gives a positive tensor, and none changes its unobservable scale.
        """
        if "inertia" not in samples:
            return self._known.inertia
        change = samples["inertia"]
        factor = np.zeros((len(change), 9))
        factor[:, [0, 4, 8]] = np.exp(change[:, :2] @ [[0.5, 0.0, -0.5], [0.0, 0.5, -0.5]])
        factor[:, [3, 6, 7]] = change[:, 2:]
        root = self._inertia_root @ factor.reshape(-1, 3, 3)
        return root @ root.transpose(0, 2, 1)

    def paths(self, samples: Samples, times_s: Array) -> Samples:
        """Each sample at each time after the first."""
        return propagate_motion(self._known.orbit, samples, self.inertias(samples), times_s)

    def predict(self, belief: Gaussian, start_s: float, end_s: float, method: Method) -> Gaussian:
        if end_s == start_s:
            return belief

        def dynamics(samples: Samples) -> Samples:
            paths = self.paths(samples, np.array([start_s, end_s]))
            return {name: path[:, 0] for name, path in paths.items()}

        return propagate(belief, dynamics, self.noise(belief.mean, abs(end_s - start_s)), method)

    def noise(self, state: State, dt: float) -> Array:
        noise = np.zeros((state.size, state.size))
        noise[:6, :6] = white_acceleration(self._spin_up_density, dt)
        noise[6:12, 6:12] = white_acceleration(self._known.acceleration_density * np.eye(3), dt)
        return noise
