"""From a belief in the Hill frame to the messages that are published."""

import numpy as np
from scipy.linalg import block_diag

from proxnav.filters.ekf import Gaussian
from proxnav.geometry import so3
from proxnav.messages import Odometry
from proxnav.navigation.rfs.state import in_frame
from proxnav.physics import hill


def observer_odometry(stamp: int, belief: Gaussian, mean_motion: float, time_s: float) -> Odometry:
    """The rate is that of the line of sight, without the jitter's."""
    state, spin = belief.mean, np.array([0.0, 0.0, mean_motion])
    place, pace, own = state["position"], state["velocity"], state["attitude"]
    world, square = in_frame(belief, hill.in_world(mean_motion, time_s)), place @ place
    attitude, rate = world.mean["attitude"], (spin + so3.cross(place, pace) / square) @ own
    turn = state.columns(attitude=attitude)
    sweep = own.T @ state.columns(position=-so3.hat(pace), velocity=so3.hat(place)) / square
    if "jitter" in state.at:
        attitude = so3.plus(attitude, state["jitter"])
        turn += state.columns(jitter=attitude)
        sweep += state.columns(jitter=so3.hat(rate))
    pose = np.vstack([state.columns(position=np.eye(3)), turn])
    twist = np.vstack([own.T @ state.columns(position=so3.hat(spin), velocity=np.eye(3)), sweep])
    motion = world.mean["position"], so3.to_xyzw(attitude), world.mean["velocity"] @ attitude, rate
    return Odometry(
        stamp, "world", "base_link", *motion, world.project(pose), belief.project(twist)
    )


def target_odometry(stamp: int, belief: Gaussian, mean_motion: float, time_s: float) -> Odometry:
    still, spin = np.zeros(3), np.array([0.0, 0.0, mean_motion])
    if "target_rate" not in belief.mean.at:
        turn = so3.to_xyzw(so3.exp(spin * time_s))
        return Odometry(stamp, "world", "target", still, turn, still, spin)
    attitude, exact = belief.mean["target_attitude"], np.zeros((3, 3))
    motion = still, so3.to_xyzw(attitude), still, belief.mean["target_rate"]
    pose = block_diag(exact, attitude @ belief.marginal("target_attitude") @ attitude.T)
    twist = block_diag(exact, belief.marginal("target_rate"))
    return Odometry(stamp, "world", "target", *motion, pose, twist)
