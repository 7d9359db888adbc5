"""A star tracker (Nakath et al. 2019, equation 15), which the Sun or the target may blind."""

from collections.abc import Mapping
from typing import Self

import numpy as np

from proxnav.component import Inbox, Outbox
from proxnav.geometry import so3
from proxnav.geometry.pinhole import Pinhole
from proxnav.hardware.attitude_sensors import StarTrackerSettings
from proxnav.hardware.sensor import SensorSettings
from proxnav.messages import NANOSECONDS, Attitude, Odometry, topics
from proxnav.simulation.sensors.base import Sensor
from proxnav.simulation.world import World

_RAYS = (16, 16)
"""Enough to tell what share of the view is filled."""


class StarTracker(Sensor[StarTrackerSettings]):
    """Reports the true attitude, turned by noise."""

    settings_type = StarTrackerSettings
    outputs = (topics.STAR_TRACKER,)

    @classmethod
    def variant(
        cls, settings: StarTrackerSettings, sensors: Mapping[str, SensorSettings], world: World
    ) -> type[Self]:
        if settings.blinding_fraction and world.target:
            return cls.wired(inputs=(topics.TRUTH, topics.TRUTH_TARGET))
        return cls

    def prepare(self) -> None:
        self._noise_factor = self.settings.noise_factor
        self._view = Pinhole.of(_RAYS, self.settings.fov_deg)

    def measure(self, body: Odometry, inbox: Inbox) -> Outbox:
        reading = so3.plus(body.pose.rotation, self._noise_factor @ self.random.standard_normal(3))
        blind = self._faces_the_sun(body) or self._faces_the_target(body, inbox)
        xyzw = np.zeros(4) if blind else so3.to_xyzw(reading)
        return {topics.STAR_TRACKER: Attitude(body.stamp, "world", xyzw)}

    def _faces_the_sun(self, body: Odometry) -> bool:
        if not self.settings.sun_exclusion_deg:
            return False
        sun = self.world.environment.sun(body.stamp / NANOSECONDS, body.position)
        return self.settings.is_dazzled(sun @ body.pose.rotation)

    def _faces_the_target(self, body: Odometry, inbox: Inbox) -> bool:
        if not (self.settings.blinding_fraction and self.world.target):
            return False
        pose = self.in_target(body, inbox)
        if pose.translation @ pose.rotation[:, 0] > self.target.mesh.radius:  # It is all behind.
            return False
        filled = np.isfinite(self.target.renderer.depths(pose, *self._view)).mean()
        return bool(filled >= self.settings.blinding_fraction)
