"""The Cramér-Rao bound of `identify`: the Kalman covariance along the true motion.

The shape is unknown, so a cloud gives only its middle. That is taken to be off the body's centre by
a Gauss-Markov error, with the RMS that the true shape has, which fades over a radian of the line of
sight; and by white noise, from the spread and the number of the returns. An estimator that built
the shape could do better. The tide is known, and the thrusters' flaws are states with their σ.
"""

import math
from itertools import pairwise

import numpy as np
from scipy.linalg import expm

from bounds.attitude import I3, NONE, attitude_bound, settled
from proxnav.filters.ekf import Gaussian, Measurement
from proxnav.filters.state import State
from proxnav.geometry import so3
from proxnav.geometry.depth_render import DepthRenderer, pixel_rays
from proxnav.geometry.icosphere import spiral
from proxnav.geometry.pose import Pose
from proxnav.messages import NANOSECONDS, topics
from proxnav.physics.gravity import point_mass_gradient
from proxnav.runtime.running import record_run

VIEWS = 60


def bound(scenario) -> dict[str, float]:
    log = record_run(scenario).log
    position = position_bound(scenario, log[topics.TRUTH])
    return {"position_m": position, "attitude_deg": attitude_bound(scenario, log)}


def middles(scenario) -> tuple[float, float]:
    """The variances on each axis of a cloud's middle: about the centre, and from its sampling."""
    renderer, lidar = DepthRenderer(scenario.mesh, False), scenario.datasheets["lidar"].pinhole
    offsets, noises = [], []
    for way in spiral(VIEWS):
        pose = Pose(so3.between(I3[0], -way), way * scenario.range_m)
        depths = renderer.depths(pose, *lidar)
        points = pose.apply((pixel_rays(*lidar).T * depths)[:, np.isfinite(depths)].T)
        offsets.append(points.mean(axis=0) ** 2)
        noises.append(points.var(axis=0) / len(points))
    return float(np.mean(offsets)), float(np.mean(noises))


def position_bound(scenario, truth) -> float:
    (offset, white), dt, orbit = middles(scenario), scenario.step_s, scenario.target_orbit
    actuators = scenario.actuator_datasheet
    askew = math.radians(actuators.thrust_direction_sigma_deg)
    flaws = np.where(I3, actuators.thrust_sigma_fraction, askew).ravel() ** 2
    state = State(position=NONE, velocity=NONE, offset=NONE, thrusters=np.zeros(9))
    first = state.diagonal(position=1e4, velocity=0.005**2, offset=offset, thrusters=flaws)
    belief, variances = Gaussian(state, first), []
    middle = Measurement(NONE, state.columns(position=-I3, offset=I3), white * I3)
    for before, after in pairwise(truth):
        belief = belief.update(middle)
        variances.append(belief.marginal("position").trace())
        place = orbit.position(before.stamp / NANOSECONDS)
        tide = point_mass_gradient(orbit.gm, place) if orbit.gm else 0 * I3
        attitude, change = before.pose.rotation, after.orbit[3:] - before.orbit[3:]
        thrust = (change / dt - tide @ before.position) @ attitude
        kept = math.exp(-math.hypot(*so3.log(so3.between(before.position, after.position))))
        pushes = np.vstack([attitude * dt**2 / 2, attitude * dt])
        jacobian, noise = np.eye(state.size), state.diagonal(offset=(1 - kept**2) * offset)
        jacobian[:6, :6] = expm(dt * np.block([[0 * I3, I3], [tide, 0 * I3]]))
        jacobian[:6, 9:], jacobian[6:9, 6:9] = pushes @ np.kron(I3, thrust), kept * I3
        noise[:6, :6] = (pushes * (actuators.sigma_fraction * thrust) ** 2) @ pushes.T
        belief = belief.predict(state, jacobian, noise)
    return settled(variances)
