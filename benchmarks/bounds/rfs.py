"""The Cramér-Rao bound of RFS-SLAM: the covariance of full EKF-SLAM along truth.

It knows which reading is of which feature. Each flaw is a state with its σ, the planet's quadrupole
among them, but each burn errs in a direction of its own.
"""

from dataclasses import replace

import numpy as np
from scipy.linalg import block_diag

from proxnav.filters import phd
from proxnav.filters.state import State
from proxnav.messages import NANOSECONDS, topics
from proxnav.navigation.rfs.estimator import sensor_model
from proxnav.navigation.rfs.motion import Motion
from proxnav.navigation.rfs.sensing import view_of
from proxnav.navigation.rfs.state import first_belief, viewpoints
from proxnav.physics import hill
from proxnav.runtime.in_process import Stack, ticks
from proxnav.scenarios.worlds.lvlh import LvlhWorld

UNKNOWN_M = 1e3
"""The σ of a feature that has not been seen."""


def flown(scenario: LvlhWorld) -> dict:
    """The messages of each topic. Flight code runs only where it steers."""
    steers, heard = scenario.parts.get("trajectory_controller"), {}
    nodes = [node for node in scenario.nodes() if steers or not node.flight]
    stack = Stack(nodes, lambda topic, message: heard.setdefault(topic, []).append(message))
    for stamp in ticks(nodes, scenario.duration):
        stack.tick(stamp)
    return heard


def bound(scenario: LvlhWorld) -> dict[str, float]:
    """The RMS over the second half of the run. The feature sensor must read at every step."""
    heard, n = flown(scenario), scenario.target.mean_motion_rad_s
    onboard = scenario.onboard_model()
    frame, belief = sensor_model(onboard), first_belief(onboard.prior, onboard)
    motion = Motion(replace(onboard, tide_sigma_fraction=0.0))  # No noise for higher harmonics.
    for table in heard.get(topics.BURN, []):
        for row in table.stacked("time", *"xyz"):
            motion.schedule(table.stamp / NANOSECONDS, row[0], row[1:])
    size, body = belief.mean.size, scenario.world().target.body
    points = heard[topics.TRUTH_POINTS][-1].stacked(*"xyz")
    features = phd.components(len(points), size)
    features["mean"] = points
    covariance = block_diag(belief.covariance, UNKNOWN_M**2 * np.eye(points.size))
    variances = frame.sigmas**2 / scenario.sensors.feature_sensor.detection_probability

    traces, before = [], None
    for true, target in zip(heard[topics.TRUTH], heard[topics.TRUTH_TARGET], strict=True):
        time_s = true.stamp / NANOSECONDS
        turn = motion.world_from_hill(time_s)
        position, velocity = np.linalg.solve(hill.in_world(n, time_s), true.orbit).reshape(2, 3)
        blocks = {
            "position": position,
            "velocity": velocity,
            "attitude": turn.T @ true.pose.rotation,
        }
        blocks |= {"target_attitude": target.pose.rotation, "target_rate": target.rate}
        state = State(**{name: blocks.get(name, own) for name, own in belief.mean.blocks().items()})
        samples = state.scatter(np.zeros((1, size)))
        if before:
            _, jacobian, noise = motion.transition(before[0], 0, before[1], time_s)
            covariance[:size] = jacobian @ covariance[:size]
            covariance[:, :size] = covariance[:, :size] @ jacobian.T
            covariance[:size, :size] += noise
        before = samples, time_s

        sensor = viewpoints(samples, state, frame, turn, size)
        view, facing = view_of(features, sensor, frame)
        seen = facing > 0 if body.is_sphere else body.surface.visible(sensor.position[0], points)
        seen &= view.detection > 0
        slopes = view.by_state.reshape(-1, size), block_diag(*view.by_point)
        slopes, noise = np.hstack(slopes)[seen.repeat(3)], np.diag(np.tile(variances, seen.sum()))
        gain = np.linalg.solve(slopes @ covariance @ slopes.T + noise, slopes @ covariance).T
        kept = np.eye(len(covariance)) - gain @ slopes
        covariance = kept @ covariance @ kept.T + gain @ noise @ gain.T

        attitude = state.columns(**{k: np.eye(3) for k in ("attitude", "jitter") if k in state.at})
        own = covariance[:size, :size]
        traces.append([own[:3, :3].trace(), (attitude @ own @ attitude.T).trace()])
    position, attitude = np.sqrt(np.mean(traces[len(traces) // 2 :], axis=0))
    return {"position_m": float(position), "attitude_deg": float(np.degrees(attitude))}
