"""How a carried sensor moves: by its IMU where it has one, and else much as it did just before."""

import math
from typing import NamedTuple

import numpy as np
from pydantic import Field

from proxnav.arrays import Array
from proxnav.filters.ekf import Gaussian
from proxnav.filters.noise import white_acceleration
from proxnav.filters.state import State
from proxnav.geometry import so3
from proxnav.geometry.pose import Placement
from proxnav.hardware.attitude_sensors import ImuSettings
from proxnav.navigation.estimator import EstimatorSettings
from proxnav.navigation.slam.dynamics import Prediction
from proxnav.navigation.slam.state import SHARED
from proxnav.onboard.model import OnboardModel
from proxnav.registration.lidar_model import BLUR_TERMS, RIPPLE_WAVES, TERMS
from proxnav.settings import Fraction, Number, Positive

_MOVING = ("position", "velocity", "attitude", "rate", "gravity", "gyro_bias", "accel_bias")
_EXACT = 1e-6
"""The σ of the first pose, which defines `world`."""
_GRAVITY_SIGMA_M_S2 = 3.0
"""About the first reading, which holds any acceleration of the start."""
_SCALE_ERROR = 0.01
"""Of a reading, over a second: scale, alignment and timing, none of which is estimated."""
_I = np.eye(3)


class BenchSettings(EstimatorSettings):
    """The estimator on a bench. The defaults suit a sensor that is carried by hand."""

    speed_sigma_m_s: Positive = 0.5
    """Of its velocity on each axis, where no accelerometer says more."""
    rate_sigma_deg_s: Positive = 30.0
    """Of its rate about each axis, where no gyro says more."""
    correlation_s: Positive = 1.0
    """For how long a motion lasts."""
    warp_fraction: Fraction = 0.004
    """The share of the range by which the sensor's own warps may part two views of a surface."""
    loop_closing: bool = True
    """Loop closure: match old keyframes."""
    keyframe_shift: Number = Field(0.5, gt=0, le=1.5)
    """How far a scan's centre may move from its keyframe's, in scan radii."""
    keyframe_turn_deg: Number = Field(12.0, gt=0, le=45)
    """How far the line of sight may turn from the keyframe's."""


class Interval(NamedTuple):
    """Its length, and the IMU's means over it in body axes, if there are any."""

    duration: float
    gyro: Array | None = None
    force: Array | None = None


class BenchDynamics:
    """Strapdown, with gravity as a vector to be found; or else Gauss-Markov velocity and rate."""

    reference_m, omitted = 1.0, 0.0

    def __init__(self, onboard: OnboardModel, settings: BenchSettings) -> None:
        imu = onboard.sensors.get("imu")
        self._imu, self._settings = imu if isinstance(imu, ImuSettings) else ImuSettings(), settings
        self._period_s = self._imu.period_s or onboard.step_s
        self._noise = (onboard.noise_scale * self._imu.noise(onboard.step_s)[::3]) ** 2
        self._speeds = settings.speed_sigma_m_s**2, math.radians(settings.rate_sigma_deg_s) ** 2

    def start(self) -> Gaussian:
        """It has the blocks that the front end expects of a target and a LIDAR, all exact."""
        biases = self._imu.calibration()
        sizes = dict(zip(SHARED, (*TERMS.values(), len(RIPPLE_WAVES), BLUR_TERMS, 1), strict=True))
        still = ("target_rate", "lidar.misalignment", "alignment_drift")
        mean = State(
            **{name: np.eye(3) if name == "attitude" else np.zeros(3) for name in _MOVING},
            target_attitude=np.eye(3),
            **{name: np.zeros(size) for name, size in (dict.fromkeys(still, 3) | sizes).items()},
            anchor=Placement(),
        )
        variances = {
            **dict.fromkeys(("position", "attitude"), _EXACT**2),
            **dict(zip(("velocity", "rate"), self._speeds, strict=True)),
            **{name: biases[name][0] ** 2 for name in ("gyro_bias", "accel_bias")},
        }
        return Gaussian(mean, mean.diagonal(gravity=_GRAVITY_SIGMA_M_S2**2, **variances))

    def predicted(self, state: State, motion: Interval) -> Prediction:
        at, dt, size = state.at, motion.duration, 3 * len(_MOVING)
        slopes, noise = np.eye(size, state.size), np.zeros((size, size))
        tau = self._settings.correlation_s
        kept, reach = math.exp(-dt / tau), -tau * math.expm1(-dt / tau)
        turning, shifting = slice(6, 12), slice(0, 6)

        if motion.gyro is None:
            turn, rate = reach * state["rate"], kept * state["rate"]
            slopes[turning, at["rate"]] = np.vstack([reach * so3.right_jacobian(turn), kept * _I])
            noise[turning, turning] = self._speeds[1] * _gauss_markov(dt, tau)
        else:
            rate = motion.gyro - state["gyro_bias"]
            turn, density = rate * dt, self._density(0, rate)
            slopes[at["rate"], at["rate"]] = 0.0
            slopes[turning, at["gyro_bias"]] = -np.vstack([dt * so3.right_jacobian(turn), _I])
            noise[turning, turning] = np.kron(np.diag([dt, 1 / self._period_s]) * density, _I)
        slopes[at["attitude"], at["attitude"]] = so3.exp(turn).T

        if motion.force is None:
            shift, velocity = reach * state["velocity"], kept * state["velocity"]
            slopes[shifting, at["velocity"]] = np.vstack([reach * _I, kept * _I])
            noise[shifting, shifting] = self._speeds[0] * _gauss_markov(dt, tau)
        else:
            half, force = so3.exp(turn / 2), motion.force - state["accel_bias"]
            midway, spread = state["attitude"] @ half, np.vstack([dt**2 / 2 * _I, dt * _I])
            acceleration = midway @ force + state["gravity"]
            shift = (state["velocity"] + acceleration * dt / 2) * dt
            velocity = state["velocity"] + acceleration * dt
            slopes[at["position"], at["velocity"]] = dt * _I
            slopes[shifting, at["attitude"]] = -spread @ midway @ so3.hat(force) @ half.T
            slopes[shifting, at["gravity"]] = spread
            slopes[shifting, at["accel_bias"]] = -spread @ midway
            noise[shifting, shifting] = white_acceleration(self._density(1, acceleration) * _I, dt)

        noise[-6:, -6:] = np.diag(self._imu.drift**2 * dt)
        attitude = so3.renormalised(so3.plus(state["attitude"], turn))
        moved = state.replace(
            position=state["position"] + shift, velocity=velocity, attitude=attitude, rate=rate
        )
        return Prediction(moved, np.zeros(0), slopes, noise)

    def _density(self, part: int, reading: Array) -> float:
        """Of the white noise of the gyro (0) or of the accelerometer (1)."""
        return float(self._noise[part] * self._period_s + _SCALE_ERROR**2 * reading @ reading)


def _gauss_markov(dt: float, tau: float) -> Array:
    """What a velocity of unit variance adds to the covariance of its integral and of itself."""
    lost = -math.expm1(-dt / tau)
    # The closed form cancels to nothing over a short time.
    integral = 2 * dt / tau - 2 * lost - lost**2 if lost > 1e-3 else 2 * lost**3 / 3
    both = tau * lost**2
    return np.kron([[tau**2 * integral, both], [both, lost * (2 - lost)]], _I)
