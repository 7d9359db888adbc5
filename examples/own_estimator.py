"""An estimator of your own, on which the built-in controller flies.

PYTHONPATH=examples proxnav run examples/own_estimator.yaml
"""

import numpy as np
from scipy.spatial.transform import Rotation

from proxnav import Estimator, Verdict
from proxnav.messages import NANOSECONDS, Odometry, topics


class StarsAlone(Estimator):
    """A Kalman filter of the attitude and a steady rate, the same about each axis."""

    inputs = (topics.STAR_TRACKER,)

    def begin(self, stamp):
        self.stamp, self.rate = stamp, self.prior["rate"]
        self.attitude = Rotation.from_matrix(self.prior["attitude"])
        self.covariance = self.prior.covariance("attitude", "rate")[::3, ::3]
        print("the star tracker looks along", self.extrinsics["star_tracker"].rotation[:, 0])

    def propagate(self, stamp):
        dt, self.stamp = (stamp - self.stamp) / NANOSECONDS, stamp
        self.attitude *= Rotation.from_rotvec(self.rate * dt)
        move, noise = np.array([[1, dt], [0, 1]]), [[dt**3 / 3, dt**2 / 2], [dt**2 / 2, dt]]
        self.covariance = move @ self.covariance @ move.T + self.settings["density"] * np.array(
            noise
        )

    def take(self, topic, message):
        self.propagate(message.stamp)
        residual = (self.attitude.inv() * Rotation.from_quat(message.xyzw)).as_rotvec()
        noise = self.onboard.star_covariance.trace() / 3
        nis = residual @ residual / (self.covariance[0, 0] + noise)
        if verdict := self.gate("my tracker", nis, 3):  # Any name will do.
            self.covariance[0, 0] += (verdict is Verdict.DIVERGED) * residual @ residual
            gain = self.covariance[0] / (self.covariance[0, 0] + noise)
            self.attitude *= Rotation.from_rotvec(gain[0] * residual)
            self.rate = self.rate + gain[1] * residual
            self.covariance = self.covariance - np.outer(gain, self.covariance[0])

    def report(self, stamp):
        self.propagate(stamp)
        pose, twist = (np.diag(3 * [0] + 3 * [variance]) for variance in self.covariance.diagonal())
        motion = np.zeros(3), self.attitude.as_quat(), np.zeros(3), self.rate
        return {topics.ESTIMATE: Odometry(stamp, "world", "base_link", *motion, pose, twist)}
