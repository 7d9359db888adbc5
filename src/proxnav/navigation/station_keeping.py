"""Station keeping beside a body of unknown shape, by the middle of each cloud and the thrust."""

from typing import Any

import numpy as np

from proxnav.arrays import Array
from proxnav.component import AnyTopic, Outbox
from proxnav.messages import NANOSECONDS, Cloud, Message, Odometry, Table, Vector, topics
from proxnav.navigation.attitude.history import AttitudeAided
from proxnav.navigation.cloud_centre import CloudCentreFilter
from proxnav.navigation.recognition.aspect import FEWEST_POINTS, on_target
from proxnav.onboard.model import OnboardModel, required


class StationKeepingEstimator(AttitudeAided):
    """The body's own axes are not known, so `target` is given those of `world`."""

    inputs = (topics.STAR_TRACKER, topics.LIDAR)
    optional_inputs = (topics.FORCE, topics.TORQUE)
    outputs = (topics.ESTIMATE, topics.TARGET, topics.GRAVITY)
    measurements = (topics.STAR_TRACKER, topics.LIDAR, topics.FORCE, topics.TORQUE)

    def __init__(self, settings: Any, onboard: OnboardModel, random: np.random.Generator) -> None:
        super().__init__(settings, onboard, random)
        self._reach = required(onboard.catalogue, "a catalogue")().reach

    def begin(self, stamp: int) -> None:
        super().begin(stamp)
        self._filter = CloudCentreFilter(self._reach)
        self._force: Array = np.zeros(3)
        self._now = stamp
        if "position" in self.prior:
            self._filter.start(self.prior.only("position", "velocity"))

    def update(self, topic: AnyTopic, message: Message) -> None:
        self._advance(message.stamp)
        if isinstance(message, Vector):
            self._force = message.xyz
        elif isinstance(message, Cloud) and self.attitudes.is_fixed:
            self._take_cloud(message)

    def _take_cloud(self, cloud: Cloud) -> None:
        points = on_target(cloud.points, self._reach)
        if len(points) < FEWEST_POINTS:
            self.counts["too few returns"] += 1
            return
        own = self.attitudes.at(cloud.stamp)
        line = own.rotation @ self.extrinsics.body_from(cloud.frame, "lidar").apply(points.mean(0))
        self._filter.update(line, own.covariance.trace(), lambda nis: self.gate("lidar", nis, 3))

    def _advance(self, stamp: int) -> None:
        span_s, middle = (stamp - self._now) / NANOSECONDS, (stamp + self._now) // 2
        self._now = stamp
        if span_s > 0:
            thrust = self.attitudes.at(middle).rotation @ self._force
            self._filter.advance(span_s, thrust / self.onboard.spacecraft.mass_kg)

    def report(self, stamp: int) -> Outbox:
        self._advance(stamp)
        if self._filter.belief is None:
            return {}
        orbit, still = self._filter.belief.only("position", "velocity"), np.zeros(3)
        motion = np.concatenate(list(orbit.mean.blocks().values()))
        return {
            topics.ESTIMATE: self.attitudes.at(stamp).odometry(stamp, motion, orbit.covariance),
            topics.TARGET: Odometry(stamp, "world", "target", still, np.eye(4)[3], still, still),
            topics.GRAVITY: Table.of(stamp, "", gm=0.0, sigma=0.0),
        }
