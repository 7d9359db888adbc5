"""The models of the ⊞ EKF (Nakath et al. 2019, sections 3.3 and 4.2.3).

The paper restarts its filter at each vertex. This one runs on in `world`, and carries the pose of
the current keyframe, the *anchor*, in its state. A scan match then measures the pose relative to
the anchor, and the velocity keeps its correlation with both.
"""

import math
from dataclasses import dataclass

import numpy as np

from proxnav.arrays import Array
from proxnav.filters.ekf import Gaussian, Measurement
from proxnav.filters.linearisation import transformed
from proxnav.filters.state import Samples, State
from proxnav.geometry import so3
from proxnav.geometry.pose import Pose, UncertainPose
from proxnav.navigation.slam.settings import SlamSettings
from proxnav.onboard.prior import Prior
from proxnav.physics.gravity import point_mass, point_mass_gradient
from proxnav.physics.integrate import runge_kutta

_EXACT = 1e-8
"""A start that is known is good to this, in radians and as a share of range."""
_LONGEST_ARC_RAD = 0.05
_GYRO_SCALE_ERROR = 1e-3
"""Covers coning, too: a mean rate does not quite give the turn."""
_I = np.eye(3)


@dataclass(frozen=True, eq=False)
class Motion:
    """The mean rate and specific force over an interval, in body axes."""

    rate: Array
    specific_force: Array
    variances: Array
    """Three of each."""
    likely_rate: Array
    """The best guess of the true rate. Thrust is turned by it, and only to first order by what
    the gyro adds: the cosine of a noise of several degrees would shorten every burn."""


def initial_belief(prior: Prior, settings: SlamSettings) -> Gaussian:
    """The prior's mean attitude of the target defines the frame of the map."""
    names = ["position", "attitude", "velocity", "imu.gyro_bias", "imu.accel_bias"]
    own = prior.only(*names).renamed(**{name.removeprefix("imu."): name for name in names})
    (spin, spin_covariance), gm = prior.spin(), prior["gm"]
    rest = {"target": spin.attitude, "spin": spin.rate, "gm": gm}
    mean = State(**own.mean.blocks(), gravity_error=np.zeros(3), **rest, anchor=Pose())
    distance = math.hypot(*mean["position"])
    covariance = mean.diagonal(
        position=(_EXACT * distance) ** 2,
        attitude=_EXACT**2,
        velocity=_EXACT**2 * gm / distance,
        gravity_error=(settings.gravity_error_fraction * gm / distance**2) ** 2,
    )
    covariance[: own.mean.size, : own.mean.size] += own.covariance
    if settings.estimate_target:
        covariance[mean.at["spin"], mean.at["spin"]] = spin_covariance
        covariance[mean.at["gm"], mean.at["gm"]] = prior.covariance("gm")
    return Gaussian(mean, covariance)


def as_prior(belief: Gaussian) -> Gaussian:
    """In the blocks of a prior."""

    def blocks(state: Samples) -> Samples:
        return {name: state[name] for name in ("position", "attitude", "velocity", "gm")} | {
            "imu.gyro_bias": state["gyro_bias"],
            "imu.accel_bias": state["accel_bias"],
            "target_attitude": state["target"],
            "target_rate": np.einsum("ni,nij->nj", state["spin"], state["target"]),
        }

    return transformed(belief.only(*(n for n in belief.mean.at if n != "anchor")), blocks)


def propagate(
    belief: Gaussian, motion: Motion, duration: float, drift: Array, gravity_error_fraction: float
) -> Gaussian:
    """Fly under a point mass. The rest of gravity is a Gauss-Markov state that is estimated."""
    state = belief.mean
    distance = math.hypot(*state["position"].tolist())
    gravity = abs(state["gm"][0]) / distance**2
    # The largest terms left out are of degree 2, and go round twice for each turn under the craft.
    sweep = 2.0 * (math.hypot(*state["spin"].tolist()) + math.sqrt(gravity / distance))
    arcs = math.ceil(duration * sweep / _LONGEST_ARC_RAD)
    dt = duration / arcs
    fading = math.exp(-sweep * dt)
    mean, jacobian = state, np.eye(state.size)
    likely = motion.likely_rate + state["gyro_bias"]
    for _ in range(arcs):
        mean, arc = transition(mean, likely, motion.specific_force, dt, fading)
        jacobian = arc @ jacobian

    # An error in a reading acts as the opposite of a bias does, for this interval alone.
    biases = slice(state.at["gyro_bias"].start, state.at["accel_bias"].stop)
    inputs = -jacobian[:, biases]
    inputs[biases] = 0.0
    noise = (inputs * motion.variances) @ inputs.T + mean.diagonal(
        attitude=(_GYRO_SCALE_ERROR * duration) ** 2 * (likely @ likely) + _EXACT**2,
        gyro_bias=drift[:3] ** 2 * duration,
        accel_bias=drift[3:] ** 2 * duration,
        gravity_error=(gravity_error_fraction * gravity) ** 2 * (1.0 - fading ** (2 * arcs)),
    )
    return belief.predict(mean, jacobian, noise).shifted(inputs[:, :3] @ (motion.rate - likely))


def transition(
    state: State, rate: Array, force: Array, dt: float, fading: float
) -> tuple[State, Array]:
    """One short arc, and its Jacobian. Unlike equation 29, it keeps the gravity gradient."""
    gm, turn = state["gm"][0], (rate - state["gyro_bias"]) * dt
    half_turn = so3.exp(turn / 2)
    midway = state["attitude"] @ half_turn
    force = force - state["accel_bias"]
    pushed = midway @ force + state["gravity_error"]

    def derivative(_: float, y: Array) -> Array:
        return np.concatenate([y[3:], point_mass(gm, y[:3]) + pushed])

    end = runge_kutta(derivative, np.concatenate([state["position"], state["velocity"]]), dt, dt)
    target = so3.plus(state["target"], state["spin"] @ state["target"] * dt)
    moved = state.replace(
        position=end[:3],
        attitude=so3.renormalised(midway @ half_turn),
        velocity=end[3:],
        gravity_error=fading * state["gravity_error"],
        target=target,
    )

    middle, at = (state["position"] + end[:3]) / 2, state.at
    gradient, tilt = point_mass_gradient(gm, middle), -midway @ so3.hat(force)
    acceleration = state.columns(
        position=gradient,
        velocity=gradient * dt / 2,
        attitude=tilt @ half_turn.T,
        gyro_bias=-tilt @ so3.right_jacobian(turn / 2) * dt / 2,
        accel_bias=-midway,
        gravity_error=_I,
        gm=point_mass(1.0, middle)[:, None],
    )
    jacobian = np.eye(state.size)
    jacobian[at["velocity"]] += acceleration * dt
    jacobian[at["position"]] += acceleration * dt**2 / 2
    jacobian[at["position"], at["velocity"]] = _I * dt + gradient * dt**3 / 6
    jacobian[at["attitude"], at["attitude"]] = (half_turn @ half_turn).T
    jacobian[at["attitude"], at["gyro_bias"]] = -so3.right_jacobian(turn) * dt
    jacobian[at["gravity_error"], at["gravity_error"]] = fading * _I
    jacobian[at["target"], at["spin"]] = target.T @ so3.right_jacobian(-state["spin"] * dt) * dt
    return moved, jacobian


def target_from_body(state: State) -> tuple[Pose, Array]:
    """The pose in the turning target's frame, and its Jacobian."""
    pose = Pose(state["target"].T @ state["attitude"], state["position"] @ state["target"])
    zero = np.zeros((3, 3))
    jacobian = state.columns(
        position=np.vstack([state["attitude"].T, zero]),
        attitude=np.vstack([zero, _I]),
        target=-pose.inverse().adjoint()[:, 3:],
    )
    return pose, jacobian


def anchor_from_body(state: State) -> tuple[Pose, Array]:
    """The pose relative to the current keyframe, and its Jacobian."""
    in_target, jacobian = target_from_body(state)
    pose = state["anchor"].inverse() @ in_target
    jacobian[:, state.at["anchor"]] = -pose.inverse().adjoint()
    return pose, jacobian


def match_measurement(state: State, measured: UncertainPose) -> Measurement:
    """A scan match, as a measurement of `anchor_from_body`."""
    return Measurement.of_pose(measured, *anchor_from_body(state))


def anchor_at(belief: Gaussian, body_from_anchor: UncertainPose) -> Gaussian:
    """Forget the old anchor, and place a new one relative to the spacecraft."""
    state, rows = belief.mean, belief.mean.at["anchor"]
    pose, pose_jacobian = target_from_body(state)
    jacobian, noise = np.eye(state.size), np.zeros((state.size, state.size))
    jacobian[rows] = body_from_anchor.mean.inverse().adjoint() @ pose_jacobian
    noise[rows, rows] = body_from_anchor.covariance
    return belief.predict(state.replace(anchor=pose @ body_from_anchor.mean), jacobian, noise)


def reset_to_graph(belief: Gaussian, anchor: UncertainPose) -> Gaussian:
    """Take the graph's estimate of the anchor, and move the rest of the state with it."""
    return belief.adopt("anchor", anchor.mean.minus(belief.mean["anchor"]), anchor.covariance)
