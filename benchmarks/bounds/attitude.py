"""The Cramér-Rao bound of a controlled attitude: the Kalman covariance along the true motion.

The inertia, the wheels' momentum and the gyro's bias, scale and misalignment are states with their
σ. The only process noise is the torque's own, and the drift of the bias. Every sensor reads once a
step, and the thrusters give no torque, so it does not hold for a tumble that wheels cannot stop.
"""

import math
from itertools import pairwise

import numpy as np

from proxnav.filters.ekf import Gaussian, Measurement
from proxnav.filters.state import State
from proxnav.geometry import so3
from proxnav.messages import NANOSECONDS, topics
from proxnav.physics.rigid_body import RigidBody, Torques
from proxnav.runtime.running import record_run

I3, NONE = np.eye(3), np.zeros(3)
GYRO = "imu.gyro_bias", "imu.gyro_scale", "imu.misalignment"


def bound(scenario) -> dict[str, float]:
    return {"attitude_deg": attitude_bound(scenario, record_run(scenario).log)}


def settled(variances: list[float]) -> float:
    return math.sqrt(np.mean(variances[len(variances) // 2 :]))


def attitude_bound(scenario, log) -> float:
    truth, environment = log[topics.TRUTH], scenario.world().environment
    stored = [table.stacked(*"xyz")[0] for table in log[topics.TRUTH_WHEELS]]
    tracker, imu = scenario.datasheets["star_tracker"], scenario.datasheets.get("imu")
    body, dt = RigidBody(np.array(scenario.spacecraft.inertia_kg_m2)), scenario.step_s
    belief, variances = first_belief(scenario), []
    state, actuators = belief.mean, scenario.actuator_datasheet
    for step, (before, after) in enumerate(pairwise([truth[0], *truth]), -1):
        time_s, rate = after.stamp / NANOSECONDS, (before.rate + after.rate) / 2
        if step >= 0:
            own = body.inertia @ (after.rate - before.rate) / dt + so3.cross(
                rate, body.inertia @ rate
            )
            torque = (stored[step] - stored[step + 1]) / dt if stored else own
            torques = Torques(NONE, torque, stored[step]) if stored else Torques(torque)
            if scenario.spacecraft.gravity_gradient:
                gradient = environment.gradient(time_s, after.position)
                torques = torques._replace(gradient=(gradient, gradient))
            motion = before.pose.rotation, before.rate, torques, dt
            jacobian, effects = np.eye(state.size), body.sensitivities(*motion)
            jacobian[:9, :9] = np.hstack([body.linearised(*motion)[3], np.zeros((9, 3))])
            jacobian[:9, 9:15] = effects[:, 6:]
            pushes = np.zeros((state.size, 3))
            pushes[:12] = np.vstack(
                [effects[:, 3:6], -dt * I3] if stored else [effects[:, :3], 0 * I3]
            )
            sigmas = np.hypot(actuators.sigma_fraction * torque, actuators.torque_sigma_n_m)
            noise = (pushes * sigmas**2) @ pushes.T
            if imu:
                noise += state.diagonal(**{GYRO[0]: imu.drift[0] ** 2 * dt})
            belief = belief.predict(state, jacobian, noise)
        if imu:
            slopes = dict(zip(GYRO, (I3, np.diag(rate), so3.hat(rate)), strict=True))
            slopes |= {"turned": I3 / dt} if step >= 0 else {"rate": I3}
            noise = imu.noise(dt)[0] ** 2 * I3
            belief = belief.update(Measurement(NONE, state.columns(**slopes), noise))
        if not tracker.is_dazzled(environment.sun(time_s, after.position) @ after.pose.rotation):
            noise = tracker.noise_factor @ tracker.noise_factor.T
            belief = belief.update(Measurement(NONE, state.columns(attitude=I3), noise))
        variances.append(belief.marginal("attitude").trace())
    return math.degrees(settled(variances))


def first_belief(scenario) -> Gaussian:
    """Of errors. With no prior, the attitude could be any, and the rate is a low orbit's."""
    prior, belief = scenario.onboard_model().prior, Gaussian(State(), np.empty((0, 0)))
    inertia = scenario.onboard.spacecraft_inertia_sigma_fraction**2
    unknown = {"attitude": 3.0, "rate": 1e-5, "turned": 0.0, "wheels": 0.0, "log_inertia": inertia}
    for name, variance in (unknown | dict.fromkeys(GYRO, 0.0)).items():
        belief = belief.extended(name, NONE, prior.covariance(name) if name in prior else variance)
    return belief
