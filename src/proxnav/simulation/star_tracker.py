"""A star tracker (Nakath et al. 2019, equation 15)."""

import numpy as np

from proxnav.arrays import Array
from proxnav.component import Component, Inbox, Outbox
from proxnav.geometry import so3
from proxnav.messages import Attitude, topics
from proxnav.settings import Positive
from proxnav.simulation.sensor import SensorSettings


class StarTrackerSettings(SensorSettings):
    """The star tracker. It reports `base_link`, so its mounting only orients its noise."""

    sigma_deg: Positive = 0.1
    """Noise about each axis across the boresight."""
    roll_sigma_deg: Positive | None = None
    """Noise about the boresight. If unset, `sigma_deg`."""

    @property
    def noise_factor(self) -> Array:
        """Turns three unit normal draws into an error in body axes."""
        sigmas = np.radians([self.roll_sigma_deg or self.sigma_deg, self.sigma_deg, self.sigma_deg])
        return self.mounting.body_from_sensor.rotation * sigmas


class FineStarTrackerSettings(StarTrackerSettings):
    """A star tracker good to a few seconds of arc, where a paper takes the attitude as known."""

    sigma_deg: Positive = 0.001
    """Noise about each axis across the boresight."""


class StarTrackerNode(Component):
    """Reports the true attitude, turned by noise."""

    inputs = (topics.TRUTH,)
    outputs = (topics.STAR_TRACKER,)

    def __init__(self, settings: StarTrackerSettings, random: np.random.Generator) -> None:
        self._noise_factor, self._random = settings.noise_factor, random

    def step(self, stamp: int, inbox: Inbox) -> Outbox:
        body = inbox.latest(topics.TRUTH)
        if body is None:
            return {}
        reading = so3.plus(body.pose.rotation, self._noise_factor @ self._random.standard_normal(3))
        return {topics.STAR_TRACKER: Attitude(body.stamp, "world", so3.to_xyzw(reading))}
