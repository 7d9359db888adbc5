"""The state of LIDAR SLAM, which the EKF and the smoother share.

Blocks that a prior has keep its names. The others are:

- `gravity_error`: the gravity that the harmonics leave out, as a Gauss-Markov process;
- `inertia`: the target's tensor less its mean moment, over that moment, in `INERTIA_TERMS`;
- `harmonics`: the normalised coefficients from degree 2 on, referred to the starting distance;
- `radiation`: the acceleration by solar radiation pressure, in `world`;
- `thrusters`: the matrix from a commanded force to its error, row by row;
- `ripple`: the fixed pattern of the LIDAR's range that is too fine for its warps;
- `blur`: how the height of rough ground seems to change with the incidence;
- `range_drift`, `alignment_drift`: of the LIDAR, a second. They are zero until FDIR finds one;
- `anchor`: the current keyframe in `target`.
"""

import math

import numpy as np

from proxnav.arrays import Array
from proxnav.filters.ekf import Gaussian
from proxnav.filters.state import State
from proxnav.geometry import so3
from proxnav.geometry.pose import Placement
from proxnav.hardware.target_sensors import LidarSettings
from proxnav.navigation.slam.gravity_prior import GravityPrior
from proxnav.navigation.slam.settings import SlamSettings
from proxnav.onboard.model import OnboardModel
from proxnav.onboard.prior import Prior
from proxnav.physics.sun import radiation_force
from proxnav.registration.lidar_model import BLUR_TERMS, RIPPLE_WAVES, TERMS

DYNAMIC = (
    *("position", "velocity", "attitude", "imu.gyro_bias", "imu.accel_bias"),
    *("gravity_error", "target_attitude", "target_rate"),
)
MOVING = 3 * len(DYNAMIC)
"""They come first, and all else but the anchor is constant."""
LIDAR = tuple(f"lidar.{term}" for term in TERMS)
SHARED = (*LIDAR, "ripple", "blur", "range_drift")
"""What every match depends on. They lie together."""
_INSTRUMENTS = ("imu.misalignment", "imu.gyro_scale", "lidar.misalignment", *LIDAR)
IN_PRIOR = (*(name for name in DYNAMIC if name != "gravity_error"), "gm", *_INSTRUMENTS)
_CONSTANT = (
    "inertia",
    "gm",
    "harmonics",
    "radiation",
    "thrusters",
    "alignment_drift",
    *_INSTRUMENTS,
)
_BLUR_SIGMA = 0.1
"""Of the ground's roughness. A larger shift would show in a match's residuals."""
_RELIEF = 0.01
"""The roughness of ground that has not been seen yet, as a share of the point spacing."""
_WARPS = {
    "lidar.ray_warp": ("lidar.focal_length", "lidar.distortion"),
    "lidar.range_warp": ("lidar.range_bias", "lidar.range_walk"),
}
"""With the listed flaws that give each its size."""

INERTIA_TERMS = np.zeros((5, 3, 3))
"""An orthonormal basis of the symmetric tensors with no trace."""
INERTIA_TERMS[0], INERTIA_TERMS[1] = np.diag([-1, -1, 2]) / 6**0.5, np.diag([1, -1, 0]) / 2**0.5
INERTIA_TERMS[[2, 2, 3, 3, 4, 4], [0, 1, 0, 2, 1, 2], [1, 0, 2, 0, 2, 1]] = 0.5**0.5
_FLATTENING, _INERTIA_SIGMAS = 0.25, np.array([0.2, 0.35, 0.35, 0.2, 0.2])
"""About the pole. Bodies settle on their largest moment, and these span a sphere to a cigar."""
EXACT = 1e-8
"""A start that is known is good to this, in radians and as a share of range."""
_NOT_A_BALL = 0.3
"""The share of solar radiation pressure, on each axis, by which a spacecraft is not a ball."""


def initial_belief(onboard: OnboardModel, settings: SlamSettings) -> Gaussian:
    """The prior's mean attitude of the target defines the frame of the map."""
    distance = math.hypot(*onboard.prior["position"])
    prior = with_unlisted_flaws(onboard, settings.unlisted_fraction, distance)
    gravity = GravityPrior.unseen(settings)
    if prior.covariance("target_attitude").any():  # What it leaves unknown of the pole stays so.
        turn, spin_covariance = prior["target_attitude"], prior.spin()[1]
        prior = prior.with_block(
            "target_rate", prior["target_rate"], turn.T @ spin_covariance @ turn
        )
    exact = ["target_attitude", *(() if settings.estimate_target else ("target_rate", "gm"))]
    for name in (*exact, *(() if settings.smooths else (*_INSTRUMENTS, "ripple", "blur"))):
        prior = prior.with_block(name, prior[name])
    own: dict[str, tuple[Array, Array | float]] = {
        "inertia": _inertia(prior["target_rate"], settings.estimate_target),
        "harmonics": (gravity.mean, gravity.covariance),
        "radiation": _radiation(onboard),
        "thrusters": _thrusters(onboard),
        "range_drift": (np.zeros(1), 0.0),
        "alignment_drift": (np.zeros(3), 0.0),
    }
    for name, (mean, covariance) in own.items():
        prior = prior.with_block(name, mean * settings.smooths, covariance * settings.smooths)
    gm = prior["gm"][0]
    omitted = gravity.omitted if settings.smooths else settings.gravity_error_fraction
    prior = prior.with_block("gravity_error", np.zeros(3), (omitted * gm / distance**2) ** 2)
    known = prior.only(*DYNAMIC, *_CONSTANT, "ripple", "blur", "range_drift")
    belief = Gaussian(
        State(**known.mean.blocks(), anchor=Placement()), np.pad(known.covariance, (0, 6))
    )
    floors = {"position": distance**2, "attitude": 1.0, "velocity": gm / distance}
    return belief.inflated(**{name: EXACT**2 * size for name, size in floors.items()})


def with_unlisted_flaws(onboard: OnboardModel, fraction: float, range_m: float) -> Prior:
    """The prior, with the errors of a match that no datasheet lists: warps, ripple and blur."""
    prior = onboard.prior
    for warp, listed in _WARPS.items():
        if warp not in prior:
            variance = fraction**2 * prior.covariance(*listed).trace()
            prior = prior.with_block(warp, np.zeros(TERMS[warp.removeprefix("lidar.")]), variance)
    return prior.with_block("ripple", *_ripple(prior)).with_block("blur", *_blur(onboard, range_m))


def about_pole(belief: Gaussian, rate: Array) -> Gaussian:
    """A belief about the target's pole and speed, linearised at another rate.

    A pole that is 5° off takes 0.4% from the rate along the old one, which may be many σ.
    """
    if not (rate.any() and belief.mean["target_rate"].any()):
        return belief
    turn, jacobian = so3.between(belief.mean["target_rate"], rate), np.eye(belief.mean.size)
    jacobian[belief.mean.at["target_rate"], belief.mean.at["target_rate"]] = turn
    turned = turn @ belief.mean["target_rate"]
    mean = belief.mean.replace(target_rate=turned - so3.cross(so3.log(turn), turned))
    return Gaussian(mean, belief.project(jacobian))


def target_inertia(terms: Array) -> Array:
    """With a mean moment of 1. An estimate that no body could have is drawn back to one."""
    deviation = np.tensordot(terms, INERTIA_TERMS, 1)
    return np.eye(3) + deviation / max(1.0, math.hypot(*terms) / 1.15)


def _inertia(rate: Array, estimated: bool) -> tuple[Array, Array]:
    """A sphere's tensor keeps any rate steady, and so stands for a spin that is known."""
    if not (estimated and rate.any()):
        return np.zeros(5), np.zeros((5, 5))
    turn = so3.between(np.eye(3)[2], rate)
    carry = np.einsum("aij,bij->ab", INERTIA_TERMS, turn @ INERTIA_TERMS @ turn.T)
    return _FLATTENING * carry[:, 0], carry * _INERTIA_SIGMAS**2 @ carry.T


def _ripple(prior: Prior) -> tuple[Array, Array]:
    """Its σ is the range warps', over the square of each term's wavenumber."""
    variance = prior.covariance("lidar.range_warp").diagonal().mean()
    return np.zeros(len(RIPPLE_WAVES)), variance / (RIPPLE_WAVES**2).sum(axis=1) ** 2


def _blur(onboard: OnboardModel, range_m: float) -> tuple[Array, Array]:
    pitch = onboard.sensor("lidar", LidarSettings).pinhole.pitch
    sigmas = np.full(BLUR_TERMS, _BLUR_SIGMA)
    sigmas[-1] *= _RELIEF * pitch * range_m
    return np.zeros(BLUR_TERMS), sigmas**2


def _radiation(onboard: OnboardModel) -> tuple[Array, Array]:
    if onboard.sun is None:
        return np.zeros(3), np.zeros((3, 3))
    unit = radiation_force(onboard.sun, 1 / onboard.spacecraft.mass_kg)
    mean = unit * onboard.prior["radiation_area"]
    along = np.outer(unit, unit) * onboard.prior.covariance("radiation_area")
    return mean, along + _NOT_A_BALL**2 * (mean @ mean) * np.eye(3)


def _thrusters(onboard: OnboardModel) -> tuple[Array, Array]:
    datasheet = onboard.actuators
    across = math.radians(datasheet.thrust_direction_sigma_deg)
    sigmas = np.where(np.eye(3), datasheet.thrust_sigma_fraction, across)
    return np.zeros(9), sigmas.ravel() ** 2
