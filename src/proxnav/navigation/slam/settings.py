"""All that the asteroid estimator is told: its settings, and what it knows before the flight."""

from collections.abc import Mapping
from dataclasses import dataclass
from typing import Literal

from pydantic import Field

from proxnav.arrays import Array
from proxnav.geometry.pose import Pose
from proxnav.physics.rigid_body import Spin
from proxnav.settings import Number, Positive, Settings


class EstimatorSettings(Settings):
    """The estimator. Nothing here is in metres, so the defaults serve a body of any size."""

    graph_edges: Literal["raw", "merged"] = "raw"
    """`raw`: scan matches. `merged`: the paper's blend with the EKF, which counts data twice."""
    scan_feedback: bool = True
    """Let scan matches correct the EKF's velocity. Off is the paper's condition E8."""
    loop_closing: bool = True
    """Match against old keyframes. Without it the graph is a chain that never stops growing."""
    keyframe_shift: Number = Field(0.5, gt=0, le=1.5)
    """How far a scan's centre may move from its keyframe's, in scan radii."""
    keyframe_turn_deg: Number = Field(12.0, gt=0, le=45)
    """How far the line of sight may turn from the keyframe's."""
    gravity_error_fraction: Positive = 0.04
    """The σ on each axis of the gravity that a point mass leaves out, as a share of its own."""
    estimate_target: bool = False
    """Estimate the pole, the spin rate and μ in flight, starting from the values told."""
    pole_sigma_deg: Positive = 10.0
    """With `estimate_target`: the first uncertainty of the pole, about each axis."""
    spin_rate_sigma_fraction: Positive = 0.1
    """With `estimate_target`: that of the spin rate, as a share of it."""
    gm_sigma_fraction: Positive = 0.3
    """With `estimate_target`: that of μ, as a share of it."""


@dataclass(frozen=True, eq=False)
class Knowledge:
    """In SI units. The state and the target's attitude hold at the first stamp."""

    step: int
    """Nanoseconds between estimates, and between commands."""
    gm: float
    spin: Spin
    world_from_body: Pose
    velocity: Array
    rate: Array
    start_sigmas: Array
    """Of position, attitude and velocity."""
    inertia: Array
    max_acceleration: float
    """Of the thrust that may act while the IMU is silent."""
    max_torque: float
    torque_sigma: float
    torque_sigma_fraction: float
    mountings: Mapping[str, Pose]
    """Each sensor's frame in `base_link`."""
    star_covariance: Array
    """In body axes."""
    imu_noise: Array
    """Sigmas, three for the gyro and three for the accelerometer; and so for the next two."""
    imu_bias: Array
    imu_drift: Array
    match_noise_scale: float
    mass: float
    """At the first stamp."""
