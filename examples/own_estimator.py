"""An estimator of your own, on which the built-in controller flies.

PYTHONPATH=examples proxnav run examples/own_estimator.yaml
"""

import numpy as np
from scipy.spatial.transform import Rotation

from proxnav import Component
from proxnav.messages import NANOSECONDS, Odometry, topics


class StarsAlone(Component):
    """The star tracker's attitude as it is read, and the rate between its last two readings."""

    inputs = (topics.STAR_TRACKER,)
    outputs = (topics.ESTIMATE,)

    def __init__(self, settings, random):
        self.covariance = np.diag(3 * [0.0] + 3 * [np.radians(settings["sigma_deg"]) ** 2])
        self.stamp, self.attitude, self.rate = None, Rotation.identity(), np.zeros(3)

    def step(self, stamp, inbox):
        for reading in inbox[topics.STAR_TRACKER]:
            attitude = Rotation.from_quat(reading.xyzw)
            if self.stamp is not None:
                turn = (self.attitude.inv() * attitude).as_rotvec()
                self.rate = turn * NANOSECONDS / (reading.stamp - self.stamp)
            self.stamp, self.attitude = reading.stamp, attitude
        motion = np.zeros(3), self.attitude.as_quat(), np.zeros(3), self.rate
        return {topics.ESTIMATE: Odometry(stamp, "world", "base_link", *motion, self.covariance)}
