"""A coarse Sun sensor."""

import math

from proxnav.component import Inbox, Outbox
from proxnav.geometry import so3
from proxnav.hardware.attitude_sensors import SunDirectionSettings
from proxnav.messages import NANOSECONDS, Odometry, Vector, topics
from proxnav.simulation.sensors.base import Sensor, SlowErrors


class SunDirection(Sensor[SunDirectionSettings]):
    """Reports the way to the Sun, turned by noise."""

    settings_type = SunDirectionSettings
    outputs = (topics.SUN,)

    def prepare(self) -> None:
        self._slow = SlowErrors(self.settings, 3, self.flaws)

    def measure(self, body: Odometry, inbox: Inbox) -> Outbox:
        error = self.random.standard_normal(3) + self._slow.next()
        attitude = so3.plus(body.pose.rotation, math.radians(self.settings.sigma_deg) * error)
        sun = self.world.environment.sun(body.stamp / NANOSECONDS, body.position)
        return {topics.SUN: Vector(body.stamp, "base_link", sun / math.hypot(*sun) @ attitude)}
