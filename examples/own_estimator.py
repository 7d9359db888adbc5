"""An estimator of your own, on which the built-in controller flies.

PYTHONPATH=examples proxnav run examples/own_estimator.yaml
"""

import numpy as np
from scipy.spatial.transform import Rotation

from proxnav import Estimator, Verdict
from proxnav.messages import NANOSECONDS, Odometry, topics


class StarsAlone(Estimator):
    """A multiplicative Kalman filter of the attitude and a steady rate."""

    inputs = (topics.STAR_TRACKER,)

    def begin(self, stamp):
        self.stamp, self.attitude = stamp, Rotation.from_matrix(self.prior["attitude"])
        self.rate, self.covariance = self.prior["rate"], self.prior.covariance("attitude", "rate")

    def propagate(self, stamp):
        dt, self.stamp = (stamp - self.stamp) / NANOSECONDS, stamp
        self.attitude *= Rotation.from_rotvec(self.rate * dt)
        move = np.kron([[1, dt], [0, 1]], np.eye(3))
        noise = np.kron([[dt**3 / 3, dt**2 / 2], [dt**2 / 2, dt]], np.eye(3))
        self.covariance = move @ self.covariance @ move.T + self.settings["density"] * noise

    def take(self, topic, message):
        self.propagate(message.stamp)
        residual = (self.attitude.inv() * Rotation.from_quat(message.xyzw)).as_rotvec()
        noise = self.extrinsics["star_tracker"].rotation * np.radians(self.settings["sigmas_deg"])
        spread = self.covariance[:3, :3] + noise @ noise.T
        verdict = self.gate("my tracker", residual @ np.linalg.solve(spread, residual), 3)
        if verdict is not Verdict.REJECT:  # If it is DIVERGED, a better filter would inflate.
            gain = np.linalg.solve(spread, self.covariance[:3]).T
            self.attitude *= Rotation.from_rotvec(gain[:3] @ residual)
            self.rate = self.rate + gain[3:] @ residual
            self.covariance = self.covariance - gain @ spread @ gain.T

    def report(self, stamp):
        self.propagate(stamp)
        turn, (pose, twist) = self.attitude.as_matrix(), np.zeros((2, 6, 6))
        pose[3:, 3:] = turn @ self.covariance[:3, :3] @ turn.T
        twist[3:, 3:] = self.covariance[3:, 3:]
        motion = np.zeros(3), self.attitude.as_quat(), np.zeros(3), self.rate
        return {topics.ESTIMATE: Odometry(stamp, "world", "base_link", *motion, pose, twist)}
