"""What the simulated sensors share: the node, a lens, and errors that do not average out."""

import math
from abc import abstractmethod
from collections.abc import Mapping
from typing import ClassVar, Generic, Self, TypeVar

import numpy as np

from proxnav.arrays import Array
from proxnav.component import AnyTopic, Component, Inbox, Outbox
from proxnav.geometry import so3
from proxnav.geometry.pinhole import Pinhole
from proxnav.geometry.pose import Pose
from proxnav.hardware.sensor import SensorSettings, SlowErrorSettings
from proxnav.messages import Odometry, topics
from proxnav.simulation.flaws import Flaws
from proxnav.simulation.targets.body import Body
from proxnav.simulation.world import World

S = TypeVar("S", bound=SensorSettings)


class Sensor(Component, Generic[S]):
    """It draws the constant flaws that its datasheet lists, and measures each true state."""

    settings_type: ClassVar[type[SensorSettings]]
    inputs: ClassVar[tuple[AnyTopic, ...]] = (topics.TRUTH,)

    def __init__(
        self, settings: S, world: World, step_s: float, flaws: Flaws, random: np.random.Generator
    ) -> None:
        self.settings, self.world, self.step_s = settings, world, step_s
        self.flaws, self.random = flaws, random
        self.calibration = {n: flaws.draw(n, s) for n, s in settings.calibration().items()}
        misalignment = so3.exp(self.calibration.get("misalignment", np.zeros(3)))
        self.body_from_sensor = settings.mounting.body_from_sensor @ Pose(misalignment)
        """As it truly sits."""
        self.prepare()

    @classmethod
    def variant(
        cls, settings: S, sensors: Mapping[str, SensorSettings], world: World
    ) -> type[Self]:
        """The class that flies with these settings. Raises `ValueError` if none can."""
        if topics.TRUTH_TARGET in cls.inputs and world.target is None:
            raise ValueError("this world has no target for it to see")
        return cls

    def prepare(self) -> None:
        """Set up what is the sensor's own."""

    @abstractmethod
    def measure(self, body: Odometry, inbox: Inbox) -> Outbox: ...

    def step(self, stamp: int, inbox: Inbox) -> Outbox:
        if not all(inbox[topic] for topic in self.inputs if topic.name.startswith("truth/")):
            return {}
        return self.measure(inbox[topics.TRUTH][-1], inbox)

    @property
    def target(self) -> Body:
        assert self.world.target
        return self.world.target.body

    def in_target(self, body: Odometry, inbox: Inbox) -> Pose:
        """`target_from_sensor`."""
        return inbox[topics.TRUTH_TARGET][-1].pose.inverse() @ body.pose @ self.body_from_sensor


class Lens:
    """The true optics behind a nominal pinhole."""

    def __init__(self, nominal: Pinhole, calibration: Mapping[str, Array]) -> None:
        self.pinhole = nominal._replace(pitch=nominal.pitch / (1 + calibration["focal_length"][0]))
        """With the true focal length."""
        self.distortion = float(calibration["distortion"][0])

    def undistorted(self, pixels: Array) -> Array:
        """Where `pinhole` has what these pixels see."""
        return self.pinhole.middle + (pixels - self.pinhole.middle) * self._stretch(pixels)

    def project(self, points: Array) -> Array:
        """The pixels of points in view."""
        pixels = straight = self.pinhole.project(points)
        for _ in range(6 if self.distortion else 0):
            pixels = self.pinhole.middle + (straight - self.pinhole.middle) / self._stretch(pixels)
        return pixels

    def _stretch(self, pixels: Array) -> Array:
        middle = self.pinhole.middle
        squares = ((pixels - middle) ** 2).sum(axis=-1, keepdims=True) / (middle @ middle)
        return 1 + self.distortion * squares


class SlowErrors:
    """A constant bias and a first-order Gauss-Markov error, on each of so many quantities."""

    def __init__(self, settings: SlowErrorSettings, size: int, flaws: Flaws) -> None:
        self._bias = flaws.draw("bias", np.full(size, settings.bias_sigma_fraction))
        self._sigma, self._random = settings.correlated_sigma_fraction, flaws.stream("correlated")
        self._kept = math.exp(-1 / settings.correlated_readings)
        self._wander = self._random.standard_normal(size)

    def next(self) -> Array:
        """Those of the next message, as multiples of the noise's σ."""
        fresh = self._random.standard_normal(len(self._bias))
        self._wander = self._kept * self._wander + math.sqrt(1 - self._kept**2) * fresh
        return self._bias + self._sigma * self._wander
